// Each row less the mean. center-rows.ts explains the fields.
#include "kernel.h"
#include "pool.h"
#include "vector.h"

// Cells that are worth a task of their own.
constexpr size_t TASK_CELLS = 1 << 15;

KERNEL(centerRows) {
  const auto from = args.array<double>("from", 0);
  if (from.size == 0) return 0;
  const auto mean = args.array<double>("mean", 1), to = args.array<double>("to", from.size);
  require(from.size % mean.size == 0, "the rows must be as long as the mean");
  const size_t length = mean.size, run = roundUp(TASK_CELLS, length);
  parallelFor(roundUp(from.size, run) / run, [&](size_t task) {
    const double* centre = mean.data;
    for (size_t first = task * run; first < (task + 1) * run && first < from.size; first += length) {
      const double* row = from.data + first;
      double* result = to.data + first;
      size_t at = 0;
      for (; at + DOUBLE_LANES <= length; at += DOUBLE_LANES) store(result + at, load(row + at) - load(centre + at));
      for (; at < length; at++) result[at] = row[at] - centre[at];
    }
  });
  return 0;
}
