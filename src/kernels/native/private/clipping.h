// The bound on one group's term. src/kernels/private/clipping.ts explains it.
#pragma once
#include <algorithm>
#include <cstdint>

#include "../completion/gram.h"
#include "../pool.h"

constexpr double SAFETY = 1 - 1.0 / 4096, SMALLEST_SIZE = 1e-6, LARGEST_SIZE = 1e18;
constexpr double FINEST_GRID = 1 << 24;
// This many terms of at most FINEST_GRID fit in 32 bits.
constexpr unsigned TERMS_PER_FLUSH = 127;

typedef int32_t Integers __attribute__((vector_size(LACUNA_VECTOR_BYTES), aligned(4), may_alias));

// Cuts towards zero, and adds.
INLINE void addTruncated(int32_t* sums, Floats term) {
  *reinterpret_cast<Integers*>(sums) += __builtin_convertvector(term, Integers);
}

struct Bounds {
  explicit Bounds(const Arguments& args) : grid(args.number("grid")), clip(args.number("clip")) {
    require(grid >= 0 && grid <= FINEST_GRID && clip > 0, "bad bounds");
  }
  // In grid units. A size that is not a number gives 0.
  double weight(double gramSize, double sideSize) const {
    if (!(gramSize < LARGEST_SIZE && sideSize < clip * LARGEST_SIZE)) return 0;
    return grid * SAFETY / std::max({gramSize, sideSize / clip, SMALLEST_SIZE});
  }
  double grid, clip;
};

// The sums are exact, so unlike other kernels these may cut their work by the number of threads.
inline std::vector<uint32_t> cutForThreads(const RowEntries& groups, size_t leastEntries) {
  return cutRows(groups, std::max(leastEntries, (groups.values.size + groups.rows) / threadCount() + 1), 1, 1);
}
