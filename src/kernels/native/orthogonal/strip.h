// Orthogonal factors are never accumulated. A factorization records its reflections and rotations, and they are replayed
// on a few columns at a time, which stay in the cache. So k vectors cost k / n of all, and threads share them out.
// Callers scale the input to a largest cell near 1, so no square overflows.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "../dense.h"
#include "../kernel.h"
#include "../pool.h"

INLINE double sumOfLanes(Doubles lanes) {
  double sum = 0;
#pragma GCC unroll 8
  for (int lane = 0; lane < DOUBLE_LANES; lane += 2) sum += lanes[lane] + lanes[lane + 1];
  return sum;
}

// Zeros that begin on a cache line.
class Cells {
 public:
  explicit Cells(size_t count) : memory(count + 7) {
    data = reinterpret_cast<double*>(roundUp(reinterpret_cast<uintptr_t>(memory.data()), 64));
  }
  Cells(const Cells&) = delete;
  operator double*() const { return data; }

 private:
  std::vector<double> memory;
  double* data;
};

// Number k is I − v v', where v is zero before cell k + offset.
struct Reflectors {
  Reflectors(size_t count, size_t length, size_t offset)
      : count(count), length(length), offset(offset), stride(roundUp(length, DOUBLE_LANES)), cells((count + 1) * stride) {}

  double* operator[](size_t k) const { return cells + k * stride; }
  const double* none() const { return (*this)[count]; }

  // Turns the vector in place k into the reflector that takes it to a multiple of its first axis, and returns that
  // multiple and the factor by which its other cells changed.
  struct Made {
    double image, scale;
  };
  Made make(size_t k) const {
    double* x = (*this)[k] + k + offset;
    const size_t rest = length - k - offset;
    const double square = dotProduct(x, x, rest);
    if (square < 1e-200) return std::fill_n(x, rest, 0), Made{0, 0};
    const double image = x[0] > 0 ? -std::sqrt(square) : std::sqrt(square), scale = 1 / std::sqrt(square - image * x[0]);
    x[0] -= image;
    for (size_t at = 0; at < rest; at++) x[at] *= scale;
    return {image, scale};
  }

  const size_t count, length, offset, stride;
  const Cells cells;
};

// Takes (x, y) to (cosine x + sine y, cosine y − sine x).
struct Rotation {
  double cosine, sine;
};

// The rotation that takes (x, y) to (length, 0).
INLINE Rotation aligning(double x, double y, double& length) {
  const double square = x * x + y * y;
  if (square < 1e-280) return length = x, Rotation{1, 0};
  // The root and the reciprocal do not wait for each other.
  length = std::sqrt(square);
  const double inverse = length * (1 / square);
  return {x * inverse, y * inverse};
}

// Each sweep rotates rows (first, first + 1), and so on down to (last − 1, last).
struct Sweeps {
  struct Range {
    size_t first, last;
  };
  std::vector<Range> ranges;
  std::vector<Rotation> rotations;

  // An eigenvalue takes about two sweeps, of half the rows.
  explicit Sweeps(size_t size) { rotations.reserve(size * size * 5 / 4); }

  Rotation* add(size_t first, size_t last) {
    ranges.push_back({first, last});
    rotations.resize(rotations.size() + last - first);
    return &rotations[rotations.size() - (last - first)];
  }
};

template <int VECTORS>
struct Strip {
  static constexpr size_t WIDTH = VECTORS * DOUBLE_LANES;
  explicit Strip(size_t length) : cells(length * WIDTH) {}
  double* operator[](size_t row) const { return cells + row * WIDTH; }

  // Applies reflectors first .. end − 1, in that order or backwards. A pass applies one and measures the next.
  void reflect(const Reflectors& all, size_t first, size_t end, bool backwards) const {
    Doubles along[VECTORS] = {};
    const double* previous = all.none();
    for (size_t step = 0; step <= end - first && first < end; step++) {
      const bool more = first + step < end;
      const size_t k = backwards ? end - step - more : first + step;
      const double* next = more ? all[k] : all.none();
      Doubles sums[VECTORS] = {};
      const size_t top = k + all.offset - (!backwards && step > 0), length = all.length;
      double* row = (*this)[top];
      for (size_t at = top; at < length; at++, row += WIDTH) {
        const double applied = previous[at], measured = next[at];
#pragma GCC unroll 4
        for (int part = 0; part < VECTORS; part++) {
          const Doubles value = load(row + part * DOUBLE_LANES) - applied * along[part];
          store(row + part * DOUBLE_LANES, value);
          sums[part] += measured * value;
        }
      }
#pragma GCC unroll 4
      for (int part = 0; part < VECTORS; part++) along[part] = sums[part];
      previous = next;
    }
  }

