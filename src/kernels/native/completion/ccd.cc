// CCD++ with exact integer residuals. src/kernels/completion/ccd.ts describes the arguments.
#include "../pool.h"
#include "design.h"

namespace {

typedef float Quad __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t IntQuad __attribute__((vector_size(16)));
typedef uint32_t Wrapping __attribute__((vector_size(16), aligned(4), may_alias));

INLINE Quad loadQuad(const float* from) { return *reinterpret_cast<const Quad*>(from); }

// Both kernels round a contribution here, after the same operations in the same order.
INLINE Wrapping quantize(Quad combined, float unit) { return Wrapping(__builtin_convertvector(combined * unit, IntQuad)); }

template <bool ANY_ADDITIVE>
INLINE Quad combine(Quad a, Quad b, IntQuad additive) {
  return ANY_ADDITIVE ? (additive ? a + b : a * b) : a * b;
}

struct Component : RowEntries {
  explicit Component(const Arguments& args)
      : RowEntries(args), own(args.array<float>("own", rows * (rank + 1) + SLACK)), unit(float(args.number("unit"))),
        residuals(reinterpret_cast<uint32_t*>(args.array<int32_t>("residuals", values.size).data)) {}
  Span<float> own;
  float unit;
  uint32_t* residuals;
};

#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, IntQuad{__VA_ARGS__})
#endif

// From four entries' lanes to each lane's four entries.
INLINE void transpose(Quad* quads) {
  const Quad low01 = SHUFFLE(quads[0], quads[1], 0, 4, 1, 5), high01 = SHUFFLE(quads[0], quads[1], 2, 6, 3, 7);
  const Quad low23 = SHUFFLE(quads[2], quads[3], 0, 4, 1, 5), high23 = SHUFFLE(quads[2], quads[3], 2, 6, 3, 7);
  quads[0] = SHUFFLE(low01, low23, 0, 1, 4, 5);
  quads[1] = SHUFFLE(low01, low23, 2, 3, 6, 7);
  quads[2] = SHUFFLE(high01, high23, 0, 1, 4, 5);
  quads[3] = SHUFFLE(high01, high23, 2, 3, 6, 7);
}

INLINE double total(Quad terms) { return (terms[0] + terms[1]) + (terms[2] + terms[3]); }

// OTHERS is 0 where the order is known only at run time. PREVIOUS and PRESENT say which component is the biases.
template <int OTHERS, bool PREVIOUS, bool PRESENT>
void sumRows(const Component& component, bool advances, const Segment* segment, const Segment* end, double* sums) {
  const int others = OTHERS ? OTHERS : component.others;
  const uint32_t* indices[MAX_ORDER];
  const float* lanes[MAX_ORDER];
  for (int other = 0; other < others; other++) indices[other] = component.indices[other], lanes[other] = component.factors[other];
  uint32_t* residuals = component.residuals;
  const float unit = component.unit, step = 1 / unit;
  const uint32_t advance = advances ? ~0u : 0;
  const IntQuad additive = {-PREVIOUS, -PRESENT, -PRESENT, -PRESENT};
  const auto deltaOf = [&](size_t entry) __attribute__((always_inline)) {
    Quad delta = loadQuad(lanes[0] + indices[0][entry] * size_t(4));
#pragma GCC unroll 3
    for (int other = 1; other < others; other++) {
      delta = combine<PREVIOUS || PRESENT>(delta, loadQuad(lanes[other] + indices[other][entry] * size_t(4)), additive);
    }
    return delta;
  };
  for (; segment < end; segment++, sums += 2) {
    const Quad own = loadQuad(&component.own[segment->row * size_t(4)]);
    Quad cross = {}, energy = {};
    size_t entry = segment->begin;
    const size_t stop = segment->end;
    for (; entry + 4 <= stop; entry += 4) {
      Quad delta[4] = {deltaOf(entry), deltaOf(entry + 1), deltaOf(entry + 2), deltaOf(entry + 3)};
      transpose(delta);
      const Wrapping taken = quantize(PREVIOUS ? delta[0] + own[0] : delta[0] * own[0], unit);
      const Wrapping returned = quantize(PRESENT ? delta[1] + own[1] : delta[1] * own[1], unit);
      Wrapping& kept = *reinterpret_cast<Wrapping*>(residuals + entry);
      kept += (returned - taken) & advance;
      const Quad residual = __builtin_convertvector(IntQuad(kept), Quad), target = residual * step - delta[2];
      cross += PRESENT ? target : residual * delta[2];
      energy += PRESENT ? target * target : delta[3];
    }
    float lastCross = 0, lastEnergy = 0;
    for (; entry < stop; entry++) {
      const Quad delta = deltaOf(entry);
      const Wrapping parts = quantize(combine<PREVIOUS || PRESENT>(delta, own, additive), unit);
      const float residual = float(int32_t(residuals[entry] += (parts[1] - parts[0]) & advance));
      const float target = residual * step - delta[2];
      lastCross += PRESENT ? target : residual * delta[2];
      lastEnergy += PRESENT ? target * target : delta[3];
    }
    sums[0] = (total(cross) + lastCross) * (PRESENT ? 1 : step);
    sums[1] = total(energy) + lastEnergy;
  }
}

template <bool PREVIOUS, bool PRESENT>
auto sumRowsFor(int others) {
  return others == 2 ? sumRows<2, PREVIOUS, PRESENT> : others == 3 ? sumRows<3, PREVIOUS, PRESENT> : sumRows<0, PREVIOUS, PRESENT>;
}

}  // namespace

