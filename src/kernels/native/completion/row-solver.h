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
  explicit LaneArray(size_t size) : cells(size * DOUBLE_LANES + 8) {
    first = reinterpret_cast<Doubles*>(roundUp(reinterpret_cast<uintptr_t>(cells.data()), 64));
  }
  Doubles& operator[](size_t index) { return first[index]; }
  double* lane(int lane) { return reinterpret_cast<double*>(first) + lane; }

 private:
  std::vector<double> cells;
  Doubles* first;
};

// One thread's workspace.
class RowSolver {
 public:
  explicit RowSolver(const RowProblem& problem);
  // Where a lane's Gram matrix goes, with a spacing of DOUBLE_LANES.
  double* gramOf(int lane) { return gram.lane(lane); }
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