  // Undoes the sweeps, the last first. Rows above `top` are zero, so the sweeps that end there can be passed over.
  void unrotate(const Sweeps& sweeps, size_t top) const {
    const Rotation* rotation = sweeps.rotations.data() + sweeps.rotations.size();
    for (size_t sweep = sweeps.ranges.size(); sweep-- > 0;) {
      const auto [first, last] = sweeps.ranges[sweep];
      if (last < top) {
        rotation -= last - first;
        continue;
      }
      top = std::min(top, first);
      double* row = (*this)[last];
      Doubles below[VECTORS];
#pragma GCC unroll 4
      for (int part = 0; part < VECTORS; part++) below[part] = load(row + part * DOUBLE_LANES);
      for (size_t left = last - first; left > 0; left--, row -= WIDTH) {
        const auto [cosine, sine] = *--rotation;
#pragma GCC unroll 4
        for (int part = 0; part < VECTORS; part++) {
          const Doubles above = load(row - WIDTH + part * DOUBLE_LANES);
          store(row + part * DOUBLE_LANES, sine * above + cosine * below[part]);
          below[part] = -sine * below[part] + cosine * above;
        }
      }
#pragma GCC unroll 4
      for (int part = 0; part < VECTORS; part++) store(row + part * DOUBLE_LANES, below[part]);
    }
  }

  const Cells cells;
};

// Calls body(strip, first, end) for each run of columns, with a strip of zeros. `inOrder` keeps to one thread.
template <class Body>
void forStrips(size_t length, size_t columns, bool inOrder, const Body& body) {
  if (columns <= DOUBLE_LANES) return body(Strip<1>(length), 0, columns);
  constexpr size_t WIDTH = Strip<4>::WIDTH;
  const size_t strips = roundUp(columns, WIDTH) / WIDTH;
  const auto run = [&](size_t at) { body(Strip<4>(length), at * WIDTH, std::min(at * WIDTH + WIDTH, columns)); };
  if (!inOrder && length * columns >= 4096) return parallelFor(strips, run);
  for (size_t at = 0; at < strips; at++) run(at);
}

// The positions of the `count` largest values, the largest first.
inline std::vector<size_t> largestOf(const std::vector<double>& values, size_t count) {
  std::vector<size_t> order(values.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](size_t a, size_t b) { return values[a] > values[b]; });
  order.resize(count);
  return order;
}

// Column j of `vectors` becomes the axis axes[j], times its sign if any, taken back through the sweeps and reflectors.
inline void replay(const Reflectors& reflectors, const Sweeps& sweeps, const std::vector<size_t>& axes,
                   const double* signs, double* vectors) {
  const size_t count = axes.size();
  // Axes that converged together pass over the same sweeps.
  std::vector<size_t> columns(count);
  std::iota(columns.begin(), columns.end(), 0);
  std::sort(columns.begin(), columns.end(), [&](size_t a, size_t b) { return axes[a] < axes[b]; });
  if (count == 0) return;
  forStrips(reflectors.length, count, false, [&](const auto& strip, size_t first, size_t end) {
    for (size_t at = first; at < end; at++) strip[axes[columns[at]]][at - first] = signs ? signs[axes[columns[at]]] : 1;
    strip.unrotate(sweeps, axes[columns[first]]);
    strip.reflect(reflectors, 0, reflectors.count, true);
    for (size_t row = 0; row < reflectors.length; row++) {
      for (size_t at = first; at < end; at++) vectors[row * count + columns[at]] = strip[row][at - first];
    }
  });
}

// Calls sweep(first, last) on the lowest unbroken block of a tridiagonal or bidiagonal matrix until none is left.
template <class Sweep>
void deflate(const std::vector<double>& diagonal, const std::vector<double>& beside, const Sweep& sweep) {
  double norm = 0;
  for (size_t at = 0; at < diagonal.size(); at++) norm = std::max(norm, std::fabs(diagonal[at]) + std::fabs(beside[at]));
  const double negligible = 0x1p-53 * norm;
  size_t steps = 0;
  for (size_t last = diagonal.size() - 1, first = last; last > 0; first = last) {
    while (first > 0 && std::fabs(beside[first - 1]) > negligible) first--;
    if (first == last) last--;
    else sweep(first, last, negligible);
    require(steps++ < 60 * diagonal.size(), "the spectrum did not converge");
  }
}

// The eigenvalue of [[first, cross], [cross, second]] that is nearer to `second`.
inline double wilkinsonShift(double first, double cross, double second) {
  const double half = (first - second) / 2;
  return second - cross * cross / (half + std::copysign(std::sqrt(half * half + cross * cross), half));
}
