#include "row-solver.h"

#include <cmath>

#include "../pool.h"

namespace {

// A pivot this far below its diagonal is rounding error of the float32 sums: its column depends on the earlier ones.
constexpr double DEPENDENT = 1e-7;
constexpr Doubles ZERO = {};

size_t totalsLength(size_t width) { return 3 + 3 * width + 2 * triangle(width); }

INLINE Doubles squareRoot(Doubles value) {
#pragma GCC unroll 8
  for (int lane = 0; lane < DOUBLE_LANES; lane++) value[lane] = std::sqrt(value[lane]);
  return value;
}

// Σ_t matrix[row, t] · vector[t] for a symmetric matrix of which the lower triangle is kept.
INLINE Doubles symmetricDot(LaneArray& matrix, size_t row, LaneArray& vector, size_t width) {
  Doubles sum = {};
  for (size_t column = 0; column <= row; column++) sum += matrix[triangle(row) + column] * vector[column];
  for (size_t column = row + 1; column < width; column++) sum += matrix[triangle(column) + row] * vector[column];
  return sum;
}

// Finishes column `column` of the Cholesky factor in ROWS rows, whose independent sums hide each other's latency.
template <int ROWS>
INLINE void eliminate(Doubles* lower, size_t firstRow, size_t column, Doubles inverse) {
  const Doubles* pivotRow = lower + triangle(column);
  Doubles* rows[ROWS];
  Doubles sums[ROWS];
#pragma GCC unroll 8
  for (int row = 0; row < ROWS; row++) rows[row] = lower + triangle(firstRow + row), sums[row] = rows[row][column];
  for (size_t earlier = 0; earlier < column; earlier++) {
    const Doubles shared = pivotRow[earlier];
#pragma GCC unroll 8
    for (int row = 0; row < ROWS; row++) sums[row] -= rows[row][earlier] * shared;
  }
#pragma GCC unroll 8
  for (int row = 0; row < ROWS; row++) rows[row][column] = sums[row] * inverse;
}

}  // namespace

RowProblem::RowProblem(const Arguments& args) {
  rows = args.count("rows");
  width = args.count("rank") + 1;
  sweeps = args.count("sweeps");
  nonnegative = args.flag("nonnegative");
  assess = args.flag("assess");
  noise = args.number("noise");
  wantsMoments = args.flag("moments");
  precision = args.array<double>("precision", triangle(width));
  spread = args.array<double>("spread", triangle(width));
  pull = args.array<double>("pull", width);
  threshold = args.array<double>("threshold", width);
  totals = args.array<double>("totals", totalsLength(width));
  counts = args.array<uint32_t>("counts", rows);
  out = args.array<float>("out", rows * width);
  own = sweeps > 0 || assess ? args.array<float>("own", rows * width) : Span<float>{};
  pulls = args.optionalArray<float>("pulls", rows * width);
  energies = args.optionalArray<float>("energies", rows * width);
  squares = args.optionalArray<float>("squares", rows * width);
  pruned = args.optionalArray<uint8_t>("pruned", rows * width);
}

RowSolver::RowSolver(const RowProblem& problem)
    : problem(problem), width(problem.width), gram(triangle(width + 1)), system(triangle(width + 1)), solution(width),
      inverses(width), diagonal(width), unpruned(width), totals(problem.wantsMoments ? totalsLength(width) : 3) {
  for (size_t column = 0; column < width; column++) unpruned[column] = ZERO + 1;
}

// The right-hand side is the last row of `system`, so that the factorization also does the forward substitution.
void RowSolver::formSystem(size_t firstRow, int lanes) {
  for (int lane = 0; lane < DOUBLE_LANES; lane++) count[lane] = lane < lanes ? problem.counts[firstRow + lane] : 0;
  const size_t last = triangle(width);
  const Doubles entries = count, *from = &gram[0];
  const double *precision = problem.precision.data, *spread = problem.spread.data;
  Doubles* to = &system[0];
  for (size_t cell = 0; cell < last; cell++) to[cell] = from[cell] + precision[cell] + entries * spread[cell];
  for (int lane = 0; lane < lanes && problem.energies.data; lane++) {
    const float* energies = &problem.energies[(firstRow + lane) * width];
    for (size_t column = 0, cell = 0; column + 1 < width; cell += ++column + 1) {
      to[cell][lane] += std::max(0.0, energies[column] - from[cell][lane]);
    }
  }
  for (size_t column = 0; column < width; column++) {
    to[last + column] = from[last + column] + problem.pull[column];
    diagonal[column] = to[triangle(column) + column];
  }
  if (!problem.own.data && !problem.pulls.data && !problem.pruned.data) return;
  for (int lane = 0; lane < lanes; lane++) {
    for (size_t column = 0, cell = (firstRow + lane) * width; column < width; column++, cell++) {
      if (problem.own.data) solution[column][lane] = problem.own[cell];
      if (problem.pulls.data) to[last + column][lane] += problem.pulls[cell];
      if (problem.pruned.data) unpruned[column][lane] = !problem.pruned[cell];
    }
  }
}

