// The affinity between pairs of samples has n⁴ cells, so each row is made as it is used. Cells are float32, sums float64.
#include <memory>

#include "kernel.h"
#include "pool.h"
#include "vector.h"

namespace {

typedef int32_t Integers __attribute__((vector_size(LACUNA_VECTOR_BYTES)));

// 2^x for x ≤ 0, to float32 precision; never below 2^−100.
INLINE Floats powerOfTwo(Floats x) {
  const Integers tiny = x < -100.f;
  x = (Floats)(((Integers)x & ~tiny) | ((Integers)(Floats{} - 100.f) & tiny));
  const Integers whole = __builtin_convertvector(x - 0.5f, Integers);
  const Floats t = (x - __builtin_convertvector(whole, Floats)) * 0.69314718f;
  const Floats series = 1.f + t * (1.f + t * (1.f / 2 + t * (1.f / 6 + t * (1.f / 24 + t * (1.f / 120 + t * (1.f / 720))))));
  return series * (Floats)((whole + 127) << 23);
}

}  // namespace

KERNEL(pairAffinityTimes) {
  const size_t n = args.count("samples"), count = args.count("count");
  const size_t width = roundUp(n, 2 * FLOAT_LANES), cells = n * width;
  const double* given = args.array<double>("distances", n * n).data;
  const double* vectors = args.array<double>("vectors", count * n * n).data;
  double* result = args.array<double>("result", count * n * n).data;
  const float rate = float(-args.number("sigma") * 1.4426950408889634), epsilon = float(args.number("epsilon"));

  const std::unique_ptr<float[]> distances(new float[cells]());
  const std::unique_ptr<double[]> padded(new double[count * cells]());
  for (size_t row = 0; row < count * n; row++) {
    for (size_t l = 0; l < n; l++) padded[row * width + l] = vectors[row * n + l];
  }
  for (size_t at = 0; at < n * n; at++) distances[at / n * width + at % n] = float(given[at]);

  parallelFor(n, [&](size_t i) {
    const std::unique_ptr<float[]> memory(new float[cells]);
    float* affinities = memory.get();
    const float* d = distances.get();
    for (size_t j = i; j < n; j++) {
      const float within = d[i * width + j];
      for (size_t k = 0; k < n; k++) {
        const float across = d[i * width + k];
        for (size_t l = 0; l < width; l += FLOAT_LANES) {
          const Floats ratio = (within + load(d + k * width + l)) / (across + load(d + j * width + l) + epsilon);
          store(affinities + k * width + l, powerOfTwo(rate * ratio));
        }
      }
      for (size_t vector = 0; vector < count; vector++) {
        const double* cellsOf = padded.get() + vector * cells;
        Doubles sums[4] = {};
        for (size_t at = 0; at < cells; at += 4 * DOUBLE_LANES) {
#pragma GCC unroll 4
          for (int part = 0; part < 4; part++) {
            sums[part] += loadWidened(affinities + at + part * DOUBLE_LANES) * load(cellsOf + at + part * DOUBLE_LANES);
          }
        }
        const Doubles lanes = sums[0] + sums[1] + sums[2] + sums[3];
        double total = 0;
        for (int lane = 0; lane < DOUBLE_LANES; lane++) total += lanes[lane];
        result[(vector * n + i) * n + j] = result[(vector * n + j) * n + i] = total;
      }
    }
  });
  return 0;
}
