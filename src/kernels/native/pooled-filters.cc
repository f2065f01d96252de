// A bank of filters, ReLU and max-pooling in one pass, so that no response is stored. pooled-filters.ts explains the fields.
#include <memory>

#include "kernel.h"
#include "pool.h"
#include "vector.h"

namespace {

// A vector holds one filter of several maps. This many such vectors are summed at once, for two positions.
constexpr size_t GROUP = 4;

size_t largest(Span<uint32_t> offsets) {
  size_t most = 0;
  for (size_t at = 0; at < offsets.size; at++) most = offsets[at] > most ? offsets[at] : most;
  return most;
}

struct Bank {
  size_t samples, maps, size, each;
  Span<uint32_t> windows, positions, patch;
  Span<double> x, filters;
  Span<int32_t> winners;

  explicit Bank(const Arguments& args) : samples(args.count("samples")), maps(args.count("maps")) {
    require(samples > 0 && maps > 0, "a bank needs samples and maps");
    windows = args.array<uint32_t>("windows", 1), positions = args.array<uint32_t>("positions", 1);
    patch = args.array<uint32_t>("patch", 1);
    x = args.array<double>("x", samples * (largest(windows) + largest(positions) + largest(patch) + 1));
    filters = args.array<double>("filters", maps * patch.size);
    winners = args.array<int32_t>("winners", samples * windows.size * maps);
    size = x.size / samples, each = filters.size / maps / patch.size;
  }
};

// Runs of maps × groups of filters × cells × GROUP × lanes, padded with zeros, which never win.
std::unique_ptr<double[]> pack(const Bank& bank) {
  const size_t each = roundUp(bank.each, GROUP), cells = bank.patch.size;
  std::unique_ptr<double[]> packed(new double[roundUp(bank.maps, DOUBLE_LANES) * each * cells]());
  const double* from = bank.filters.data;
  for (size_t map = 0; map < bank.maps; map++) {
    for (size_t filter = 0; filter < bank.each; filter++) {
      const size_t group = (map / DOUBLE_LANES * each + filter) / GROUP;
      double* to = &packed[(group * cells * GROUP + filter % GROUP) * DOUBLE_LANES + map % DOUBLE_LANES];
      for (size_t cell = 0; cell < cells; cell++) to[cell * GROUP * DOUBLE_LANES] = *from++;
    }
  }
  return packed;
}

struct Best {
  Doubles response = {}, winner = Doubles{} - 1;

  INLINE void offer(Doubles responses, Doubles candidates) {
    const auto wins = responses > response;
    response = wins ? responses : response, winner = wins ? candidates : winner;
  }
};

Best poolWindow(const Bank& bank, const double* window, const double* packed) {
  Best best;
  for (size_t position = 0; position < bank.positions.size; position += 2) {
    // A last odd position is its own partner, and loses the tie.
    const double* left = window + bank.positions[position];
    const double* right = position + 1 < bank.positions.size ? window + bank.positions[position + 1] : left;
    const double* weights = packed;
    Best second;
    for (size_t filter = 0; filter < bank.each; filter += GROUP) {
      Doubles leftSums[GROUP] = {}, rightSums[GROUP] = {};
      for (size_t cell = 0; cell < bank.patch.size; cell++, weights += GROUP * DOUBLE_LANES) {
        const double a = left[bank.patch[cell]], b = right[bank.patch[cell]];
#pragma GCC unroll 4
        for (size_t at = 0; at < GROUP; at++) {
          const Doubles weight = load(weights + at * DOUBLE_LANES);
          leftSums[at] += a * weight, rightSums[at] += b * weight;
        }
      }
      const Doubles first = Doubles{} + double(int(position * bank.each + filter));
#pragma GCC unroll 4
      for (int at = 0; at < int(GROUP); at++) {
        best.offer(leftSums[at], first + double(at));
        second.offer(rightSums[at], first + double(int(bank.each) + at));
      }
    }
    best.offer(second.response, second.winner);
  }
  return best;
}

}  // namespace

KERNEL(poolFilters) {
  const Bank bank(args);
  const auto pooled = args.array<double>("pooled", bank.samples * bank.windows.size * bank.maps);
  const auto packed = pack(bank);
  parallelFor(bank.samples, [&](size_t sample) {
    for (size_t map = 0; map < bank.maps; map += DOUBLE_LANES) {
      const double* weights = &packed[map * roundUp(bank.each, GROUP) * bank.patch.size];
      for (size_t window = 0; window < bank.windows.size; window++) {
        const Best best = poolWindow(bank, &bank.x[sample * bank.size + bank.windows[window]], weights);
        const size_t at = (sample * bank.windows.size + window) * bank.maps + map;
        for (size_t lane = 0; lane < DOUBLE_LANES && map + lane < bank.maps; lane++) {
          pooled[at + lane] = best.response[lane], bank.winners[at + lane] = int32_t(best.winner[lane]);
        }
      }
    }
  });
  return 0;
}

KERNEL(unpoolFilters) {
  const Bank bank(args);
  const auto slopes = args.array<double>("slopes", bank.samples * bank.windows.size * bank.maps);
  const auto filterSlopes = args.array<double>("filterSlopes", bank.filters.size);
  const auto inputSlopes = args.optionalArray<double>("inputSlopes", bank.x.size);
  const size_t cells = bank.patch.size;
  const uint32_t each = bank.each;
  for (size_t sample = 0, at = 0; sample < bank.samples; sample++) {
    for (size_t window = 0; window < bank.windows.size; window++) {
      for (size_t map = 0; map < bank.maps; map++, at++) {
        if (bank.winners[at] < 0) continue;
        const uint32_t position = bank.winners[at] / each;
        require(position < bank.positions.size, "a winner lies outside its window");
        const size_t origin = sample * bank.size + bank.windows[window] + bank.positions[position];
        const size_t filter = (map * each + bank.winners[at] % each) * cells;
        const double slope = slopes[at];
        for (size_t cell = 0; cell < cells; cell++) filterSlopes[filter + cell] += slope * bank.x[origin + bank.patch[cell]];
        if (!inputSlopes.data) continue;
        for (size_t cell = 0; cell < cells; cell++) inputSlopes[origin + bank.patch[cell]] += slope * bank.filters[filter + cell];
      }
    }
  }
  return 0;
}