void RowSolver::factorAndSolve() {
  Doubles* lower = &system[0];
  for (size_t column = 0; column < width; column++) {
    const Doubles* pivotRow = lower + triangle(column);
    Doubles pivot = pivotRow[column], odd = {};
    size_t earlier = 0;
    for (; earlier + 1 < column; earlier += 2) {
      pivot -= pivotRow[earlier] * pivotRow[earlier];
      odd += pivotRow[earlier + 1] * pivotRow[earlier + 1];
    }
    if (earlier < column) odd += pivotRow[earlier] * pivotRow[earlier];
    pivot -= odd;
    const Doubles inverse = inverses[column] = pivot > DEPENDENT * diagonal[column] ? 1 / squareRoot(pivot) : ZERO;
    size_t row = column + 1;
    for (; row + 8 <= width + 1; row += 8) eliminate<8>(lower, row, column, inverse);
    for (; row + 4 <= width + 1; row += 4) eliminate<4>(lower, row, column, inverse);
    for (; row + 2 <= width + 1; row += 2) eliminate<2>(lower, row, column, inverse);
    if (row <= width) eliminate<1>(lower, row, column, inverse);
  }
  Doubles* right = lower + triangle(width);
  for (size_t row = width; row-- > 0;) {
    const Doubles value = solution[row] = right[row] * inverses[row];
    const Doubles* coefficients = lower + triangle(row);
    for (size_t column = 0; column < row; column++) right[column] -= coefficients[column] * value;
  }
}

void RowSolver::descend() {
  // The last row of `system` becomes the gradient's negative, and is kept up to date.
  Doubles* slope = &system[triangle(width)];
  for (size_t column = 0; column < width; column++) {
    inverses[column] = diagonal[column] > 0 ? unpruned[column] / diagonal[column] : ZERO;
    slope[column] -= symmetricDot(system, column, solution, width);
  }
  for (size_t sweep = 0; sweep < problem.sweeps; sweep++) {
    for (size_t column = 0; column < width; column++) {
      const Doubles free = slope[column] + diagonal[column] * solution[column];
      const double threshold = problem.threshold[column];
      Doubles shrunk = free > threshold ? free - threshold : ZERO;
      if (!problem.nonnegative || column + 1 == width) shrunk += free < -threshold ? free + threshold : ZERO;
      const Doubles value = shrunk * inverses[column] + 0.0, change = value - solution[column];
      solution[column] = value;
      for (size_t other = 0; other <= column; other++) slope[other] -= system[triangle(column) + other] * change;
      for (size_t other = column + 1; other < width; other++) slope[other] -= system[triangle(other) + column] * change;
    }
  }
}

void RowSolver::measure(Doubles present) {
  const Doubles *cross = &gram[triangle(width)], *values = &solution[0];
  Doubles error = cross[width];
  for (size_t row = 0; row < width; row++) {
    const Doubles* cells = &gram[triangle(row)];
    Doubles sum = 0.5 * cells[row] * values[row] - cross[row];
    for (size_t column = 0; column < row; column++) sum += cells[column] * values[column];
    error += 2 * sum * values[row];
  }
  totals[0] += present > 0 ? error : ZERO;
  totals[1] += present > 0 ? cross[width] : ZERO;
  if (!problem.wantsMoments) return;
  Doubles *vectors = &totals[3], *second = vectors + 3 * width, *weighted = second + triangle(width);
  for (size_t row = 0; row < width; row++) {
    const Doubles value = values[row] * present, counted = value * count;
    const Doubles variance = diagonal[row] > 0 ? problem.noise * present / diagonal[row] : ZERO;
    totals[2] += variance * gram[triangle(row) + row];
    inverses[row] = value * value + variance;
    vectors[row] += value;
    vectors[width + row] += variance;
    vectors[2 * width + row] += variance * count;
    for (size_t column = 0, cell = triangle(row); column <= row; column++, cell++) {
      second[cell] += value * values[column];
      weighted[cell] += counted * values[column];
    }
  }
}

