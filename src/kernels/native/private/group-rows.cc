// src/kernels/private/group-rows.ts describes the arguments. Groups are solved side by side, one in each lane.
#include "../completion/gram.h"
#include "../pool.h"

namespace {

constexpr double BIAS_SHRINKAGE = 5;

// L D Lᵀ of the leading triangle, in place. The row after it holds the right-hand side, and receives the solution.
void solveLanes(double* cells, size_t size, double ridge, double* scaled, double* inverses) {
  const auto at = [&](size_t row, size_t column) { return cells + (triangle(row) + column) * DOUBLE_LANES; };
  for (size_t row = 0; row <= size; row++) {
    Doubles pivot = load(at(row, row)) + ridge;
    for (size_t column = 0; column < row; column++) {
      Doubles value = load(at(row, column));
      for (size_t inner = 0; inner < column; inner++) value -= load(scaled + inner * DOUBLE_LANES) * load(at(column, inner));
      const Doubles multiplier = value * load(inverses + column * DOUBLE_LANES);
      store(scaled + column * DOUBLE_LANES, value);
      store(at(row, column), multiplier);
      pivot -= value * multiplier;
    }
    if (row < size) store(inverses + row * DOUBLE_LANES, 1 / pivot);
  }
  for (size_t row = size; row-- > 0;) {
    const Doubles value = load(at(size, row));
    for (size_t column = 0; column < row; column++) store(at(size, column), load(at(size, column)) - value * load(at(row, column)));
  }
}

}  // namespace

KERNEL(solveGroupRows) {
  const Design design(args);
  const size_t rank = design.rank;
  const double ridge = args.number("ridge");
  const bool fitBias = args.flag("fitBias");
  const auto solved = args.array<float>("solved", design.rows * (rank + 1));
  const auto cuts = cutRows(design, 1 << 13, rank, DOUBLE_LANES);
  parallelFor(cuts.size() - 1, [&](size_t task) {
    GramSummer summer(design);
    std::vector<double> cells(triangle(rank + 2) * DOUBLE_LANES), scaled(rank * DOUBLE_LANES), inverses(scaled);
    // The sums of z, and of y z, where z = (δ, 1).
    double *plain = &cells[triangle(rank) * DOUBLE_LANES], *moments = &cells[triangle(rank + 1) * DOUBLE_LANES];
    for (size_t first = cuts[task]; first < cuts[task + 1]; first += DOUBLE_LANES) {
      const size_t lanes = std::min<size_t>(DOUBLE_LANES, cuts[task + 1] - first);
      for (size_t lane = 0; lane < lanes; lane++) {
        summer.sum(design.starts[first + lane], design.ends[first + lane], &cells[lane], DOUBLE_LANES);
        const size_t last = rank * DOUBLE_LANES + lane;
        float& bias = solved[(first + lane) * (rank + 1) + rank];
        if (fitBias) bias = float(moments[last] / (plain[last] + BIAS_SHRINKAGE));
        for (size_t cell = lane; cell < last; cell += DOUBLE_LANES) plain[cell] = moments[cell] - bias * plain[cell];
      }
      solveLanes(cells.data(), rank, ridge, scaled.data(), inverses.data());
      for (size_t lane = 0; lane < lanes; lane++) {
        for (size_t column = 0; column < rank; column++) solved[(first + lane) * (rank + 1) + column] = float(plain[column * DOUBLE_LANES + lane]);
      }
    }
  });
  return 0;
}
