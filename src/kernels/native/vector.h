// The compiler's vector types, at the width of the instruction set being built. They load from any address.
#pragma once
#include <cstddef>
#include <new>
#include <vector>

constexpr int FLOAT_LANES = LACUNA_VECTOR_BYTES / sizeof(float);
constexpr int DOUBLE_LANES = LACUNA_VECTOR_BYTES / sizeof(double);

typedef float Floats __attribute__((vector_size(LACUNA_VECTOR_BYTES), aligned(4), may_alias));
typedef double Doubles __attribute__((vector_size(LACUNA_VECTOR_BYTES), aligned(8), may_alias));
// As many floats as Doubles has lanes.
typedef float HalfFloats __attribute__((vector_size(LACUNA_VECTOR_BYTES / 2), aligned(4), may_alias));

#define INLINE inline __attribute__((always_inline))

INLINE Floats load(const float* from) { return *reinterpret_cast<const Floats*>(from); }
INLINE Doubles load(const double* from) { return *reinterpret_cast<const Doubles*>(from); }
INLINE void store(float* to, Floats value) { *reinterpret_cast<Floats*>(to) = value; }
INLINE void store(double* to, Doubles value) { *reinterpret_cast<Doubles*>(to) = value; }

INLINE Doubles loadWidened(const float* from) {
  return __builtin_convertvector(*reinterpret_cast<const HalfFloats*>(from), Doubles);
}

constexpr size_t roundUp(size_t count, size_t multiple) { return (count + multiple - 1) / multiple * multiple; }

// A vector that straddles two cache lines costs two loads.
template <class Cell>
struct LineAllocator {
  using value_type = Cell;
  static constexpr std::align_val_t LINE{64};
  LineAllocator() = default;
  template <class Other>
  LineAllocator(const LineAllocator<Other>&) {}
  Cell* allocate(size_t count) { return static_cast<Cell*>(operator new(count * sizeof(Cell), LINE)); }
  void deallocate(Cell* cells, size_t) { operator delete(cells, LINE); }
  bool operator==(const LineAllocator&) const { return true; }
  bool operator!=(const LineAllocator&) const { return false; }
};

template <class Cell>
using Aligned = std::vector<Cell, LineAllocator<Cell>>;
