// Products of a sparse tensor, whose absent cells are zero, with dense factors.
#include <cstring>
#include <memory>

#include "dense.h"
#include "kernel.h"
#include "pool.h"

namespace {
constexpr size_t MOST_MODES = 16, TASKS = 16, PREFETCH_AHEAD = 8;
}

KERNEL(projectRows) {
  const size_t levels = args.listLength("indices"), rows = args.count("rows");
  require(levels >= 1 && levels <= MOST_MODES, "the number of modes is out of range");
  const uint32_t* starts = args.array<uint32_t>("starts", rows + 1).data;
  const size_t entries = starts[rows];
  for (size_t row = 0; row < rows; row++) require(starts[row] <= starts[row + 1], "starts must ascend");
  const float* values = args.array<float>("values", entries).data;
  const uint32_t* indices[MOST_MODES];
  Span<double> factors[MOST_MODES];
  // widths[level] is the length of the Kronecker product of this level's row and all deeper ones.
  size_t ranks[MOST_MODES], widths[MOST_MODES + 1], scratch = 0;
  widths[levels] = 1;
  for (size_t level = levels; level-- > 0;) {
    indices[level] = args.array<uint32_t>("indices", entries, level).data;
    factors[level] = args.array<double>("factors", 0, level);
    ranks[level] = args.count("ranks", level);
    scratch += widths[level] = ranks[level] * widths[level + 1];
  }
  double* result = args.array<double>("result", rows * widths[0]).data;
  const auto rowOf = [&](size_t level, size_t entry) {
    const size_t offset = indices[level][entry] * ranks[level];
    require(offset + ranks[level] <= factors[level].size, "an index is out of range");
    return factors[level].data + offset;
  };

  // Entries that share their leading indices are summed before those modes' rows multiply them.
  parallelFor(TASKS, [&](size_t task) {
    const std::unique_ptr<double[]> memory(new double[scratch]());
    const size_t last = levels - 1;
    double* sums[MOST_MODES];
    for (size_t level = 1, at = 0; level < levels; at += widths[level++]) sums[level] = memory.get() + at;
    for (size_t row = rows * task / TASKS; row < rows * (task + 1) / TASKS; row++) {
      sums[0] = result + row * widths[0];
      for (size_t entry = starts[row], end = starts[row + 1]; entry < end; entry++) {
        if (entry + PREFETCH_AHEAD < entries) {
          __builtin_prefetch(factors[last].data + indices[last][entry + PREFETCH_AHEAD] * ranks[last]);
        }
        addMultiple(sums[last], values[entry], rowOf(last, entry), ranks[last]);
        size_t shared = 0;
        while (entry + 1 < end && shared < last && indices[shared][entry + 1] == indices[shared][entry]) shared++;
        for (size_t level = last; level-- > shared;) {
          const double* factor = rowOf(level, entry);
          const size_t width = widths[level + 1];
          for (size_t r = 0; r < ranks[level]; r++) addMultiple(sums[level] + r * width, factor[r], sums[level + 1], width);
          std::memset(sums[level + 1], 0, width * sizeof(double));
        }
      }
    }
  });
  return 0;
}

KERNEL(scatterRows) {
  const size_t width = args.count("width");
  const auto weights = args.array<float>("weights", 0);
  const auto fromRows = args.array<uint32_t>("fromRows", weights.size), toRows = args.array<uint32_t>("toRows", weights.size);
  const auto from = args.array<double>("from", 0), to = args.array<double>("to", 0);
  for (size_t entry = 0; entry < weights.size; entry++) {
    const size_t source = fromRows[entry] * width, target = toRows[entry] * width;
    require(source + width <= from.size && target + width <= to.size, "a row is out of range");
    addMultiple(to.data + target, weights[entry], from.data + source, width);
  }
  return 0;
}
