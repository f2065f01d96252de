// Σ z zᵀ over a row's design vectors. With z = (δ, 1, y) that one matrix holds V, c and Σ y².
#pragma once
#include "design.h"

// Matrices here are lower triangles, packed by rows.
constexpr size_t triangle(size_t size) { return size * (size + 1) / 2; }

// One thread's workspace.
class GramSummer {
 public:
  explicit GramSummer(const Design& design);
  // Writes cell c of the sum over the entries to out[c · spacing].
  void sum(uint32_t begin, uint32_t end, double* out, size_t spacing);
  // The sums of consecutive rows, one in each lane. The lane of a row longer than TILE is left to the caller.
  void sumShortRows(size_t firstRow, int lanes, double* out);

 private:
  void sumTile(uint32_t begin, uint32_t end, float* square);
  const Design& design;
  DesignWriter writer;
  size_t size, stride;
  // One for each lane.
  Aligned<float> squares;
  Aligned<double> total;
  // Where each cell of the triangle lies in a square.
  std::vector<uint32_t> places;
};

// The sums of the rows that are too long to leave to one thread.
class LongRowGrams {
 public:
  LongRowGrams(const Design& design, uint32_t longerThan);
  // Null for any other row.
  const double* of(size_t row) const { return slots.empty() || slots[row] < 0 ? nullptr : &sums[slots[row] * cells]; }

 private:
  size_t cells;
  std::vector<int32_t> slots;
  std::vector<double> sums;
};
