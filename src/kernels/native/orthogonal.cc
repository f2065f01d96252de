// Factorizations by reflections and rotations. Vectors are rows, so that every inner loop is contiguous. Callers scale
// the input to a largest cell near 1, so no square overflows.
#include <cfloat>
#include <cstring>
#include <memory>

#include "dense.h"
#include "kernel.h"

namespace {

constexpr double NEGLIGIBLE_SQUARE = 1e-200;

double magnitude(double x) { return __builtin_fabs(x); }
double root(double x) { return __builtin_sqrt(x); }

// Turns x into the v for which (I − v v') x is a multiple of the first axis, and returns that multiple.
double makeReflector(double* x, size_t count) {
  const double square = dotProduct(x, x, count);
  if (square < NEGLIGIBLE_SQUARE) {
    std::memset(x, 0, count * sizeof(double));
    return 0;
  }
  const double image = x[0] > 0 ? -root(square) : root(square), scale = 1 / root(square - image * x[0]);
  x[0] -= image;
  for (size_t at = 0; at < count; at++) x[at] *= scale;
  return image;
}

void reflect(double* x, const double* v, size_t count) { addMultiple(x, -dotProduct(x, v, count), v, count); }

// Works on the upper triangle, and leaves reflector k to the right of the diagonal in row k.
void tridiagonalize(double* a, size_t size, double* diagonal, double* beside, double* w) {
  for (size_t k = 0; k < size; k++) {
    diagonal[k] = a[k * size + k];
    const size_t rest = size - k - 1;
    double *v = a + k * size + k + 1, *corner = v + size;
    beside[k] = makeReflector(v, rest);
    std::memset(w, 0, rest * sizeof(double));
    for (size_t i = 0; i < rest; i++) {
      const double* row = corner + i * size + i;
      w[i] += dotProduct(row, v + i, rest - i);
      addMultiple(w + i + 1, v[i], row + 1, rest - i - 1);
    }
    addMultiple(w, -dotProduct(w, v, rest) / 2, v, rest);
    for (size_t i = 0; i < rest; i++) {
      addMultiple(corner + i * size + i, -v[i], w + i, rest - i);
      addMultiple(corner + i * size + i, -w[i], v + i, rest - i);
    }
  }
}

// One implicit QR step with Wilkinson's shift on rows first .. last, chasing the bulge downwards.
void chaseBulge(double* diagonal, double* beside, size_t first, size_t last, double* vectors, size_t size) {
  const double half = (diagonal[last - 1] - diagonal[last]) / 2, square = beside[last - 1] * beside[last - 1];
  const double shift = diagonal[last] - square / (half + __builtin_copysign(root(half * half + square), half));
  double x = diagonal[first] - shift, bulge = beside[first];
  for (size_t k = first; k < last; k++) {
    const double length = root(x * x + bulge * bulge);
    const double cosine = length > 0 ? x / length : 1, sine = length > 0 ? -bulge / length : 0;
    if (k > first) beside[k - 1] = length;
    const double gap = diagonal[k] - diagonal[k + 1], moved = sine * (sine * gap + 2 * cosine * beside[k]);
    diagonal[k] -= moved;
    diagonal[k + 1] += moved;
    x = beside[k] = cosine * sine * gap + (cosine * cosine - sine * sine) * beside[k];
    if (k + 1 < last) {
      bulge = -sine * beside[k + 1];
      beside[k + 1] *= cosine;
    }
    rotatePair(vectors + k * size, vectors + (k + 1) * size, cosine, sine, size);
  }
}

}  // namespace

KERNEL(householderQr) {
  const size_t count = args.count("count"), length = args.count("length"), wanted = args.count("wanted");
  const size_t steps = count < length ? count : length;
  require(wanted >= steps && wanted <= length, "wanted is out of range");
  double* vectors = args.array<double>("vectors", count * length).data;
  double* basis = args.array<double>("basis", wanted * length).data;
  double* triangle = args.array<double>("triangle", steps * count).data;
  // One vector at a time takes all earlier reflectors, so it stays in the cache.
  for (size_t j = 0; j < count; j++) {
    double* x = vectors + j * length;
    for (size_t k = 0; k < j && k < steps; k++) {
      reflect(x + k, vectors + k * length + k, length - k);
      triangle[k * count + j] = x[k];
    }
    if (j < steps) triangle[j * count + j] = makeReflector(x + j, length - j);
  }
  for (size_t j = 0; j < wanted; j++) {
    double* x = basis + j * length;
    x[j] = 1;
    for (size_t k = j < steps ? j + 1 : steps; k-- > 0;) reflect(x + k, vectors + k * length + k, length - k);
  }
  return 0;
}

KERNEL(diagonalize) {
  const size_t size = args.count("size");
  double* a = args.array<double>("matrix", size * size).data;
  double* values = args.array<double>("values", size).data;
  double* vectors = args.array<double>("vectors", size * size).data;
  const std::unique_ptr<double[]> scratch(new double[2 * size]);
  double* beside = scratch.get();
  tridiagonalize(a, size, values, beside, beside + size);
  double norm = 0;
  for (size_t j = 0; j < size; j++) {
    double* x = vectors + j * size;
    x[j] = 1;
    for (size_t k = j; k > 0; k--) reflect(x + k, a + (k - 1) * size + k, size - k);
    const double bound = magnitude(values[j]) + magnitude(beside[j]);
    if (bound > norm) norm = bound;
  }
  size_t steps = 0;
  for (size_t last = size ? size - 1 : 0; last > 0;) {
    size_t first = last;
    while (first > 0 && magnitude(beside[first - 1]) > DBL_EPSILON / 2 * norm) first--;
    if (first == last) last--;
    else chaseBulge(values, beside, first, last, vectors, size);
    require(steps++ < 60 * size, "the eigenvalues did not converge");
  }
  return 0;
}

KERNEL(orthogonalizeRows) {
  const size_t size = args.count("size");
  double* rows = args.array<double>("rows", size * size).data;
  double* rotations = args.array<double>("rotations", size * size).data;
  const std::unique_ptr<double[]> squares(new double[size]);
  const double tolerance = DBL_EPSILON * DBL_EPSILON * size;
  bool rotated = true;
  for (int sweep = 0; rotated && sweep < 60; sweep++) {
    rotated = false;
    double total = 0;
    for (size_t i = 0; i < size; i++) total += squares[i] = dotProduct(rows + i * size, rows + i * size, size);
    const double noise = total * 1e-34;
    // Pairs with the same i + j share no row, so the processor overlaps their roots and divisions.
    for (size_t sum = 1; sum + 2 < 2 * size; sum++) {
      for (size_t i = sum < size ? 0 : sum - size + 1, j = sum - i; i < j; i++, j--) {
        if (squares[i] <= noise && squares[j] <= noise) continue;
        const double cross = dotProduct(rows + i * size, rows + j * size, size);
        if (cross * cross <= tolerance * magnitude(squares[i] * squares[j]) + noise * noise) continue;
        const double half = (squares[j] - squares[i]) / 2;
        const double tangent = cross / (half + __builtin_copysign(root(half * half + cross * cross), half));
        const double cosine = 1 / root(1 + tangent * tangent);
        rotatePair(rows + i * size, rows + j * size, cosine, cosine * tangent, size);
        rotatePair(rotations + i * size, rotations + j * size, cosine, cosine * tangent, size);
        squares[i] -= tangent * cross;
        squares[j] += tangent * cross;
        rotated = true;
      }
    }
  }
  return 0;
}
