// Sums of absolute differences between the rows of two matrices.
#include <memory>

#include "kernel.h"
#include "pool.h"
#include "vector.h"

namespace {

double absoluteSum(const double* a, const double* b, size_t count) {
  Doubles sums = {};
  size_t at = 0;
  for (; at + DOUBLE_LANES <= count; at += DOUBLE_LANES) {
    const Doubles gap = load(a + at) - load(b + at);
    sums += gap < 0 ? -gap : gap;
  }
  double sum = 0;
  for (int lane = 0; lane < DOUBLE_LANES; lane++) sum += sums[lane];
  for (; at < count; at++) sum += __builtin_fabs(a[at] - b[at]);
  return sum;
}

double sumAboutMedian(const double* a, const double* b, size_t count, double* sorted) {
  for (size_t next = 0; next < count; next++) {
    const double gap = a[next] - b[next];
    size_t at = next;
    for (; at > 0 && sorted[at - 1] > gap; at--) sorted[at] = sorted[at - 1];
    sorted[at] = gap;
  }
  double sum = 0;
  for (size_t at = 0; at < count / 2; at++) sum += sorted[count - 1 - at] - sorted[at];
  return sum;
}

}  // namespace

KERNEL(absoluteDistances) {
  const size_t columns = args.count("columns"), run = args.count("run");
  require(columns > 0 && (run == 0 || columns % run == 0), "the runs do not fill a row");
  const auto a = args.array<double>("a", 0), b = args.array<double>("b", 0);
  const size_t rows = a.size / columns, others = b.size / columns;
  const auto distances = args.array<double>("distances", rows * others);
  // A band of a's rows stays in the cache while b streams past.
  constexpr size_t BAND = 8;
  parallelFor((rows + BAND - 1) / BAND, [&](size_t band) {
    const std::unique_ptr<double[]> sorted(new double[run]);
    for (size_t other = 0; other < others; other++) {
      for (size_t row = band * BAND; row < rows && row < (band + 1) * BAND; row++) {
        const double *left = &a[row * columns], *right = &b[other * columns];
        double sum = run == 0 ? absoluteSum(left, right, columns) : 0;
        for (size_t at = 0; run > 0 && at < columns; at += run) sum += sumAboutMedian(left + at, right + at, run, sorted.get());
        distances[row * others + other] = sum;
      }
    }
  });
  return 0;
}
