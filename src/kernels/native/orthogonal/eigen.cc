// The symmetric eigenproblem: reflections to a tridiagonal matrix, then implicit QR steps.
#include "strip.h"

namespace {

// In one pass over two rows of the upper triangle: A −= v w' + w v', then product += A u. Blocks of one vector's width
// on the diagonal are stored whole.
void updateRowPair(double* upper, size_t i, size_t stride, const double* v, const double* w, const double* u,
                   double* product) {
  double* lower = upper + stride;
  const double v0 = v[i], v1 = v[i + 1], w0 = w[i], w1 = w[i + 1];
  Doubles sum0 = {}, sum1 = {};
  const auto update = [&](size_t at, double u0, double u1) __attribute__((always_inline)) {
    const Doubles vs = load(v + at), ws = load(w + at), us = load(u + at);
    const Doubles first = load(upper + at) - v0 * ws - w0 * vs, second = load(lower + at) - v1 * ws - w1 * vs;
    store(upper + at, first);
    store(lower + at, second);
    sum0 += first * us;
    sum1 += second * us;
    store(product + at, load(product + at) + u0 * first + u1 * second);
  };
  const size_t block = i - i % DOUBLE_LANES;
  update(block, 0, 0);
  const double u0 = u[i], u1 = u[i + 1];
  for (size_t at = block + DOUBLE_LANES; at < stride; at += DOUBLE_LANES) update(at, u0, u1);
  product[i] += sumOfLanes(sum0);
  product[i + 1] += sumOfLanes(sum1);
}

// Each reflector's update of the matrix waits for the pass that the next one needs anyway.
void tridiagonalize(double* a, const Reflectors& reflectors, double* diagonal, double* beside) {
  const size_t size = reflectors.length, stride = reflectors.stride;
  const Cells scratch(2 * stride);
  double *w = scratch, *product = w + stride;
  const double* v = reflectors.none();
  for (size_t k = 0;; k++) {
    diagonal[k] = a[k * stride + k] - 2 * v[k] * w[k];
    if (k + 1 == size) return;
    double* u = reflectors[k];
    for (size_t at = k + 1; at < size; at++) u[at] = a[k * stride + at] - v[k] * w[at] - w[k] * v[at];
    beside[k] = reflectors.make(k).image;
    std::fill_n(product, stride, 0);
    for (size_t i = (k + 1) / 2 * 2; i < size; i += 2) updateRowPair(a + i * stride, i, stride, v, w, u, product);
    std::fill_n(product, k + 1, 0);
    addMultiple(product, -dotProduct(product, u, stride) / 2, u, stride);
    std::swap(w, product);
    v = u;
  }
}

void chaseBulge(double* diagonal, double* beside, size_t first, size_t last, Rotation* rotations) {
  double x = diagonal[first] - wilkinsonShift(diagonal[last - 1], beside[last - 1], diagonal[last]);
  double bulge = beside[first], cross = beside[first], length;
  for (size_t k = first; k < last; k++) {
    const auto [cosine, sine] = *rotations++ = aligning(x, bulge, length);
    if (k > first) beside[k - 1] = length;
    const double turned = sine * (diagonal[k + 1] - diagonal[k]) + 2 * cosine * cross;
    diagonal[k] += sine * turned;
    diagonal[k + 1] -= sine * turned;
    x = cosine * turned - cross;
    bulge = sine * beside[k + 1];
    cross = cosine * beside[k + 1];
  }
  beside[last - 1] = x;
}

}  // namespace

KERNEL(diagonalize) {
  const size_t size = args.count("size"), count = args.count("count");
  require(count <= size, "count is out of range");
  if (size == 0) return 0;
  const double* given = args.array<double>("matrix", size * size).data;
  const double scale = args.number("scale");
  double* values = args.array<double>("values", count).data;
  double* vectors = args.array<double>("vectors", size * count).data;

  const Reflectors reflectors(size - 1, size, 1);
  std::vector<double> diagonal(size), beside(size);
  {
    const size_t stride = reflectors.stride;
    const Cells a(stride * stride);
    for (size_t i = 0; i < size; i++) {
      for (size_t j = i - i % DOUBLE_LANES; j < size; j++) {
        a[i * stride + j] = (scale * given[i * size + j] + scale * given[j * size + i]) / 2;
      }
    }
    tridiagonalize(a, reflectors, diagonal.data(), beside.data());
  }
  Sweeps sweeps(size);
  deflate(diagonal, beside, [&](size_t first, size_t last, double) {
    chaseBulge(diagonal.data(), beside.data(), first, last, sweeps.add(first, last));
  });
  const std::vector<size_t> axes = largestOf(diagonal, count);
  for (size_t at = 0; at < count; at++) values[at] = diagonal[axes[at]] / scale;
  replay(reflectors, sweeps, axes, nullptr, vectors);
  return 0;
}
