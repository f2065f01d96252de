// CCD++ with exact integer residuals. src/kernels/completion/ccd.ts describes the arguments.
#include "../pool.h"
#include "design.h"

#if defined(__AVX2__)
#include <immintrin.h>
#endif

namespace {

typedef float Quad __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t IntQuad __attribute__((vector_size(16)));
typedef uint32_t WrappingQuad __attribute__((vector_size(16)));

INLINE Quad loadQuad(const float* from) { return *reinterpret_cast<const Quad*>(from); }

// Entries that are summed at once. Loading their lanes is the limit, so wider vectors would gain nothing.
#if defined(__AVX2__)
constexpr uint32_t GROUP = 8;
#define EACH_QUAD(a, b, c, d) a + (a & 4), b + (b & 4), c + (c & 4), d + (d & 4), a + (a & 4) + 4, b + (b & 4) + 4, c + (c & 4) + 4, d + (d & 4) + 4
#else
constexpr uint32_t GROUP = 4;
#define EACH_QUAD(a, b, c, d) a, b, c, d
#endif

typedef float Cells __attribute__((vector_size(4 * GROUP)));
typedef int32_t Ints __attribute__((vector_size(4 * GROUP)));
typedef uint32_t Wrapping __attribute__((vector_size(4 * GROUP), aligned(4), may_alias));

#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, EACH_QUAD(__VA_ARGS__))
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, Ints{EACH_QUAD(__VA_ARGS__)})
#endif

// The lanes of one entry, and in a wide vector those of the entry four further on.
INLINE Cells loadLanes(const float* lanes, const uint32_t* index) {
#if defined(__AVX2__)
  return _mm256_set_m128(loadQuad(lanes + index[4] * size_t(4)), loadQuad(lanes + index[0] * size_t(4)));
#else
  return loadQuad(lanes + index[0] * size_t(4));
#endif
}

// From each entry's lanes to each lane's entries.
INLINE void transpose(Cells* quads) {
  const Cells low01 = SHUFFLE(quads[0], quads[1], 0, 4, 1, 5), high01 = SHUFFLE(quads[0], quads[1], 2, 6, 3, 7);
  const Cells low23 = SHUFFLE(quads[2], quads[3], 0, 4, 1, 5), high23 = SHUFFLE(quads[2], quads[3], 2, 6, 3, 7);
  quads[0] = SHUFFLE(low01, low23, 0, 1, 4, 5);
  quads[1] = SHUFFLE(low01, low23, 2, 3, 6, 7);
  quads[2] = SHUFFLE(high01, high23, 0, 1, 4, 5);
  quads[3] = SHUFFLE(high01, high23, 2, 3, 6, 7);
}

// Both kernels round a contribution here, after the same operations in the same order.
template <class Signed, class Unsigned, class Real>
INLINE Unsigned quantize(Real combined, float unit) { return Unsigned(__builtin_convertvector(combined * unit, Signed)); }

template <bool ANY_ADDITIVE, class Real, class Signed>
INLINE Real combine(Real a, Real b, Signed additive) { return ANY_ADDITIVE ? (additive ? a + b : a * b) : a * b; }

struct Component : RowEntries {
  explicit Component(const Arguments& args)
      : RowEntries(args), own(args.array<float>("own", rows * (rank + 1) + SLACK)), unit(float(args.number("unit"))),
        residuals(reinterpret_cast<uint32_t*>(args.array<int32_t>("residuals", values.size).data)) {}
  Span<float> own;
  float unit;
  uint32_t* residuals;
};

// A task's entries, whatever their rows. It is also the longest sum that is taken in float32.
constexpr uint32_t WINDOW = 4096;
constexpr size_t AHEAD = 256;

// What a window found of the row that it began in, the first row that it did not reach, and its Σ target².
struct Carry {
  size_t row, nextRow;
  float sums[2];
  double squaredTargets;
};

INLINE Quad folded(Cells terms) {
#if defined(__AVX2__)
  return _mm256_castps256_ps128(terms) + _mm256_extractf128_ps(terms, 1);
#else
  return terms;
#endif
}

