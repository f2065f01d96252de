// Exports every KERNEL through Node-API.
#define NAPI_VERSION 8
#include <node_api.h>

#include <cmath>
#include <string>

#include "kernel.h"

namespace {

Kernel* kernels = nullptr;

[[noreturn]] void refuse(const char* name, const char* fault) {
  throw std::invalid_argument(std::string("kernel argument ") + name + " " + fault);
}

napi_value call(napi_env env, napi_callback_info info) {
  size_t count = 1;
  napi_value object, result = nullptr;
  void* kernel;
  napi_get_cb_info(env, info, &count, &object, nullptr, &kernel);
  try {
    napi_create_double(env, static_cast<Kernel*>(kernel)->run(Arguments(env, object)), &result);
  } catch (const std::exception& error) {
    napi_throw_error(env, nullptr, error.what());
  }
  return result;
}

}  // namespace

Kernel::Kernel(const char* name, double (*run)(const Arguments&)) : name(name), run(run), next(kernels) {
  kernels = this;
}

void* Arguments::field(const char* name, int item) const {
  napi_value value;
  if (napi_get_named_property(napi_env(env), napi_value(object), name, &value) != napi_ok) refuse(name, "is missing");
  if (item >= 0 && napi_get_element(napi_env(env), value, item, &value) != napi_ok) refuse(name, "is not a list");
  return value;
}

bool Arguments::has(const char* name) const {
  napi_valuetype type = napi_undefined;
  napi_typeof(napi_env(env), napi_value(field(name, -1)), &type);
  return type != napi_undefined && type != napi_null;
}

bool Arguments::flag(const char* name) const {
  bool value = false;
  napi_get_value_bool(napi_env(env), napi_value(field(name, -1)), &value);
  return value;
}

double Arguments::number(const char* name, int item) const {
  double value;
  if (napi_get_value_double(napi_env(env), napi_value(field(name, item)), &value) != napi_ok) {
    refuse(name, "is not a number");
  }
  return value;
}

size_t Arguments::count(const char* name, int item) const {
  const double value = number(name, item);
  if (!(value >= 0 && value <= 0x1p53 && value == std::floor(value))) refuse(name, "is not a count");
  return size_t(value);
}

size_t Arguments::listLength(const char* name) const {
  uint32_t length;
  if (napi_get_array_length(napi_env(env), napi_value(field(name, -1)), &length) != napi_ok) {
    refuse(name, "is not a list");
  }
  return length;
}

void* Arguments::typedArray(const char* name, int item, Element element, size_t atLeast, size_t& size) const {
  static constexpr napi_typedarray_type types[] = {napi_uint8_array, napi_int32_array, napi_uint32_array,
                                                   napi_float32_array, napi_float64_array};
  napi_typedarray_type type;
  void* data;
  const auto status =
      napi_get_typedarray_info(napi_env(env), napi_value(field(name, item)), &type, &size, &data, nullptr, nullptr);
  if (status != napi_ok || type != types[int(element)]) refuse(name, "has the wrong type");
  if (size < atLeast) refuse(name, "is too short");
  return data;
}

// Asked of the portable addon before another is loaded.
KERNEL(processorRuns) {
#if defined(__x86_64__)
  if (args.flag("avx2")) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (args.flag("avx512")) {
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq");
  }
#endif
  return args.flag("portable");
}

NAPI_MODULE_INIT() {
  for (Kernel* kernel = kernels; kernel; kernel = kernel->next) {
    napi_value function;
    napi_create_function(env, kernel->name, NAPI_AUTO_LENGTH, call, kernel, &function);
    napi_set_named_property(env, exports, kernel->name, function);
  }
  return exports;
}
