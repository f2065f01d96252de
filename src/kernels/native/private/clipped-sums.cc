// src/kernels/private/clipped-sums.ts describes the arguments.
#include <cmath>
#include <mutex>
#include <optional>

#include "clipping.h"

namespace {

INLINE float sumOfLanes(Floats lanes) {
  float halves[FLOAT_LANES];
  store(halves, lanes);
#pragma GCC unroll 4
  for (int half = FLOAT_LANES / 2; half > 0; half /= 2) {
#pragma GCC unroll 8
    for (int lane = 0; lane < half; lane++) halves[lane] += halves[lane + half];
  }
  return halves[0];
}

struct Problem : Design, Bounds {
  explicit Problem(const Arguments& args) : Design(args), Bounds(args), ownRows(args.count("ownRows")) {
    require(rank >= 1 && rank <= 512, "the rank must be from 1 to 512");
    ownIndex = args.array<uint32_t>("ownIndex", values.size).data;
    own = args.array<float>("own", ownRows * (rank + 1) + SLACK).data;
    diagonals = args.array<double>("diagonals", ownRows * rank).data;
    offDiagonals = args.array<double>("offDiagonals", ownRows * triangle(rank - 1)).data;
    sides = args.array<double>("sides", ownRows * rank).data;
    perRecord = args.flag("perRecord");
  }
  size_t ownRows;
  const uint32_t* ownIndex;
  const float* own;
  double *diagonals, *offDiagonals, *sides;
  bool perRecord;
  std::mutex output;
};

// One thread's sums, in 32 bits until they could overflow. A row holds each row of its triangle in whole vectors, and
// then its right-hand side.
class RowSums {
 public:
  explicit RowSums(Problem& problem) : problem(problem), terms(problem.ownRows) {
    for (size_t row = 0; row < problem.rank; row++) width += roundUp(row + 1, FLOAT_LANES);
    width += roundUp(problem.rank, FLOAT_LANES);
    cells.resize(problem.ownRows * width);
  }

  INLINE void prefetch(uint32_t row) const {
    for (size_t cell = 0; cell < width; cell += 16) __builtin_prefetch(&cells[row * width + cell], 1);
  }

  // Makes room for one more term.
  INLINE int32_t* open(uint32_t row) {
    if (terms[row] == TERMS_PER_FLUSH) flush(row, row + 1);
    terms[row]++;
    return &cells[row * width];
  }

  void flush(size_t begin, size_t end) {
    const size_t rank = problem.rank;
    const std::lock_guard<std::mutex> lock(problem.output);
    for (size_t row = begin; row < end; row++) {
      if (terms[row] == 0) continue;
      const int32_t* from = &cells[row * width];
      double* below = problem.offDiagonals + row * triangle(rank - 1);
      for (size_t first = 0; first < rank; from += roundUp(++first, FLOAT_LANES)) {
        for (size_t second = 0; second < first; second++) *below++ += from[second];
        problem.diagonals[row * rank + first] += from[first];
      }
      for (size_t column = 0; column < rank; column++) problem.sides[row * rank + column] += from[column];
      std::fill_n(&cells[row * width], width, 0);
      terms[row] = 0;
    }
  }

 private:
  Problem& problem;
  size_t width = 0;
  std::vector<int32_t> cells;
  std::vector<uint8_t> terms;
};

// VECTORS hold a design vector. It is 0 where that is known only at run time.
template <int VECTORS>
class GroupAdder {
 public:
  explicit GroupAdder(Problem& problem) : problem(problem), writer(problem), sums(problem) {
    for (int lane = 0; lane < FLOAT_LANES; lane++) lastLanes[lane] = lastVector() + lane < problem.rank ? -1 : 0;
  }

  void addGroups(uint32_t firstGroup, uint32_t endGroup) {
    for (uint32_t group = firstGroup; group < endGroup; group++) {
      const uint32_t begin = problem.starts[group];
      limit = problem.ends[group];
      if (!problem.perRecord) add(begin, limit);
      else for (uint32_t entry = begin; entry < limit; entry++) add(entry, entry + 1);
    }
    sums.flush(0, problem.ownRows);
  }

 private:
  // The records of a group that share a row.
  struct Run {
    uint32_t row, begin, end;
  };

  INLINE size_t padded() const { return VECTORS ? VECTORS * FLOAT_LANES : roundUp(problem.rank, FLOAT_LANES); }
  INLINE size_t lastVector() const { return padded() - FLOAT_LANES; }

  // The cells past the rank come from whatever follows a row in memory, such as another unit's row, so they are wiped.
  void writeTile(uint32_t begin) {
    const size_t rank = problem.rank;
    tileBegin = begin, tileEnd = std::min(begin + TILE, limit);
    float* z = tile = writer.write(tileBegin, tileEnd);
    for (uint32_t entry = tileBegin; entry < tileEnd; entry++, z += problem.stride) {
      require(problem.ownIndex[entry] < problem.ownRows, "a row is out of range");
      const float* own = problem.own + problem.ownIndex[entry] * (rank + 1);
      const float y = z[rank + 1] - own[rank];
      *reinterpret_cast<Integers*>(z + lastVector()) &= lastLanes;
      Floats prediction = {}, square = {};
      for (size_t column = 0; column < padded(); column += FLOAT_LANES) {
        prediction += load(z + column) * load(own + column);
        square += load(z + column) * load(z + column);
      }
      residuals[entry - begin] = y - sumOfLanes(prediction);
      squares[entry - begin] = sumOfLanes(square);
    }
  }