// Zeroing a_j raises the squared error by 2 a_j (c_j − (V a)_j) + a_j² V_jj.
void RowSolver::writeResponsibilities() {
  for (size_t column = 0; column < width; column++) {
    const Doubles value = solution[column];
    const Doubles slope = gram[triangle(width) + column] - symmetricDot(gram, column, solution, width);
    inverses[column] = value * (2 * slope + value * gram[triangle(column) + column]);
  }
}

void RowSolver::solve(size_t firstRow, int lanes) {
  formSystem(firstRow, lanes);
  if (problem.assess) {
    writeResponsibilities();
  } else if (problem.sweeps > 0) {
    descend();
  } else {
    factorAndSolve();
  }
  Doubles present = {};
  LaneArray& result = problem.assess ? inverses : solution;
  for (int lane = 0; lane < lanes; lane++) {
    present[lane] = 1;
    float* out = &problem.out[(firstRow + lane) * width];
    for (size_t column = 0; column < width; column++) out[column] = float(result[column][lane]);
  }
  measure(present);
  for (int lane = 0; lane < lanes && problem.squares.data; lane++) {
    float* out = &problem.squares[(firstRow + lane) * width];
    for (size_t column = 0; column < width; column++) out[column] = float(inverses[column][lane]);
  }
}

void RowSolver::addTotals(double* out) {
  for (size_t cell = 0; cell < (problem.wantsMoments ? totalsLength(width) : 3); cell++) {
    for (int lane = 0; lane < DOUBLE_LANES; lane++) out[cell] += totals[cell][lane];
  }
}

namespace {

// `summer` makes a task's function that writes the Gram matrices of consecutive rows, one in each lane.
template <class Summer>
void solveRuns(const RowProblem& problem, const std::vector<uint32_t>& cuts, const Summer& summer) {
  const size_t length = problem.wantsMoments ? totalsLength(problem.width) : 3, runs = cuts.size() - 1;
  std::vector<double> totals(runs * length);
  parallelFor(runs, [&](size_t run) {
    const FlushToZero flush;
    RowSolver solver(problem);
    auto sum = summer();
    for (size_t row = cuts[run]; row < cuts[run + 1]; row += DOUBLE_LANES) {
      const int lanes = int(std::min<size_t>(DOUBLE_LANES, cuts[run + 1] - row));
      sum(row, lanes, solver.grams());
      solver.solve(row, lanes);
    }
    solver.addTotals(&totals[run * length]);
  });
  for (size_t cell = 0; cell < totals.size(); cell += length) {
    for (size_t index = 0; index < length; index++) problem.totals[index] += totals[cell + index];
  }
}

void copyToLane(const double* gram, size_t cells, double* lane) {
  for (size_t cell = 0; cell < cells; cell++) lane[cell * DOUBLE_LANES] = gram[cell];
}

}  // namespace

KERNEL(fitRows) {
  const Design design(args);
  const RowProblem problem(args);
  const size_t cells = triangle(problem.width + 1);
  const LongRowGrams longRows(design, 32 * TILE);
  // At most about 64 runs, because each keeps its own totals.
  const size_t rowCost = problem.width;
  const size_t cost = std::max<size_t>(6000, (design.values.size + design.rows * rowCost) / 64);
  solveRuns(problem, cutRows(design, cost, rowCost, DOUBLE_LANES), [&] {
    return [&, summer = GramSummer(design)](size_t firstRow, int lanes, double* out) mutable {
      summer.sumShortRows(firstRow, lanes, out);
      for (size_t row = firstRow; row < firstRow + lanes; row++, out++) {
        if (longRows.of(row)) copyToLane(longRows.of(row), cells, out);
        else if (design.ends[row] - design.starts[row] > TILE) summer.sum(design.starts[row], design.ends[row], out, DOUBLE_LANES);
      }
    };
  });
  return 0;
}

KERNEL(solveGrams) {
  const RowProblem problem(args);
  const size_t cells = triangle(problem.width + 1);
  const auto grams = args.array<double>("grams", problem.rows * cells);
  solveRuns(problem, {0, uint32_t(problem.rows)}, [&] {
    return [&](size_t firstRow, int lanes, double* out) {
      for (int lane = 0; lane < lanes; lane++) copyToLane(&grams[(firstRow + lane) * cells], cells, out + lane);
    };
  });
  return 0;
}
