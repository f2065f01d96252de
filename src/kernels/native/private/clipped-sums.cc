// src/kernels/private/clipped-sums.ts describes the arguments.
#include <cmath>
#include <mutex>
#include <optional>

#include "clipping.h"

namespace {

typedef float Quad __attribute__((vector_size(16)));

INLINE float sumOfLanes(Floats lanes) {
  Quad sum = {lanes[0], lanes[1], lanes[2], lanes[3]};
#pragma GCC unroll 3
  for (int lane = 4; lane < FLOAT_LANES; lane += 4) sum += Quad{lanes[lane], lanes[lane + 1], lanes[lane + 2], lanes[lane + 3]};
  sum += Quad{sum[2], sum[3], sum[0], sum[1]};
  return sum[0] + sum[1];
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
    if (cells.size() < CACHED_CELLS) return;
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
  static constexpr size_t CACHED_CELLS = 1 << 16;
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
    for (int lane = 0; lane < FLOAT_LANES; lane++) lastLanes[lane] = padded() - FLOAT_LANES + lane < problem.rank ? -1 : 0;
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
    uint32_t row, end;
    double trace;
  };

  INLINE size_t padded() const { return VECTORS ? VECTORS * FLOAT_LANES : roundUp(problem.rank, FLOAT_LANES); }

  // The cells past the rank come from whatever follows a row in memory, such as another unit's row, so they are wiped.
  void writeTile(uint32_t begin) {
    const size_t rank = problem.rank, size = padded(), stride = problem.stride, ownRows = problem.ownRows;
    const uint32_t* rows = problem.ownIndex + begin;
    const float* factor = problem.own;
    const Integers kept = lastLanes;
    tileBegin = begin, tileEnd = std::min(begin + TILE, limit);
    const size_t count = tileEnd - tileBegin;
    for (size_t place = 0; place < count; place++) {
      require(rows[place] < ownRows, "a row is out of range");
      __builtin_prefetch(factor + rows[place] * (rank + 1));
    }
    float* z = tile = writer.write(tileBegin, tileEnd);
    for (size_t place = 0; place < count; place++, z += stride) {
      const float* own = factor + rows[place] * (rank + 1);
      const float y = z[rank + 1] - own[rank];
      const Floats last = Floats(Integers(load(z + size - FLOAT_LANES)) & kept);
      store(z + size - FLOAT_LANES, last);
      Floats prediction = last * load(own + size - FLOAT_LANES), square = last * last;
      for (size_t column = 0; column + FLOAT_LANES < size; column += FLOAT_LANES) {
        prediction += load(z + column) * load(own + column);
        square += load(z + column) * load(z + column);
      }
      residuals[place] = y - sumOfLanes(prediction);
      squares[place] = sumOfLanes(square);
    }
  }

  // Sums the right-hand side of each of a group's runs into `runSides`, and returns the group's weight. It takes no
  // branch on where a run ends, which could not be predicted.
  INLINE double measure(uint32_t begin, uint32_t end) {
    const size_t size = padded(), stride = problem.stride, most = std::min<size_t>(end - begin, problem.ownRows);
    if (runs.size() < most) runs.resize(most), runSides.resize(most * size);
    const uint32_t* rows = problem.ownIndex;
    Run* const firstRun = runs.data();
    float* const firstSide = runSides.data();
    size_t last = 0;
    double trace = 0;
    for (uint32_t entry = begin, previous = rows[begin]; entry < end;) {
      if (entry < tileBegin || entry >= tileEnd) writeTile(entry);
      const float* z = tile + (entry - tileBegin) * stride;
      for (size_t place = entry - tileBegin, stop = std::min(end, tileEnd); entry < stop; entry++, place++, z += stride) {
        const uint32_t row = rows[entry];
        require(row >= previous, "a group is not sorted");
        const int32_t goesOn = row == previous && entry > begin;
        float* const earlier = firstSide + last * size;
        last += row != previous;
        previous = row;
        trace = trace * goesOn + squares[place];
        firstRun[last] = {row, entry + 1, trace};
        const float residual = residuals[place];
        for (size_t column = 0; column < size; column += FLOAT_LANES) {
          store(firstSide + last * size + column, Floats(Integers(load(earlier + column)) & -goesOn) + residual * load(z + column));
        }
      }
    }
    runCount = last + 1;
    double gramSquare = 0, sideSquare = 0;
    for (size_t first = 0; first <= last; first += 16) {
      Floats square = {};
      for (size_t index = first; index < std::min(first + 16, last + 1); index++) {
        gramSquare += firstRun[index].trace * firstRun[index].trace;
        const float* side = firstSide + index * size;
        for (size_t column = 0; column < size; column += FLOAT_LANES) square += load(side + column) * load(side + column);
      }
      sideSquare += sumOfLanes(square);
    }
    return problem.weight(std::sqrt(gramSquare), std::sqrt(sideSquare));
  }

