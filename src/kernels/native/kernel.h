// How a kernel is declared and reads its arguments. Only addon.cc sees Node-API.
#pragma once
#include <cstddef>
#include <cstdint>
#include <stdexcept>

template <class T>
struct Span {
  T* data = nullptr;
  size_t size = 0;
  T& operator[](size_t index) const { return data[index]; }
};

enum class Element { u8, i32, u32, f32, f64 };
constexpr Element elementOf(const uint8_t*) { return Element::u8; }
constexpr Element elementOf(const int32_t*) { return Element::i32; }
constexpr Element elementOf(const uint32_t*) { return Element::u32; }
constexpr Element elementOf(const float*) { return Element::f32; }
constexpr Element elementOf(const double*) { return Element::f64; }

// The fields of the one object that a kernel is called with. A missing, mistyped or short field throws.
class Arguments {
 public:
  Arguments(void* env, void* object) : env(env), object(object) {}
  bool has(const char* name) const;
  // Absent is false.
  bool flag(const char* name) const;
  // `item` picks from a field that is a list.
  double number(const char* name, int item = -1) const;
  size_t count(const char* name, int item = -1) const;
  size_t listLength(const char* name) const;

  template <class T>
  Span<T> array(const char* name, size_t atLeast, int item = -1) const {
    Span<T> span;
    span.data = static_cast<T*>(typedArray(name, item, elementOf(span.data), atLeast, span.size));
    return span;
  }

  // Null data where the field is absent.
  template <class T>
  Span<T> optionalArray(const char* name, size_t atLeast) const {
    return has(name) ? array<T>(name, atLeast) : Span<T>{};
  }

 private:
  void* field(const char* name, int item) const;
  void* typedArray(const char* name, int item, Element element, size_t atLeast, size_t& size) const;
  void* env;
  void* object;
};

inline void require(bool holds, const char* complaint) {
  if (!holds) throw std::invalid_argument(complaint);
}

struct Kernel {
  Kernel(const char* name, double (*run)(const Arguments&));
  const char* name;
  double (*run)(const Arguments&);
  Kernel* next;
};

// Defines and exports a kernel: KERNEL(scale) { ... args.number("by") ...; return 0; }
#define KERNEL(name)                                \
  static double name##Kernel(const Arguments&);     \
  static Kernel name##Export(#name, name##Kernel);  \
  static double name##Kernel([[maybe_unused]] const Arguments& args)
