// MTTKRP over row partitions. src/kernels/completion/row-products.ts describes the arguments.
#include <memory>

#include "../pool.h"
#include "design.h"

namespace {

constexpr uint32_t LONGEST = 4 * TILE;

// Sums VECTORS vectors of columns in registers. OTHERS is 0 where the order is known only at run time.
template <int OTHERS, int VECTORS>
void sumColumns(const RowEntries& rows, const float* weights, const Segment& segment, size_t column, float* out) {
  const int others = OTHERS ? OTHERS : rows.others;
  const size_t width = rows.rank + 1;
  const uint32_t last = uint32_t(rows.values.size - 1);
  Floats sums[VECTORS] = {};
  for (uint32_t entry = segment.begin; entry < segment.end; entry++) {
    const float* ahead = rows.factors[others - 1] + rows.indices[others - 1][std::min(entry + GATHER_AHEAD, last)] * width + column;
#pragma GCC unroll 5
    for (int cell = 0; cell <= VECTORS * FLOAT_LANES; cell += 16) __builtin_prefetch(ahead + cell);
    Floats products[VECTORS];
#pragma GCC unroll 4
    for (int vector = 0; vector < VECTORS; vector++) products[vector] = (weights ? weights[entry] : 1) - Floats{};
#pragma GCC unroll 3
    for (int other = 0; other < others; other++) {
      const float* row = rows.factors[other] + rows.indices[other][entry] * width + column;
#pragma GCC unroll 4
      for (int vector = 0; vector < VECTORS; vector++) products[vector] *= load(row + vector * FLOAT_LANES);
    }
#pragma GCC unroll 4
    for (int vector = 0; vector < VECTORS; vector++) sums[vector] += products[vector];
  }
#pragma GCC unroll 4
  for (int vector = 0; vector < VECTORS; vector++) store(out + column + vector * FLOAT_LANES, sums[vector]);
}

template <int OTHERS>
void sumSegment(const RowEntries& rows, const float* weights, const Segment& segment, float* out) {
  size_t column = 0;
  for (; column + 3 * FLOAT_LANES < rows.rank; column += 4 * FLOAT_LANES) sumColumns<OTHERS, 4>(rows, weights, segment, column, out);
  for (; column + FLOAT_LANES < rows.rank; column += 2 * FLOAT_LANES) sumColumns<OTHERS, 2>(rows, weights, segment, column, out);
  if (column < rows.rank) sumColumns<OTHERS, 1>(rows, weights, segment, column, out);
}

}  // namespace

KERNEL(rowProducts) {
  const RowEntries rows(args);
  const size_t rank = rows.rank, stride = roundUp(rank, FLOAT_LANES);
  for (int other = 0; other < rows.others; other++) require(rows.ranks[other] == rank, "a CP model has one rank");
  const auto out = args.array<float>("out", rows.rows * (rank + 1));
  const float* weights = args.flag("weighted") ? rows.values.data : nullptr;
  const auto sum = rows.others == 2 ? sumSegment<2> : rows.others == 3 ? sumSegment<3> : sumSegment<0>;
  const auto segments = cutSegments(rows, 0, LONGEST);
  const std::unique_ptr<float[]> parts(new float[segments.size() * stride]);
  const size_t tasks = std::min(segments.size(), 1 + rows.values.size / 2048);
  const auto isWhole = [&](const Segment& segment) { return rows.ends[segment.row] - rows.starts[segment.row] <= LONGEST; };
  parallelFor(tasks, [&](size_t task) {
    const FlushToZero flush;
    std::vector<float> whole(stride);
    for (size_t index = task * segments.size() / tasks; index < (task + 1) * segments.size() / tasks; index++) {
      const Segment& segment = segments[index];
      sum(rows, weights, segment, isWhole(segment) ? whole.data() : &parts[index * stride]);
      if (isWhole(segment)) std::copy_n(whole.data(), rank, &out[segment.row * (rank + 1)]);
    }
  });
  for (size_t row = 0, end = 0; row < rows.rows; row++) {
    const size_t first = end;
    while (end < segments.size() && segments[end].row == row) end++;
    for (size_t column = 0; column < rank && end != first + 1; column++) {
      double total = 0;
      for (size_t index = first; index < end; index++) total += parts[index * stride + column];
      out[row * (rank + 1) + column] = float(total);
    }
  }
  return 0;
}
