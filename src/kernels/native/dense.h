// Operations on contiguous runs of doubles.
#pragma once
#include "vector.h"

inline double dotProduct(const double* x, const double* y, size_t count) {
  Doubles even = {}, odd = {};
  size_t at = 0;
  for (; at + 2 * DOUBLE_LANES <= count; at += 2 * DOUBLE_LANES) {
    even += load(x + at) * load(y + at);
    odd += load(x + at + DOUBLE_LANES) * load(y + at + DOUBLE_LANES);
  }
  if (at + DOUBLE_LANES <= count) {
    even += load(x + at) * load(y + at);
    at += DOUBLE_LANES;
  }
  even += odd;
  double sum = 0;
  for (int lane = 0; lane < DOUBLE_LANES; lane++) sum += even[lane];
  for (; at < count; at++) sum += x[at] * y[at];
  return sum;
}

inline void addMultiple(double* to, double scale, const double* from, size_t count) {
  size_t at = 0;
  for (; at + DOUBLE_LANES <= count; at += DOUBLE_LANES) store(to + at, load(to + at) + scale * load(from + at));
  for (; at < count; at++) to[at] += scale * from[at];
}