INLINE float total(Cells terms) {
  const Quad quad = folded(terms);
  return (quad[0] + quad[2]) + (quad[1] + quad[3]);
}

// OTHERS is 0 where the order is known only at run time. PREVIOUS and PRESENT say which component is the biases.
template <int OTHERS, bool PREVIOUS, bool PRESENT>
Carry sumWindow(const Component& component, bool advances, uint32_t first, uint32_t last, float* sums) {
  const FlushToZero flush;
  const int others = OTHERS ? OTHERS : component.others;
  const uint32_t *indices[MAX_ORDER], *starts = component.starts.data, *ends = component.ends.data;
  const float* lanes[MAX_ORDER];
  for (int other = 0; other < others; other++) indices[other] = component.indices[other], lanes[other] = component.factors[other];
  uint32_t* residuals = component.residuals;
  const float unit = component.unit, step = 1 / unit;
  Ints additive, places;
  for (uint32_t place = 0; place < GROUP; place++) additive[place] = -(place % 4 ? PRESENT : PREVIOUS), places[place] = place;
  const Wrapping advance = Wrapping{} - advances;

  Cells cross, energy;
  Cells own[2];
  // The first `count` of the GROUP entries whose indices and residuals are given.
  const auto add = [&](const uint32_t* const* at, size_t entry, uint32_t* kept, uint32_t count) __attribute__((always_inline)) {
    // The processor's own prefetching stops at each page, and the gathers leave it no room to catch up.
    __builtin_prefetch(residuals + entry + AHEAD);
#pragma GCC unroll 3
    for (int other = 0; other < others; other++) __builtin_prefetch(indices[other] + entry + AHEAD);
    Cells delta[4];

#pragma GCC unroll 4
    for (int place = 0; place < 4; place++) {
      delta[place] = loadLanes(lanes[0], at[0] + entry + place);
#pragma GCC unroll 3
      for (int other = 1; other < others; other++) {
        delta[place] = combine<PREVIOUS || PRESENT>(delta[place], loadLanes(lanes[other], at[other] + entry + place), additive);
      }
    }
    transpose(delta);
    const Ints counted = places < int32_t(count);
    const Wrapping taken = quantize<Ints, Wrapping>(PREVIOUS ? delta[0] + own[0] : delta[0] * own[0], unit);
    const Wrapping returned = quantize<Ints, Wrapping>(PRESENT ? delta[1] + own[1] : delta[1] * own[1], unit);
    const Wrapping now = *reinterpret_cast<Wrapping*>(kept) += (returned - taken) & advance & Wrapping(counted);
    const Cells residual = __builtin_convertvector(Ints(now), Cells), target = residual * step - delta[2];
    cross += counted ? (PRESENT ? target : residual * delta[2]) : Cells{};
    energy += counted ? (PRESENT ? target * target : delta[3]) : Cells{};
  };

  size_t row = std::upper_bound(ends, ends + component.rows, first) - ends;
  Carry carry = {row, row, {}, 0};
  for (; row < component.rows && starts[row] < last; row++) {
    own[0] = component.own[4 * row] - Cells{}, own[1] = component.own[4 * row + 1] - Cells{};
    cross = energy = Cells{};
    const size_t begin = std::max(starts[row], first), end = std::min(ends[row], last);
    size_t entry = begin;
    for (; entry + GROUP < end; entry += GROUP) add(indices, entry, residuals + entry, GROUP);
    if (entry + GROUP <= last) {
      add(indices, entry, residuals + entry, uint32_t(end - entry));
    } else {
      // What lies past the window is another thread's, or nothing.
      uint32_t copies[MAX_ORDER][GROUP] = {}, kept[GROUP] = {};
      const uint32_t* at[MAX_ORDER] = {};
      for (int other = 0; other < others; other++) std::copy(indices[other] + entry, indices[other] + end, copies[other]), at[other] = copies[other];
      std::copy(residuals + entry, residuals + end, kept);
      add(at, 0, kept, uint32_t(end - entry));
      std::copy_n(kept, end - entry, residuals + entry);
    }
    float* out = row == carry.row ? carry.sums : sums + 2 * row;
    out[0] = total(cross) * (PRESENT ? 1 : step);
    out[1] = PRESENT ? float(end - begin) : total(energy);
    if (PRESENT) carry.squaredTargets += total(energy);
  }
  carry.nextRow = row;
  return carry;
}

