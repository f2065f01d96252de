#include "gram.h"

#include "../pool.h"

namespace {

// A block of ROWS × VECTORS accumulators stays in registers while the tile's design vectors stream past.
template <int ROWS, int VECTORS>
INLINE void sumBlock(const float* z, size_t count, size_t stride, size_t firstRow, size_t firstColumn, float* square) {
  Floats sums[ROWS][VECTORS] = {};
  const float* rowPart = z + firstRow;
  const float* columnPart = z + firstColumn;
  for (size_t entry = 0; entry < count; entry++, rowPart += stride, columnPart += stride) {
    Floats columns[VECTORS];
#pragma GCC unroll 5
    for (int vector = 0; vector < VECTORS; vector++) columns[vector] = load(columnPart + vector * FLOAT_LANES);
#pragma GCC unroll 12
    for (int row = 0; row < ROWS; row++) {
#pragma GCC unroll 5
      for (int vector = 0; vector < VECTORS; vector++) sums[row][vector] += rowPart[row] * columns[vector];
    }
  }
#pragma GCC unroll 12
  for (int row = 0; row < ROWS; row++) {
#pragma GCC unroll 5
    for (int vector = 0; vector < VECTORS; vector++) {
      store(square + (firstRow + row) * stride + firstColumn + vector * FLOAT_LANES, sums[row][vector]);
    }
  }
}

template <int ROWS>
INLINE void sumBand(const float* z, size_t count, size_t stride, size_t row, float* out) {
  size_t vectors = (row + ROWS + FLOAT_LANES - 1) / FLOAT_LANES, column = 0;
  if constexpr (ROWS == 2) {
    for (; vectors >= 5; vectors -= 5, column += 5 * FLOAT_LANES) sumBlock<2, 5>(z, count, stride, row, column, out);
  }
  for (; vectors == 3 || vectors > 4; vectors -= 3, column += 3 * FLOAT_LANES) sumBlock<ROWS, 3>(z, count, stride, row, column, out);
  for (; vectors >= 2; vectors -= 2, column += 2 * FLOAT_LANES) sumBlock<ROWS, 2>(z, count, stride, row, column, out);
  if (vectors == 1) sumBlock<ROWS, 1>(z, count, stride, row, column, out);
}

}  // namespace

GramSummer::GramSummer(const Design& design)
    : design(design), writer(design), size(design.rank + 2), stride(design.stride), squares(DOUBLE_LANES * stride * stride) {
  places.reserve(triangle(size));
  for (size_t row = 0; row < size; row++) {
    for (size_t column = 0; column <= row; column++) places.push_back(uint32_t(row * stride + column));
  }
}

void GramSummer::sumTile(uint32_t begin, uint32_t end, float* square) {
  const float* z = writer.write(begin, end);
  const size_t count = end - begin;
  for (size_t row = 0; row < size; row += 4) {
    // Four rows of one vector are too few sums to hide the latency of a multiply-add.
    if (FLOAT_LANES >= 12 && size > 8 && size <= 12) {
      sumBlock<12, 1>(z, count, stride, row, 0, square);
      row += 8;
    } else if (row + 8 <= FLOAT_LANES && row + 4 < size) {
      sumBlock<8, 1>(z, count, stride, row, 0, square);
      row += 4;
    } else if (row + 2 >= size) {
      sumBand<2>(z, count, stride, row, square);
    } else {
      sumBand<4>(z, count, stride, row, square);
    }
  }
}

// Filling the lanes one at a time would pass through the whole output for each.
void GramSummer::sumShortRows(size_t firstRow, int lanes, double* out) {
  const size_t spacing = stride * stride;
  for (int lane = 0; lane < lanes; lane++) {
    const uint32_t begin = design.starts[firstRow + lane], end = design.ends[firstRow + lane];
    if (end - begin <= TILE) sumTile(begin, end, &squares[lane * spacing]);
  }
  for (const uint32_t place : places) {
    HalfFloats cells;
#pragma GCC unroll 8
    for (int lane = 0; lane < DOUBLE_LANES; lane++) cells[lane] = squares[lane * spacing + place];
    store(out, __builtin_convertvector(cells, Doubles));
    out += DOUBLE_LANES;
  }
}

void GramSummer::sum(uint32_t begin, uint32_t end, double* out, size_t spacing) {
  const size_t cells = places.size();
  const uint32_t* place = places.data();
  float* square = squares.data();
  if (end - begin <= TILE) {
    sumTile(begin, end, square);
#pragma GCC unroll 4
    for (size_t cell = 0; cell < cells; cell++) out[cell * spacing] = square[place[cell]];
    return;
  }
  total.assign(size * stride, 0);
  for (; begin < end; begin += TILE) {
    sumTile(begin, std::min(begin + TILE, end), square);
    for (size_t row = 0; row < size; row++) {
      for (size_t cell = row * stride; cell <= row * stride + row; cell += DOUBLE_LANES) {
        store(&total[cell], load(&total[cell]) + loadWidened(&square[cell]));
      }
    }
  }
  for (size_t cell = 0; cell < cells; cell++) out[cell * spacing] = total[place[cell]];
}

LongRowGrams::LongRowGrams(const Design& design, uint32_t longerThan) : cells(triangle(design.rank + 2)) {
  const auto segments = cutSegments(design, longerThan, 32 * TILE);
  if (segments.empty()) return;
  sums.resize(segments.size() * cells);
  parallelFor(segments.size(), [&](size_t index) {
    const FlushToZero flush;
    GramSummer(design).sum(segments[index].begin, segments[index].end, &sums[index * cells], 1);
  });
  slots.assign(design.rows, -1);
  for (size_t index = 0; index < segments.size(); index++) {
    int32_t& slot = slots[segments[index].row];
    if (slot < 0) slot = int32_t(index);
    else for (size_t cell = 0; cell < cells; cell++) sums[slot * cells + cell] += sums[index * cells + cell];
  }
}

KERNEL(rowGrams) {
  const Design design(args);
  const size_t cells = triangle(design.rank + 2);
  const auto grams = args.array<double>("grams", design.rows * cells);
  const LongRowGrams sums(design, 0);
  for (size_t row = 0; row < design.rows; row++) {
    if (sums.of(row)) std::copy_n(sums.of(row), cells, &grams[row * cells]);
    else std::fill_n(&grams[row * cells], cells, 0);
  }
  return 0;
}