KERNEL(componentSums) {
  const Component component(args);
  require(component.rank == 3, "a row has four lanes");
  const auto sums = args.array<double>("sums", 2 * component.rows);
  const bool advance = args.flag("advance");
  const auto sum = args.flag("additive")           ? sumRowsFor<false, true>(component.others)
                   : args.flag("previousAdditive") ? sumRowsFor<true, false>(component.others)
                                                   : sumRowsFor<false, false>(component.others);
  const auto segments = cutSegments(component, 0, 4 * TILE);
  std::vector<double> parts(2 * segments.size());
  const size_t tasks = std::min(segments.size(), 1 + component.values.size / 8192);
  parallelFor(tasks, [&](size_t task) {
    const size_t first = task * segments.size() / tasks, end = (task + 1) * segments.size() / tasks;
    sum(component, advance, segments.data() + first, segments.data() + end, &parts[2 * first]);
  });
  std::fill_n(sums.data, 2 * component.rows, 0);
  for (size_t index = 0; index < segments.size(); index++) {
    sums[2 * segments[index].row] += parts[2 * index];
    sums[2 * segments[index].row + 1] += parts[2 * index + 1];
  }
  return 0;
}

KERNEL(componentResiduals) {
  const Component model(args);
  const int32_t rank = int32_t(model.rank), skipped = int32_t(args.count("component"));
  const double offset = args.number("offset"), steps = args.number("unit") / args.number("scale");
  const size_t width = rank + 1;
  const auto cuts = cutRows(model, 8192, 1, 1);
  parallelFor(cuts.size() - 1, [&](size_t task) {
    for (size_t row = cuts[task]; row < cuts[task + 1]; row++) {
      for (uint32_t entry = model.starts[row]; entry < model.ends[row]; entry++) {
        Wrapping total = {};
        for (int32_t first = 0; first <= rank; first += 4) {
          const IntQuad columns = first + IntQuad{0, 1, 2, 3}, additive = columns == rank;
          Quad delta = loadQuad(model.factors[0] + model.indices[0][entry] * width + first);
          for (int other = 1; other < model.others; other++) {
            delta = combine<true>(delta, loadQuad(model.factors[other] + model.indices[other][entry] * width + first), additive);
          }
          const Wrapping parts = quantize(combine<true>(delta, loadQuad(&model.own[row * width + first]), additive), model.unit);
          total += parts & Wrapping((columns <= rank) & (columns != skipped));
        }
        const uint32_t value = uint32_t(int64_t((model.values[entry] - offset) * steps));
        model.residuals[entry] = value - total[0] - total[1] - total[2] - total[3];
      }
    }
  });
  return 0;
}
