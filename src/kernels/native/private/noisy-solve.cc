// src/kernels/private/noisy-solve.ts describes the arguments. Jacobi's method diagonalises one system in each lane.
#include <cmath>

#include "../completion/gram.h"
#include "../pool.h"

namespace {

constexpr int MAX_SWEEPS = 16;
// Of the ridge, or of the matrix where float32 could not resolve that.
constexpr float TOLERANCE = 0.1f, RESOLUTION = 1e-6f;
constexpr size_t BATCHES_PER_TASK = 16;

INLINE Floats root(Floats squares) {
  float lanes[FLOAT_LANES];
  store(lanes, squares);
  for (int lane = 0; lane < FLOAT_LANES; lane++) lanes[lane] = __builtin_sqrtf(lanes[lane]);
  return load(lanes);
}

struct Rotation {
  float cosine[FLOAT_LANES], sine[FLOAT_LANES];
  uint32_t first, second;
};

INLINE void rotate(float* x, float* y, Floats cosine, Floats sine) {
  const Floats first = load(x), second = load(y);
  store(x, cosine * first - sine * second);
  store(y, sine * first + cosine * second);
}

class Systems {
 public:
  explicit Systems(const Arguments& args)
      : rows(args.count("rows")), size(args.count("size")), ridge(args.number("ridge")), squared(args.flag("squared")) {
    require(size >= 1 && ridge > 0, "a system needs a size and a ridge");
    diagonals = args.array<double>("diagonals", rows * size).data;
    offDiagonals = args.array<double>("offDiagonals", rows * triangle(size - 1)).data;
    sides = args.array<double>("sides", rows * size).data;
    solutions = args.array<double>("solutions", rows * size).data;
  }
  size_t rows, size;
  double ridge;
  bool squared;
  const double *diagonals, *offDiagonals, *sides;
  double* solutions;
};

// Works in units that make the ridge 1.
class Solver {
 public:
  explicit Solver(const Systems& systems)
      : systems(systems), size(systems.size), cells(triangle(size) * FLOAT_LANES), side(size * FLOAT_LANES),
        rotations(MAX_SWEEPS * triangle(size - 1)) {}

  void solve(size_t firstRow) {
    read(firstRow);
    count = 0;
    for (int sweep = 0; sweep < MAX_SWEEPS && !isDiagonal(); sweep++) {
      for (size_t round = 0; round < size; round++) rotateRound(round);
    }
    for (size_t column = 0; column < size; column++) {
      const Floats value = load(at(column, column)), kept = value > 0 ? value : Floats{};
      store(sideAt(column), load(sideAt(column)) * (systems.squared ? kept / (kept * kept + 1) : 1 / (kept + 1)));
    }
    while (count-- > 0) {
      const Rotation& turn = rotations[count];
      rotate(sideAt(turn.first), sideAt(turn.second), load(turn.cosine), -load(turn.sine));
    }
    for (size_t lane = 0; lane < FLOAT_LANES && firstRow + lane < systems.rows; lane++) {
      for (size_t column = 0; column < size; column++) systems.solutions[(firstRow + lane) * size + column] = sideAt(column)[lane];
    }
  }

 private:
  INLINE float* at(size_t row, size_t column) { return &cells[(triangle(row) + column) * FLOAT_LANES]; }
  INLINE float* sideAt(size_t row) { return &side[row * FLOAT_LANES]; }

  void read(size_t firstRow) {
    const double unit = 1 / (systems.squared ? std::sqrt(systems.ridge) : systems.ridge);
    for (size_t lane = 0; lane < FLOAT_LANES; lane++) {
      const size_t row = std::min(firstRow + lane, systems.rows - 1);
      const double* below = systems.offDiagonals + row * triangle(size - 1);
      for (size_t first = 0; first < size; first++) {
        for (size_t second = 0; second < first; second++) at(first, second)[lane] = float(unit * *below++);
        at(first, first)[lane] = float(unit * systems.diagonals[row * size + first]);
        sideAt(first)[lane] = float(unit * systems.sides[row * size + first]);
      }
    }
  }

  bool isDiagonal() {
    Floats off = {}, on = {};
    for (size_t first = 0; first < size; first++) {
      for (size_t second = 0; second < first; second++) off += load(at(first, second)) * load(at(first, second));
      on += load(at(first, first)) * load(at(first, first));
    }
    for (int lane = 0; lane < FLOAT_LANES; lane++) {
      if (off[lane] > TOLERANCE * TOLERANCE + RESOLUTION * RESOLUTION * on[lane]) return false;
    }
    return true;
  }

  // The pairs whose indices add up to `round` share no index, so their angles can be worked out at the same time.
  void rotateRound(size_t round) {
    const size_t begin = count;
    for (uint32_t first = 0; first < size; first++) {
      const uint32_t second = uint32_t(round >= first ? round - first : round + size - first);
      if (first < second) findRotation(rotations[count++], first, second);
    }
    for (size_t index = begin; index < count; index++) {
      const size_t first = rotations[index].first, second = rotations[index].second;
      const Floats cosine = load(rotations[index].cosine), sine = load(rotations[index].sine);
      for (size_t other = 0; other < first; other++) rotate(at(first, other), at(second, other), cosine, sine);
      for (size_t other = first + 1; other < second; other++) rotate(at(other, first), at(second, other), cosine, sine);
      for (size_t other = second + 1; other < size; other++) rotate(at(other, first), at(other, second), cosine, sine);
      rotate(sideAt(first), sideAt(second), cosine, sine);
    }
  }

  INLINE void findRotation(Rotation& turn, uint32_t first, uint32_t second) {
    const Floats found = load(at(second, first)), half = (load(at(second, second)) - load(at(first, first))) / 2;
    // A cell that has all but vanished is dropped, before it reaches the slow, denormal numbers.
    const Floats cell = (found > 1e-8f) | (found < -1e-8f) ? found : Floats{};
    const Floats length = root(half * half + cell * cell) + 1e-30f;
    const Floats tangent = cell / (half + (half < 0 ? -length : length)), cosine = 1 / root(1 + tangent * tangent);
    store(at(first, first), load(at(first, first)) - tangent * cell);
    store(at(second, second), load(at(second, second)) + tangent * cell);
    store(at(second, first), Floats{});
    store(turn.cosine, cosine);
    store(turn.sine, tangent * cosine);
    turn.first = first, turn.second = second;
  }

  const Systems& systems;
  const size_t size;
  std::vector<float> cells, side;
  std::vector<Rotation> rotations;
  size_t count = 0;
};

}  // namespace

KERNEL(solveNoisySystems) {
  const Systems systems(args);
  constexpr size_t ROWS = BATCHES_PER_TASK * FLOAT_LANES;
  parallelFor((systems.rows + ROWS - 1) / ROWS, [&](size_t task) {
    Solver solver(systems);
    for (size_t row = task * ROWS; row < std::min(systems.rows, (task + 1) * ROWS); row += FLOAT_LANES) solver.solve(row);
  });
  return 0;
}
