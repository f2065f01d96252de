// Stochastic gradient steps over one cell of a grid. src/kernels/completion/sgd.ts describes the arguments.
#include "design.h"

namespace {

struct CellEntries {
  explicit CellEntries(const Arguments& args)
      : values(args.array<float>("values", 0)), order(int(args.listLength("indices"))), rank(args.count("rank")),
        offset(float(args.number("offset"))), inverseScale(float(1 / args.number("scale"))) {
    require(order >= 2 && order <= MAX_ORDER, "the order must be from 2 to 10");
    for (int mode = 0; mode < order; mode++) {
      indices[mode] = args.array<uint32_t>("indices", values.size, mode).data;
      firstRows[mode] = uint32_t(args.count("firstRows", mode));
      rowCounts[mode] = args.count("rowCounts", mode);
      rows[mode] = args.array<float>("rows", rowCounts[mode] * (rank + 1) + SLACK, mode).data;
    }
    for (int lane = 0; lane < FLOAT_LANES; lane++) lanes[lane] = float(lane);
  }

  // Also finds the entry's rows.
  INLINE float residual(uint32_t entry, float** found) const {
    float residual = (values[entry] - offset) * inverseScale;
    for (int mode = 0; mode < order; mode++) {
      found[mode] = rows[mode] + (indices[mode][entry] - firstRows[mode]) * (rank + 1);
      residual -= found[mode][rank];
    }
    Floats sums = {};
    for (size_t column = 0; column < rank; column += FLOAT_LANES) {
      Floats product = load(found[0] + column);
      for (int mode = 1; mode < order; mode++) product *= load(found[mode] + column);
      sums += lanes < float(rank - column) ? product : Floats{};
    }
    return residual - total(sums);
  }

  static INLINE float total(Floats terms) {
    float sum = 0;
#pragma GCC unroll 16
    for (int lane = 0; lane < FLOAT_LANES; lane++) sum += terms[lane];
    return sum;
  }

  Span<float> values;
  int order;
  size_t rank;
  float offset, inverseScale;
  const uint32_t* indices[MAX_ORDER];
  uint32_t firstRows[MAX_ORDER];
  size_t rowCounts[MAX_ORDER];
  float* rows[MAX_ORDER];
  Floats lanes;
};

}  // namespace

KERNEL(cellResiduals) {
  const CellEntries cell(args);
  const auto residuals = args.array<float>("residuals", cell.values.size);
  float* rows[MAX_ORDER];
  for (uint32_t entry = 0; entry < cell.values.size; entry++) residuals[entry] = cell.residual(entry, rows);
  return 0;
}

KERNEL(gradientSteps) {
  const CellEntries cell(args);
  const auto visits = args.array<uint32_t>("order", 0);
  const size_t width = cell.rank + 1, stride = roundUp(width, FLOAT_LANES);
  const float rate = float(args.number("rate")), biasWeight = args.flag("bias");
  const bool nonnegative = args.flag("nonnegative");
  const float *counts[MAX_ORDER], *ridges[MAX_ORDER], *spreads[MAX_ORDER], *curvatures[MAX_ORDER];
  for (int mode = 0; mode < cell.order; mode++) {
    counts[mode] = args.array<float>("counts", cell.rowCounts[mode], mode).data;
    ridges[mode] = args.array<float>("ridges", width + SLACK, mode).data;
    spreads[mode] = args.array<float>("spreads", width + SLACK, mode).data;
    curvatures[mode] = args.array<float>("curvatures", width + SLACK, mode).data;
  }
  std::vector<float> pushes(cell.order * stride), shrinks(cell.order * stride);
  float* rows[MAX_ORDER];
  for (size_t visit = 0; visit < visits.size; visit++) {
    const uint32_t entry = visits[visit];
    require(entry < cell.values.size, "the order names no entry");
    const float residual = cell.residual(entry, rows);
    Floats reaches = {};
    for (int mode = 0; mode < cell.order; mode++) {
      const float count = counts[mode][cell.indices[mode][entry] - cell.firstRows[mode]], share = 1 / count;
      for (size_t column = 0; column < width; column += FLOAT_LANES) {
        const float biasLane = float(cell.rank - column);
        Floats delta = Floats{} + 1;
        for (int other = 0; other < cell.order; other++) {
          if (other != mode) delta *= load(rows[other] + column);
        }
        delta = cell.lanes < biasLane ? delta : Floats{} + biasWeight;
        const Floats ridge = load(ridges[mode] + column);
        const Floats step = cell.lanes <= biasLane ? rate / (count * load(curvatures[mode] + column) + ridge) : Floats{};
        reaches += step * delta * delta;
        store(&pushes[mode * stride + column], step * delta);
        store(&shrinks[mode * stride + column], step * (load(spreads[mode] + column) + ridge * share));
      }
    }
    const float damping = 1 / (1 + CellEntries::total(reaches));
    for (int mode = 0; mode < cell.order; mode++) {
      for (size_t column = 0; column < width; column += FLOAT_LANES) {
        Floats moved = (load(rows[mode] + column) + load(&pushes[mode * stride + column]) * (residual * damping)) /
                       (1 + load(&shrinks[mode * stride + column]) * damping);
        if (nonnegative) moved = cell.lanes < float(cell.rank - column) && moved < 0 ? Floats{} : moved;
        store(rows[mode] + column, moved);
      }
    }
  }
  return 0;
}
