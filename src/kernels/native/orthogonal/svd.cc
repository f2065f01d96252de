// The singular value decomposition: reflections from both sides to a bidiagonal matrix, then implicit QR steps.
#include "strip.h"

namespace {

constexpr int ROWS_AT_ONCE = 4;

// In a few rows: A −= u y', then A −= (A v) v'. Their cells in column `next` then go to `column`, and are the weights
// with which the rows are added to `weighted`.
void updateRows(double* rows, size_t stride, size_t next, const double* u, const double* y, const double* v,
                double* column, double* weighted) {
  const size_t start = next - next % DOUBLE_LANES;
  double along[ROWS_AT_ONCE], weights[ROWS_AT_ONCE];
  Doubles sums[ROWS_AT_ONCE] = {};
  std::copy_n(u, ROWS_AT_ONCE, along);
  for (size_t at = start; at < stride; at += DOUBLE_LANES) {
    const Doubles ys = load(y + at), vs = load(v + at);
#pragma GCC unroll 4
    for (int row = 0; row < ROWS_AT_ONCE; row++) {
      const Doubles value = load(rows + row * stride + at) - along[row] * ys;
      store(rows + row * stride + at, value);
      sums[row] += value * vs;
    }
  }
#pragma GCC unroll 4
  for (int row = 0; row < ROWS_AT_ONCE; row++) {
    along[row] = sumOfLanes(sums[row]);
    column[row] = weights[row] = rows[row * stride + next] - along[row] * v[next];
  }
  for (size_t at = start; at < stride; at += DOUBLE_LANES) {
    const Doubles vs = load(v + at);
    Doubles total = load(weighted + at);
#pragma GCC unroll 4
    for (int row = 0; row < ROWS_AT_ONCE; row++) {
      const Doubles value = load(rows + row * stride + at) - along[row] * vs;
      store(rows + row * stride + at, value);
      total += weights[row] * value;
    }
    store(weighted + at, total);
  }
}

// One pass over the rows serves both reflectors of a step. `a` ends in spare rows of zeros.
void bidiagonalize(double* a, const Reflectors& left, const Reflectors& right, double* diagonal, double* beside) {
  const size_t rows = left.length, columns = right.length, stride = right.stride;
  const Cells y(stride), weighted(stride), u(rows + ROWS_AT_ONCE), column(rows + ROWS_AT_ONCE);
  const double* v = right.none();
  for (size_t k = 0;; k++) {
    std::fill_n(+weighted, stride, 0);
    for (size_t i = k; i < rows; i += ROWS_AT_ONCE) updateRows(a + i * stride, stride, k, u + i, y, v, column + i, weighted);
    std::copy(column + k, column + rows, left[k] + k);
    const auto [image, scale] = left.make(k);
    diagonal[k] = image;
    if (k + 1 == columns) return;
    std::copy(left[k] + k, left[k] + rows, u + k);
    // y = A' u, and u is the column less its image, scaled.
    y[k] = 0;
    for (size_t at = k + 1; at < columns; at++) {
      y[at] = scale * (weighted[at] - image * a[k * stride + at]);
      right[k][at] = a[k * stride + at] - u[k] * y[at];
    }
    beside[k] = right.make(k).image;
    v = right[k];
  }
}

// Golub and Kahan's step, shifted by an eigenvalue of the last corner of B' B.
void chaseBulge(double* d, double* e, size_t first, size_t last, Rotation* lefts, Rotation* rights) {
  const double above = last - first > 1 ? e[last - 2] : 0;
  const double shift = wilkinsonShift(d[last - 1] * d[last - 1] + above * above, d[last - 1] * e[last - 1],
                                      d[last] * d[last] + e[last - 1] * e[last - 1]);
  double x = d[first] * d[first] - shift, bulge = d[first] * e[first], own = d[first], cross = e[first], length;
  for (size_t k = first; k < last; k++) {
    const Rotation right = *rights++ = aligning(x, bulge, length);
    if (k > first) e[k - 1] = length;
    const double upper = right.cosine * cross - right.sine * own, lower = right.cosine * d[k + 1];
    const Rotation left = *lefts++ = aligning(right.cosine * own + right.sine * cross, right.sine * d[k + 1], d[k]);
    x = left.cosine * upper + left.sine * lower;
    own = left.cosine * lower - left.sine * upper;
    bulge = left.sine * e[k + 1];
    cross = left.cosine * e[k + 1];
  }
  e[last - 1] = x;
  d[last] = own;
}

// Demmel and Kahan's step without a shift. It takes a zero on the diagonal, where the other would stall, to the end.
void chaseZero(double* d, double* e, size_t first, size_t last, Rotation* lefts, Rotation* rights) {
  Rotation left = {1, 0}, right = {1, 0};
  for (size_t k = first; k < last; k++) {
    double length;
    right = *rights++ = aligning(right.cosine * d[k], e[k], length);
    if (k > first) e[k - 1] = left.sine * length;
    left = *lefts++ = aligning(left.cosine * length, right.sine * d[k + 1], d[k]);
  }
  e[last - 1] = left.sine * right.cosine * d[last];
  d[last] *= left.cosine * right.cosine;
}

}  // namespace

KERNEL(singularVectors) {
  const size_t rows = args.count("rows"), columns = args.count("columns");
  require(rows >= columns, "the matrix is wide");
  if (columns == 0) return 0;
  const double* given = args.array<double>("matrix", rows * columns).data;
  const double scale = args.number("scale");
  double* values = args.array<double>("values", columns).data;
  double* u = args.array<double>("left", rows * columns).data;
  double* v = args.array<double>("right", columns * columns).data;

  const Reflectors left(columns, rows, 0), right(columns - 1, columns, 1);
  std::vector<double> diagonal(columns), beside(columns), signs(columns);
  {
    const Cells a((rows + ROWS_AT_ONCE) * right.stride);
    for (size_t i = 0; i < rows; i++) addMultiple(a + i * right.stride, scale, given + i * columns, columns);
    bidiagonalize(a, left, right, diagonal.data(), beside.data());
  }
  Sweeps lefts(columns), rights(columns);
  deflate(diagonal, beside, [&](size_t first, size_t last, double negligible) {
    bool singular = false;
    for (size_t at = first; at <= last; at++) {
      if (std::fabs(diagonal[at]) <= negligible) diagonal[at] = 0, singular = true;
    }
    (singular ? chaseZero : chaseBulge)(diagonal.data(), beside.data(), first, last, lefts.add(first, last),
                                        rights.add(first, last));
  });
  for (size_t at = 0; at < columns; at++) diagonal[at] *= signs[at] = diagonal[at] < 0 ? -1 : 1;
  const std::vector<size_t> axes = largestOf(diagonal, columns);
  for (size_t at = 0; at < columns; at++) values[at] = std::fabs(diagonal[axes[at]]) / scale;
  replay(left, lefts, axes, nullptr, u);
  replay(right, rights, axes, signs.data(), v);
  return 0;
}