  // The place in the tile of the first of at most TILE entries.
  INLINE size_t placeOf(uint32_t begin, uint32_t end) {
    if (begin < tileBegin || end > tileEnd) writeTile(begin);
    return begin - tileBegin;
  }

  // Sums the run's right-hand side into `side`, and returns the trace of its Gram matrix.
  INLINE double measure(const Run& run, float* side) {
    double trace = 0;
    for (uint32_t entry = run.begin; entry < run.end; entry++) {
      const size_t place = placeOf(entry, entry + 1);
      const float* z = tile + place * problem.stride;
      trace += squares[place];
      for (size_t column = 0; column < padded(); column += FLOAT_LANES) {
        store(side + column, (entry == run.begin ? Floats{} : load(side + column)) + residuals[place] * load(z + column));
      }
    }
    return trace;
  }

  INLINE void add(uint32_t begin, uint32_t end) {
    const size_t most = std::min<size_t>(end - begin, problem.ownRows);
    if (runs.size() < most) runs.resize(most), runSides.resize(most * padded());
    size_t count = 0;
    double gramSquare = 0, sideSquare = 0;
    Floats sideSquares = {};
    for (uint32_t entry = begin; entry < end; count++) {
      require(count == 0 || problem.ownIndex[entry] > runs[count - 1].row, "a group is not sorted");
      require(count < most, "a row is out of range");
      Run run = {problem.ownIndex[entry], entry, entry};
      while (++entry < end && problem.ownIndex[entry] == run.row) {}
      run.end = entry;
      runs[count] = run;
      float* side = &runSides[count * padded()];
      const double trace = measure(run, side);
      gramSquare += trace * trace;
      for (size_t column = 0; column < padded(); column += FLOAT_LANES) sideSquares += load(side + column) * load(side + column);
      if (count % 16 == 15) sideSquare += sumOfLanes(sideSquares), sideSquares = Floats{};
    }
    const double weight = problem.weight(std::sqrt(gramSquare), std::sqrt(sideSquare + sumOfLanes(sideSquares)));
    if (weight == 0) return;
    const float sideWeight = float(weight / problem.clip);
    for (size_t index = 0; index < count; index++) {
      if (index + 3 < count) sums.prefetch(runs[index + 3].row);
      int32_t* cells = addGram(runs[index], float(weight), sums.open(runs[index].row));
      // These are the very numbers that were measured: summing them again might round otherwise.
      const float* side = &runSides[index * padded()];
      for (size_t column = 0; column < padded(); column += FLOAT_LANES) addTruncated(cells + column, sideWeight * load(side + column));
    }
  }

  // Returns the end of the triangle's cells.
  INLINE int32_t* addGram(const Run& run, float weight, int32_t* cells) {
    const size_t length = run.end - run.begin, rank = problem.rank, stride = problem.stride;
    if (length > TILE) return addLongGram(run, weight, cells);
    const size_t place = placeOf(run.begin, run.end);
    const float* z = tile + place * stride;
    const size_t size = padded();
#pragma GCC unroll 2
    for (size_t block = 0; block < size; block += FLOAT_LANES) {
      const size_t end = std::min(rank, block + FLOAT_LANES), width = block + FLOAT_LANES;
      if (length == 1) {
        for (size_t first = block; first < end; first++, cells += width) {
          for (size_t column = 0; column < width; column += FLOAT_LANES) addTruncated(cells + column, weight * z[first] * load(z + column));
        }
        continue;
      }
      for (size_t column = 0; column < width; column += FLOAT_LANES) {
        Floats products[FLOAT_LANES] = {};
        for (const float* next = z; next < z + length * stride; next += stride) {
#pragma GCC unroll 16
          for (int lane = 0; lane < FLOAT_LANES; lane++) products[lane] += next[block + lane] * load(next + column);
        }
#pragma GCC unroll 16
        for (int lane = 0; lane < FLOAT_LANES; lane++) {
          if (block + lane < end) addTruncated(cells + lane * width + column, weight * products[lane]);
        }
      }
      cells += (end - block) * width;
    }
    return cells;
  }

  // Summed in doubles, because the error of float32 would outgrow the safety margin.
  int32_t* addLongGram(const Run& run, float weight, int32_t* cells) {
    if (!summer) summer.emplace(problem);
    std::vector<double> gram(triangle(problem.rank + 2));
    summer->sum(run.begin, run.end, gram.data(), 1);
    for (size_t first = 0; first < problem.rank; cells += roundUp(++first, FLOAT_LANES)) {
      for (size_t second = 0; second <= first; second++) cells[second] += int32_t(weight * gram[triangle(first) + second]);
    }
    return cells;
  }

  Problem& problem;
  DesignWriter writer;
  std::optional<GramSummer> summer;
  RowSums sums;
  Integers lastLanes;
  float* tile = nullptr;
  uint32_t tileBegin = 0, tileEnd = 0, limit = 0;
  float residuals[TILE], squares[TILE];
  std::vector<Run> runs;
  std::vector<float> runSides;
};

}  // namespace

KERNEL(clippedSums) {
  Problem problem(args);
  // Each task clears and flushes sums for every row, which a short one would not repay.
  const auto cuts = cutForThreads(problem, 4 * problem.ownRows + 4096);
  parallelFor(cuts.size() - 1, [&](size_t task) {
    if (problem.rank <= FLOAT_LANES) GroupAdder<1>(problem).addGroups(cuts[task], cuts[task + 1]);
    else if (problem.rank <= 2 * FLOAT_LANES) GroupAdder<2>(problem).addGroups(cuts[task], cuts[task + 1]);
    else GroupAdder<0>(problem).addGroups(cuts[task], cuts[task + 1]);
  });
  return 0;
}
