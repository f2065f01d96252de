// CCD++ with exact integer residuals. src/kernels/completion/ccd.ts describes the arguments.
#include "../pool.h"
#include "design.h"

namespace {

typedef float Quad __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t IntQuad __attribute__((vector_size(16)));
typedef uint32_t Wrapping __attribute__((vector_size(16)));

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

struct Mixing {
  bool advance, additive;
  IntQuad additiveLanes;
};

template <int OTHERS, bool ANY_ADDITIVE>
void sumRows(const Component& component, Mixing mixing, const Segment* segment, const Segment* end, double* sums) {
  const int others = OTHERS ? OTHERS : component.others;
  const uint32_t* indices[MAX_ORDER];
  const float* lanes[MAX_ORDER];
  for (int other = 0; other < others; other++) indices[other] = component.indices[other], lanes[other] = component.factors[other];
  uint32_t* residuals = component.residuals;
  const float unit = component.unit, step = 1 / unit;
  const uint32_t advance = mixing.advance ? ~0u : 0;
  for (; segment < end; segment++, sums += 2) {
    const Quad own = loadQuad(&component.own[segment->row * size_t(4)]);
    Quad weighted = {}, plain = {};
    for (uint32_t entry = segment->begin, stop = segment->end; entry < stop; entry++) {
      Quad delta = loadQuad(lanes[0] + indices[0][entry] * size_t(4));
#pragma GCC unroll 3
      for (int other = 1; other < others; other++) {
        delta = combine<ANY_ADDITIVE>(delta, loadQuad(lanes[other] + indices[other][entry] * size_t(4)), mixing.additiveLanes);
      }
      const Wrapping parts = quantize(combine<ANY_ADDITIVE>(delta, own, mixing.additiveLanes), unit);
      const float residual = float(int32_t(residuals[entry] += (parts[1] - parts[0]) & advance));
      if (ANY_ADDITIVE && mixing.additive) {
        const Quad target = residual * step - delta[2] + Quad{};
        weighted += target * unit;
        plain += target * target;
      } else {
        weighted += residual * delta;
        plain += delta;
      }
    }
    sums[0] = weighted[2] * double(step);
    sums[1] = plain[3];
  }
}

}  // namespace

KERNEL(componentSums) {
  const Component component(args);
  require(component.rank == 3, "a row has four lanes");
  const auto sums = args.array<double>("sums", 2 * component.rows);
  const int32_t previous = -args.flag("previousAdditive"), present = -args.flag("additive");
  const Mixing mixing{args.flag("advance"), present != 0, {previous, present, present, present}};
  const auto sum = previous || present     ? sumRows<0, true>
                   : component.others == 1 ? sumRows<1, false>
                   : component.others == 2 ? sumRows<2, false>
                   : component.others == 3 ? sumRows<3, false>
                                           : sumRows<0, false>;
  const auto segments = cutSegments(component, 0, 4 * TILE);
  std::vector<double> parts(2 * segments.size());
  const size_t tasks = std::min(segments.size(), 1 + component.values.size / 8192);
  parallelFor(tasks, [&](size_t task) {
    const size_t first = task * segments.size() / tasks, end = (task + 1) * segments.size() / tasks;
    sum(component, mixing, segments.data() + first, segments.data() + end, &parts[2 * first]);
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
