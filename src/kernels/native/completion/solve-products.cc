// Rows that share one system, a row in each vector lane. src/kernels/completion/solve-products.ts describes the arguments.
#include "../pool.h"
#include "row-solver.h"

namespace {

constexpr size_t PASSES = 3;
// Vectors of rows that are solved together, so that their sums hide each other's latency.
constexpr size_t DEPTH = 8, BLOCK = DEPTH * DOUBLE_LANES;

// out[d] = Σ line[column] · rows[column, d]
INLINE void times(const double* line, LaneArray& rows, size_t rank, Doubles* out) {
  Doubles sums[DEPTH] = {};
  for (size_t column = 0; column < rank; column++) {
#pragma GCC unroll 8
    for (size_t depth = 0; depth < DEPTH; depth++) sums[depth] += line[column] * rows[column * DEPTH + depth];
  }
#pragma GCC unroll 8
  for (size_t depth = 0; depth < DEPTH; depth++) out[depth] = sums[depth];
}

void descend(const double* system, LaneArray& right, LaneArray& solved, size_t rank) {
  for (size_t visit = 0; visit < PASSES * rank; visit++) {
    const size_t column = visit % rank;
    const double diagonal = system[column * (rank + 1)], inverse = diagonal > 0 ? 1 / diagonal : 0;
    Doubles image[DEPTH];
    times(system + column * rank, solved, rank, image);
    for (size_t depth = 0, cell = column * DEPTH; depth < DEPTH; depth++, cell++) {
      const Doubles free = right[cell] - image[depth] + diagonal * solved[cell];
      solved[cell] = free > 0 ? free * inverse : Doubles{};
    }
  }
}

void addGram(LaneArray& solved, size_t rank, LaneArray& gram) {
  for (size_t line = 0, cell = 0; line < rank; line++) {
    Doubles held[DEPTH];
#pragma GCC unroll 8
    for (size_t depth = 0; depth < DEPTH; depth++) held[depth] = solved[line * DEPTH + depth];
    for (size_t column = 0; column <= line; column++, cell++) {
      Doubles sum = gram[cell];
#pragma GCC unroll 8
      for (size_t depth = 0; depth < DEPTH; depth++) sum += held[depth] * solved[column * DEPTH + depth];
      gram[cell] = sum;
    }
  }
}

double total(Doubles lanes) {
  double sum = 0;
  for (int lane = 0; lane < DOUBLE_LANES; lane++) sum += lanes[lane];
  return sum;
}

}  // namespace

KERNEL(solveProducts) {
  const size_t rows = args.count("rows"), rank = args.count("rank"), width = rank + 1, length = triangle(rank) + 1;
  float* cells = args.array<float>("cells", rows * width).data;
  const float* own = args.optionalArray<float>("own", rows * width).data;
  const double* matrix = args.array<double>("matrix", rank * rank).data;
  const double inverseScale = 1 / args.number("scale");
  const auto gram = args.array<double>("gram", rank * rank);
  // At most 32 runs, because each keeps its own totals.
  const size_t runRows = roundUp(std::max<size_t>(256, rows / 32 + 1), BLOCK), runs = (rows + runRows - 1) / runRows;
  std::vector<double> totals(runs * length);
  parallelFor(runs, [&](size_t run) {
    const FlushToZero flush;
    LaneArray right(rank * DEPTH), solved(rank * DEPTH), sums(length);
    for (size_t first = run * runRows; first < std::min(rows, (run + 1) * runRows); first += BLOCK) {
      const size_t count = std::min(BLOCK, rows - first);
      const auto widen = [&](const float* from, double by, double* to) {
        for (size_t column = 0; column < rank; column++, to += BLOCK) {
          for (size_t row = 0; row < count; row++) to[row] = by * from[(first + row) * width + column];
          std::fill(to + count, to + BLOCK, 0);
        }
      };
      widen(cells, inverseScale, right.lane(0));
      if (own) {
        widen(own, 1, solved.lane(0));
        descend(matrix, right, solved, rank);
      } else {
        for (size_t line = 0; line < rank; line++) times(matrix + line * rank, right, rank, &solved[line * DEPTH]);
      }
      addGram(solved, rank, sums);
      for (size_t cell = 0; cell < rank * DEPTH; cell++) sums[length - 1] += solved[cell] * right[cell];
      const double* from = solved.lane(0);
      for (size_t row = 0; row < count; row++) {
        for (size_t column = 0; column < rank; column++) cells[(first + row) * width + column] = float(from[column * BLOCK + row]);
      }
    }
    for (size_t cell = 0; cell < length; cell++) totals[run * length + cell] = total(sums[cell]);
  });
  double overlap = 0;
  for (size_t run = 0, cell = 0; run < runs; run++) {
    for (size_t line = 0; line < rank; line++) {
      for (size_t column = 0; column <= line; column++) gram[column * rank + line] = gram[line * rank + column] += totals[cell++];
    }
    overlap += totals[cell++];
  }
  return overlap;
}
