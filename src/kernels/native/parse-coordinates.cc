// See ../parse-coordinates.ts. Every scan stops at a newline, and the text ends in one.
#include <cfloat>
#include <cmath>
#include <cstdlib>
#include <cstring>

#include "kernel.h"

namespace {

using Text = const uint8_t*;

constexpr size_t MAX_ORDER = 10;
constexpr int EXACT_DIGITS = 15;
constexpr int EXACT_POWER = 22;
constexpr int MAX_VALUE_LENGTH = 63;
constexpr double POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                             1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

inline bool isBlank(uint8_t byte) { return byte == ' ' || byte == '\t'; }
inline bool endsField(uint8_t byte) { return isBlank(byte) || byte == '\n'; }

inline void skipBlanks(Text& at) {
  while (isBlank(*at)) at++;
}

// Returns how many digits there were. Past 19 of them `number` wraps, and callers do not use it.
inline long appendDigits(Text& at, uint64_t& number) {
  const Text start = at;
  for (unsigned digit; (digit = *at - '0') < 10; at++) number = number * 10 + digit;
  return at - start;
}

inline bool takeSign(Text& at) {
  const bool negative = *at == '-';
  at += negative || *at == '+';
  return negative;
}

inline bool parseIndex(Text& at, double lowest, double highest, double& index) {
  uint64_t number = 0;
  const long digits = appendDigits(at, number);
  index = double(int64_t(number));
  return digits > 0 && digits <= EXACT_DIGITS && endsField(*at) && index >= lowest && index <= highest;
}

inline bool parseValue(Text& at, double& value) {
  const Text start = at;
  const bool negative = takeSign(at);
  uint64_t mantissa = 0, exponent = 0;
  long digits = appendDigits(at, mantissa), decimals = 0, exponentDigits = 0;
  if (*at == '.') digits += decimals = appendDigits(++at, mantissa);
  if (digits == 0) return false;
  bool shrinks = false;
  if (*at == 'e' || *at == 'E') {
    shrinks = takeSign(++at);
    if ((exponentDigits = appendDigits(at, exponent)) == 0) return false;
  }
  if (!endsField(*at) || at - start > MAX_VALUE_LENGTH) return false;
  const long power = exponentDigits > 3 ? EXACT_POWER + 1 : (shrinks ? -long(exponent) : long(exponent)) - decimals;
  if (digits <= EXACT_DIGITS && std::labs(power) <= EXACT_POWER) {
    // Both operands are exact, so the one rounding is the correct one.
    const double size = power < 0 ? double(int64_t(mantissa)) / POWERS[-power] : double(int64_t(mantissa)) * POWERS[power];
    value = negative ? -size : size;
  } else {
    char copy[MAX_VALUE_LENGTH + 1] = {};
    std::memcpy(copy, start, at - start);
    value = std::strtod(copy, nullptr);
  }
  return std::fabs(value) <= FLT_MAX;
}

}  // namespace

KERNEL(parseCoordinates) {
  const auto bytes = args.array<uint8_t>("bytes", 0);
  const auto progress = args.array<double>("progress", 2);
  const size_t order = args.listLength("indices"), capacity = args.count("capacity");
  require(order <= MAX_ORDER, "too many modes");
  require(bytes.size == 0 || bytes[bytes.size - 1] == '\n', "the text must end in a newline");
  require(progress[0] >= 0 && progress[0] <= bytes.size, "the offset is outside the text");
  const double lowest = args.number("lowest");
  const auto highest = args.array<double>("highest", order);
  const auto values = args.optionalArray<double>("values", capacity);
  double* indices[MAX_ORDER];
  for (size_t mode = 0; mode < order; mode++) indices[mode] = args.array<double>("indices", capacity, mode).data;

  const auto parseEntry = [&](Text& at, size_t entry) {
    for (size_t mode = 0; mode < order; mode++) {
      if (!parseIndex(at, lowest, highest[mode], indices[mode][entry])) return false;
      skipBlanks(at);
    }
    if (values.data && !parseValue(at, values[entry])) return false;
    skipBlanks(at);
    return *at == '\n';
  };

  const Text end = bytes.data + bytes.size;
  Text line = bytes.data + size_t(progress[0]);
  size_t entry = args.count("from"), lines = 0;
  for (; entry < capacity && line < end; lines++) {
    Text at = line;
    skipBlanks(at);
    if (*at == '#' || *at == '%' || *at == '\n') at = static_cast<Text>(std::memchr(at, '\n', end - at));
    else if (parseEntry(at, entry)) entry++;
    else break;
    line = at + 1;
  }
  progress[0] = line - bytes.data;
  progress[1] += lines;
  return entry;
}
