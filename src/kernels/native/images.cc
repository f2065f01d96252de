// Loops over the pixels of images and volumes. images.ts explains the fields.
#include "kernel.h"
#include "dense.h"

namespace {

constexpr double MARGIN = 1 + 1e-9;

template <int MODE>
INLINE double interpolate(const double* from, const long* shape, const double* point, long offset) {
  if constexpr (MODE == 3) {
    return from[offset];
  } else {
    if (!(point[MODE] > -1 && point[MODE] < shape[MODE])) return 0;
    const long low = point[MODE] < 0 ? -1 : long(point[MODE]), at = offset * shape[MODE] + low;
    const double share = point[MODE] - low;
    double value = low >= 0 ? (1 - share) * interpolate<MODE + 1>(from, shape, point, at) : 0;
    if (low + 1 < shape[MODE]) value += share * interpolate<MODE + 1>(from, shape, point, at + 1);
    return value;
  }
}

}  // namespace

KERNEL(voteDirections) {
  const auto across = args.array<double>("across", 0), down = args.array<double>("down", across.size);
  const auto directions = args.array<double>("directions", 2), strengths = args.array<double>("strengths", across.size);
  const auto choices = args.array<uint32_t>("choices", across.size);
  const bool isSigned = args.flag("signed");
  for (size_t pixel = 0; pixel < across.size; pixel++) {
    uint32_t choice = 0;
    double best = 0;
    for (uint32_t at = 0; at < directions.size / 2; at++) {
      const double product = across[pixel] * directions[2 * at] + down[pixel] * directions[2 * at + 1];
      const double strength = isSigned ? product : __builtin_fabs(product);
      if (strength > best * MARGIN) best = strength, choice = at;
    }
    choices[pixel] = choice, strengths[pixel] = best;
  }
  return 0;
}

KERNEL(warpVolume) {
  const long shape[3] = {long(args.count("shape", 0)), long(args.count("shape", 1)), long(args.count("shape", 2))};
  const size_t cells = shape[0] * shape[1] * shape[2];
  const double *map = args.array<double>("map", 12).data, *from = args.array<double>("from", cells).data;
  double* to = args.array<double>("to", cells).data;
  for (long i = 0; i < shape[0]; i++) {
    for (long j = 0; j < shape[1]; j++) {
      for (long k = 0; k < shape[2]; k++) {
        double point[3];
#pragma GCC unroll 3
        for (int row = 0; row < 3; row++) point[row] = map[4 * row] * i + map[4 * row + 1] * j + map[4 * row + 2] * k + map[4 * row + 3];
        *to++ = interpolate<0>(from, shape, point, 0);
      }
    }
  }
  return 0;
}

KERNEL(filterMode) {
  const long before = args.count("before"), length = args.count("length"), after = args.count("after");
  const auto taps = args.array<double>("taps", 1);
  const double* from = args.array<double>("from", before * length * after).data;
  double* to = args.array<double>("to", before * length * after).data;
  for (long slab = 0; slab < before; slab++, from += length * after, to += length * after) {
    for (size_t tap = 0; tap < taps.size; tap++) {
      // The indices whose neighbour lies inside are one run of cells.
      const long shift = long(tap) - long(taps.size / 2), distance = shift < 0 ? -shift : shift;
      const long outside = distance < length ? distance : length, first = shift < 0 ? outside : 0;
      if (outside < length) addMultiple(to + first * after, taps[tap], from + (first + shift) * after, (length - outside) * after);
      for (long at = 0; at < outside; at++) {
        addMultiple(to + (shift < 0 ? at : length - 1 - at) * after, taps[tap], from + (shift < 0 ? 0 : length - 1) * after, after);
      }
    }
  }
  return 0;
}
