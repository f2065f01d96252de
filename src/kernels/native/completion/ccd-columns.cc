// src/kernels/completion/ccd-columns.ts describes the arguments.
#include <array>

#include "../pool.h"
#include "design.h"

namespace {

constexpr size_t RUN = 2048;

size_t runsOf(size_t rows) { return (rows + RUN - 1) / RUN; }

template <class Body>
void forEachRun(size_t rows, const Body& body) {
  parallelFor(runsOf(rows), [&](size_t run) { body(run * RUN, std::min(rows, (run + 1) * RUN)); });
}

}  // namespace

KERNEL(openColumn) {
  const size_t rows = args.count("rows"), rank = args.count("rank"), component = args.count("component");
  require(component <= rank, "there is no such component");
  const float* factor = args.array<float>("factor", rows * (rank + 1)).data;
  const float* squares = args.optionalArray<float>("squares", rows * (rank + 1)).data;
  float* lanes = args.array<float>("lanes", 4 * rows).data;
  forEachRun(rows, [=](size_t first, size_t end) {
    for (size_t row = first, cell = first * (rank + 1) + component; row < end; row++, cell += rank + 1) {
      const float value = factor[cell];
      lanes[4 * row] = component == 0 ? factor[cell + rank] : lanes[4 * row + 2];
      lanes[4 * row + 1] = lanes[4 * row + 2] = value;
      lanes[4 * row + 3] = squares ? squares[cell] : value * value;
    }
  });
  return 0;
}

KERNEL(solveColumn) {
  const size_t rows = args.count("rows");
  const float* sums = args.array<float>("sums", 2 * rows).data;
  const double ridge = args.number("ridge"), pull = args.number("pull"), noise = args.number("noise");
  const bool nonnegative = args.flag("nonnegative"), fixed = args.flag("fixed");
  float *lanes = args.array<float>("lanes", 4 * rows).data, *cells = args.array<float>("cells", rows).data;
  float* meanSquares = args.optionalArray<float>("meanSquares", rows).data;
  const auto totals = args.array<double>("totals", 4);
  std::vector<std::array<double, 4>> parts(runsOf(rows));
  forEachRun(rows, [=, &parts](size_t first, size_t end) {
    double sum = 0, squares = 0, uncertainty = 0, change = 0;
    for (size_t row = first; row < end; row++) {
      const double cross = sums[2 * row], energy = sums[2 * row + 1];
      const double inverse = !fixed && energy + ridge > 0 ? 1 / (energy + ridge) : 0;
      const double cell = float((nonnegative ? std::max(cross + pull, 0.0) : cross + pull) * inverse + 0.0);
      const double variance = noise * inverse, meanSquare = cell * cell + variance;
      cells[row] = lanes[4 * row + 2] = float(cell);
      lanes[4 * row + 3] = float(meanSquare);
      if (meanSquares) meanSquares[row] = float(meanSquare);
      sum += cell, squares += meanSquare, uncertainty += variance * energy, change += cell * (cell * energy - 2 * cross);
    }
    parts[first / RUN] = {sum, squares, uncertainty, change};
  });
  for (size_t index = 0; index < 4; index++) {
    totals[index] = 0;
    for (const auto& part : parts) totals[index] += part[index];
  }
  return 0;
}

KERNEL(joinColumns) {
  const size_t rows = args.count("rows"), width = args.count("width");
  const float* columns = args.array<float>("columns", rows * width).data;
  float* factor = args.array<float>("factor", rows * width).data;
  forEachRun(rows, [=](size_t first, size_t end) {
    for (size_t row = first; row < end; row++) {
      for (size_t column = 0; column < width; column++) factor[row * width + column] = columns[column * rows + row];
    }
  });
  return 0;
}
