// Solves DOUBLE_LANES rows' normal equations at once, one in each vector lane.
// src/kernels/completion/row-solver.ts describes the arguments and is the reference.
#pragma once
#include "gram.h"

struct RowProblem {
  explicit RowProblem(const Arguments& args);
  size_t rows, width, sweeps;
  bool nonnegative, assess, wantsMoments;
  double noise;
  Span<double> precision, pull, spread, threshold, totals;
  Span<float> own, pulls, energies, out, squares;
  Span<uint32_t> counts;
  Span<uint8_t> pruned;
};

// A run of vectors. The vector types' attributes do not survive as template arguments, hence the doubles underneath.
class LaneArray {
 public:
  explicit LaneArray(size_t size) : cells(size * DOUBLE_LANES) {}
  Doubles& operator[](size_t index) { return reinterpret_cast<Doubles*>(cells.data())[index]; }
  double* lane(int lane) { return cells.data() + lane; }

 private:
  Aligned<double> cells;
};

// One thread's workspace.
class RowSolver {
 public:
  explicit RowSolver(const RowProblem& problem);
  // Where the Gram matrices go, their cells interleaved.
  double* grams() { return gram.lane(0); }
  void solve(size_t firstRow, int lanes);
  // Adds what was summed over all rows solved so far.
  void addTotals(double* out);

 private:
  void formSystem(size_t firstRow, int lanes);
  void factorAndSolve();
  void descend();
  void measure(Doubles present);
  void writeResponsibilities();
  const RowProblem& problem;
  const size_t width;
  LaneArray gram, system, solution, inverses, diagonal, unpruned, totals;
  Doubles count;
};