  INLINE void add(uint32_t begin, uint32_t end) {
    const double weight = begin < end ? measure(begin, end) : 0;
    if (weight == 0) return;
    const float gramWeight = float(weight), sideWeight = float(weight / problem.clip);
    const size_t size = padded(), count = runCount;
    // These are the very numbers that were measured: summing them again might round otherwise.
    const float* side = runSides.data();
    const Run* run = runs.data();
    for (size_t index = 0; index < count; index++, begin = run++->end, side += size) {
      if (index + 4 < count) sums.prefetch(run[4].row);
      int32_t* cells = addGram(begin, run->end, gramWeight, sums.open(run->row));
      for (size_t column = 0; column < size; column += FLOAT_LANES) addTruncated(cells + column, sideWeight * load(side + column));
    }
  }

  // Returns the end of the triangle's cells.
  INLINE int32_t* addGram(uint32_t begin, uint32_t end, float weight, int32_t* cells) {
    const size_t length = end - begin, rank = problem.rank, stride = problem.stride, size = padded();
    if (length > TILE) return addLongGram(begin, end, weight, cells);
    if (begin < tileBegin || end > tileEnd) writeTile(begin);
    const float* z = tile + (begin - tileBegin) * stride;
#pragma GCC unroll 2
    for (size_t block = 0; block < size; block += FLOAT_LANES) {
      const size_t rows = std::min<size_t>(rank - block, FLOAT_LANES), width = block + FLOAT_LANES;
#pragma GCC unroll 2
      for (size_t column = 0; column < width; column += FLOAT_LANES) {
        if (rows > FLOAT_LANES / 2) addBlock<FLOAT_LANES>(z + block, z + column, length, weight, cells + column, rows, width);
        else addBlock<FLOAT_LANES / 2>(z + block, z + column, length, weight, cells + column, rows, width);
      }
      cells += rows * width;
    }
    return cells;
  }

  // Up to ROWS rows of the triangle by one vector of its columns, summed in registers.
  template <int ROWS>
  INLINE void addBlock(const float* left, const float* right, size_t length, float weight, int32_t* cells, size_t rows, size_t width) {
    Floats products[ROWS];
    const Floats first = weight * load(right);
#pragma GCC unroll 16
    for (int row = 0; row < ROWS; row++) products[row] = left[row] * first;
    for (const size_t stride = problem.stride; --length > 0;) {
      left += stride, right += stride;
      const Floats next = weight * load(right);
#pragma GCC unroll 16
      for (int row = 0; row < ROWS; row++) products[row] += left[row] * next;
    }
#pragma GCC unroll 16
    for (int row = 0; row < ROWS; row++) {
      if (size_t(row) < rows) addTruncated(cells + row * width, products[row]);
    }
  }

  // Summed in doubles, because the error of float32 would outgrow the safety margin.
  int32_t* addLongGram(uint32_t begin, uint32_t end, float weight, int32_t* cells) {
    if (!summer) summer.emplace(problem);
    std::vector<double> gram(triangle(problem.rank + 2));
    summer->sum(begin, end, gram.data(), 1);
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
  size_t runCount = 0;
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
