// Householder QR, a strip of columns at a time.
#include "strip.h"

KERNEL(householderQr) {
  const size_t rows = args.count("rows"), columns = args.count("columns"), wanted = args.count("wanted");
  const size_t steps = std::min(rows, columns);
  require(wanted >= steps && wanted <= rows, "wanted is out of range");
  const double* a = args.array<double>("matrix", rows * columns).data;
  const double scale = args.number("scale");
  double* basis = args.array<double>("basis", rows * wanted).data;
  double* triangle = args.array<double>("triangle", steps * columns).data;

  const Reflectors reflectors(steps, rows, 0);
  std::vector<double> signs(wanted, 1);
  forStrips(rows, columns, true, [&](const auto& strip, size_t first, size_t end) {
    for (size_t row = 0; row < rows; row++) {
      for (size_t at = first; at < end; at++) strip[row][at - first] = scale * a[row * columns + at];
    }
    strip.reflect(reflectors, 0, std::min(first, steps), false);
    for (size_t k = first; k < end && k < steps; k++) {
      for (size_t row = k; row < rows; row++) reflectors[k][row] = strip[row][k - first];
      const double image = reflectors.make(k).image;
      if (k + 1 < end) strip.reflect(reflectors, k, k + 1, false);
      strip[k][k - first] = image;
      if (image < 0) signs[k] = -1;
    }
    for (size_t row = 0; row < end && row < steps; row++) {
      for (size_t at = std::max(row, first); at < end; at++) {
        triangle[row * columns + at] = signs[row] * strip[row][at - first] / scale;
      }
    }
  });
  forStrips(rows, wanted, false, [&](const auto& strip, size_t first, size_t end) {
    for (size_t at = first; at < end; at++) strip[at][at - first] = signs[at];
    strip.reflect(reflectors, 0, std::min(end, steps), true);
    for (size_t row = 0; row < rows; row++) std::copy_n(strip[row], end - first, basis + row * wanted + first);
  });
  return 0;
}