template <bool PREVIOUS, bool PRESENT>
auto sumWindowFor(int others) {
  return others == 2 ? sumWindow<2, PREVIOUS, PRESENT> : others == 3 ? sumWindow<3, PREVIOUS, PRESENT> : sumWindow<0, PREVIOUS, PRESENT>;
}

}  // namespace

KERNEL(componentSums) {
  const Component component(args);
  require(component.rank == 3, "a row has four lanes");
  const auto sums = args.array<float>("sums", 2 * component.rows);
  const bool advance = args.flag("advance");
  const auto sum = args.flag("additive")           ? sumWindowFor<false, true>(component.others)
                   : args.flag("previousAdditive") ? sumWindowFor<true, false>(component.others)
                                                   : sumWindowFor<false, false>(component.others);
  const size_t entries = component.values.size;
  std::vector<Carry> carries((entries + WINDOW - 1) / WINDOW);
  parallelFor(carries.size(), [&](size_t window) {
    carries[window] = sum(component, advance, window * WINDOW, std::min((window + 1) * WINDOW, entries), sums.data);
  });
  double squaredTargets = 0;
  // Rows before this one have their sums, but for what later windows carry.
  size_t written = 0;
  for (size_t window = 0; window < carries.size() && carries[window].row < component.rows;) {
    const size_t row = carries[window].row;
    for (; written <= row; written++) sums[2 * written] = sums[2 * written + 1] = 0;
    double cross = sums[2 * row], energy = sums[2 * row + 1];
    for (; window < carries.size() && carries[window].row == row; window++) {
      cross += carries[window].sums[0], energy += carries[window].sums[1];
      squaredTargets += carries[window].squaredTargets;
      written = std::max(written, carries[window].nextRow);
    }
    sums[2 * row] = float(cross), sums[2 * row + 1] = float(energy);
  }
  std::fill(sums.data + 2 * written, sums.data + 2 * component.rows, 0);
  return squaredTargets;
}

KERNEL(componentResiduals) {
  const Component model(args);
  const int32_t rank = int32_t(model.rank), skipped = int32_t(args.count("component"));
  const double offset = args.number("offset"), steps = args.number("unit") / args.number("scale");
  const size_t width = rank + 1;
  const auto cuts = cutRows(model, 8192, 1, 1);
  parallelFor(cuts.size() - 1, [&](size_t task) {
    const FlushToZero flush;
    for (size_t row = cuts[task]; row < cuts[task + 1]; row++) {
      for (uint32_t entry = model.starts[row]; entry < model.ends[row]; entry++) {
        WrappingQuad total = {};
        for (int32_t first = 0; first <= rank; first += 4) {
          const IntQuad columns = first + IntQuad{0, 1, 2, 3}, additive = columns == rank;
          Quad delta = loadQuad(model.factors[0] + model.indices[0][entry] * width + first);
          for (int other = 1; other < model.others; other++) {
            delta = combine<true>(delta, loadQuad(model.factors[other] + model.indices[other][entry] * width + first), additive);
          }
          const auto parts = quantize<IntQuad, WrappingQuad>(combine<true>(delta, loadQuad(&model.own[row * width + first]), additive), model.unit);
          total += parts & WrappingQuad((columns <= rank) & (columns != skipped));
        }
        const uint32_t value = uint32_t(int64_t((model.values[entry] - offset) * steps));
        model.residuals[entry] = value - total[0] - total[1] - total[2] - total[3];
      }
    }
  });
  return 0;
}
