#include "design.h"

#include "../pool.h"

RowEntries::RowEntries(const Arguments& args) {
  rows = args.count("rows");
  starts = args.array<uint32_t>("starts", rows);
  ends = args.array<uint32_t>("ends", rows);
  values = args.array<float>("values", 0);
  for (size_t row = 0; row < rows; row++) require(starts[row] <= ends[row] && ends[row] <= values.size, "bad row bounds");
  rank = args.count("rank");
  others = int(args.listLength("indices"));
  require(others >= 1 && others < MAX_ORDER, "the order must be from 2 to 10");
  for (int other = 0; other < others; other++) {
    ranks[other] = args.count("ranks", other);
    indices[other] = args.array<uint32_t>("indices", values.size, other).data;
    factors[other] = args.array<float>("factors", args.count("reach", other) * (ranks[other] + 1) + SLACK, other).data;
  }
}

Design::Design(const Arguments& args) : RowEntries(args) {
  size_t coreSize = rank;
  for (int other = 0; other < others; other++) {
    require(args.has("core") || ranks[other] == rank, "a CP model has one rank");
    coreSize *= ranks[other];
  }
  core = args.optionalArray<float>("core", coreSize + SLACK).data;
  offset = float(args.number("offset"));
  inverseScale = float(1 / args.number("scale"));
  biasWeight = args.flag("bias");
  stride = roundUp(rank + 2, std::max(FLOAT_LANES, 8));
}

DesignWriter::DesignWriter(const Design& design) : design(design), tile(TILE * design.stride) {
  if (!design.core) return;
  size_t size = design.rank;
  for (int level = design.others - 1; level >= 0; size *= design.ranks[level--]) {
    partialSize[level] = size;
    partial[level].resize(size + SLACK);
    contracted[level] = -1;
  }
}

namespace {

// OTHERS and VECTORS, the vectors in a row, are 0 where they are known only at run time.
template <int OTHERS, int VECTORS>
void writeCp(const Design& design, uint32_t begin, uint32_t end, float* z) {
  const int others = OTHERS ? OTHERS : design.others;
  const size_t rank = design.rank, width = rank + 1, stride = design.stride;
  const float offset = design.offset, inverseScale = design.inverseScale, biasWeight = design.biasWeight;
  const float* values = design.values.data;
  const uint32_t last = uint32_t(design.values.size - 1);
  const uint32_t* indices[MAX_ORDER];
  const float *factors[MAX_ORDER], *rows[MAX_ORDER];
  for (int other = 0; other < others; other++) indices[other] = design.indices[other], factors[other] = design.factors[other];
  const size_t columns = VECTORS ? VECTORS * FLOAT_LANES : rank;
  for (uint32_t entry = begin; entry < end; entry++, z += stride) {
    // The longest mode comes last, and is the one that misses the cache.
    const float* ahead = factors[others - 1] + indices[others - 1][std::min(entry + GATHER_AHEAD, last)] * width;
    __builtin_prefetch(ahead);
    if (VECTORS == 0 || VECTORS * FLOAT_LANES > 16) __builtin_prefetch(ahead + rank / 2);
    __builtin_prefetch(ahead + rank);
    float y = (values[entry] - offset) * inverseScale;
#pragma GCC unroll 3
    for (int other = 0; other < others; other++) {
      rows[other] = factors[other] + indices[other][entry] * width;
      y -= rows[other][rank];
    }
#pragma GCC unroll 4
    for (size_t column = 0; column < columns; column += FLOAT_LANES) {
      Floats product = load(rows[0] + column);
#pragma GCC unroll 3
      for (int other = 1; other < others; other++) product *= load(rows[other] + column);
      store(z + column, product);
    }
    z[rank] = biasWeight;
    z[rank + 1] = y;
  }
}

template <int OTHERS>
void writeCpOfOrder(const Design& design, uint32_t begin, uint32_t end, float* z) {
  constexpr decltype(&writeCp<0, 0>) BY_VECTORS[] = {writeCp<OTHERS, 0>, writeCp<OTHERS, 1>, writeCp<OTHERS, 2>, writeCp<OTHERS, 3>, writeCp<OTHERS, 4>};
  const size_t vectors = (design.rank + FLOAT_LANES - 1) / FLOAT_LANES;
  BY_VECTORS[vectors <= 4 ? vectors : 0](design, begin, end, z);
}

template <int VECTORS>
INLINE void combine(const float* weights, size_t count, const float* slices, size_t size, float* out) {
  Floats sums[VECTORS] = {};
  for (size_t slice = 0; slice < count; slice++, slices += size) {
#pragma GCC unroll 8
    for (int vector = 0; vector < VECTORS; vector++) sums[vector] += weights[slice] * load(slices + vector * FLOAT_LANES);
  }
#pragma GCC unroll 8
  for (int vector = 0; vector < VECTORS; vector++) store(out + vector * FLOAT_LANES, sums[vector]);
}

// out = Σ weights[j] · slice j. Writes whole vectors, so a little past `size`.
INLINE void contract(const float* weights, size_t count, const float* slices, size_t size, float* out) {
  size_t cell = 0;
  for (; cell + 7 * FLOAT_LANES < size; cell += 8 * FLOAT_LANES) combine<8>(weights, count, slices + cell, size, out + cell);
  for (; cell + 3 * FLOAT_LANES < size; cell += 4 * FLOAT_LANES) combine<4>(weights, count, slices + cell, size, out + cell);
  for (; cell + FLOAT_LANES < size; cell += 2 * FLOAT_LANES) combine<2>(weights, count, slices + cell, size, out + cell);
  if (cell < size) combine<1>(weights, count, slices + cell, size, out + cell);
}

}  // namespace

void DesignWriter::writeTucker(uint32_t begin, uint32_t end) {
  const int inner = design.others - 1;
  const uint32_t last = uint32_t(design.values.size - 1);
  float* z = tile.data();
  for (uint32_t entry = begin; entry < end; entry++, z += design.stride) {
    __builtin_prefetch(design.factors[inner] + design.indices[inner][std::min(entry + 8, last)] * (design.ranks[inner] + 1));
    float y = (design.values[entry] - design.offset) * design.inverseScale;
    const float* slices = design.core;
    bool stale = false;
    for (int level = 0; level <= inner; level++) {
      const uint32_t index = design.indices[level][entry];
      const size_t count = design.ranks[level];
      const float* row = design.factors[level] + index * (count + 1);
      float* out = level == inner ? z : partial[level].data();
      y -= row[count];
      stale |= level == inner || contracted[level] != index;
      if (stale) contract(row, count, slices, partialSize[level], out);
      contracted[level] = index;
      slices = out;
    }
    z[design.rank] = design.biasWeight;
    z[design.rank + 1] = y;
  }
}

float* DesignWriter::write(uint32_t begin, uint32_t end) {
  if (design.core) writeTucker(begin, end);
  else if (design.others == 1) writeCpOfOrder<1>(design, begin, end, tile.data());
  else if (design.others == 2) writeCpOfOrder<2>(design, begin, end, tile.data());
  else if (design.others == 3) writeCpOfOrder<3>(design, begin, end, tile.data());
  else writeCp<0, 0>(design, begin, end, tile.data());
  return tile.data();
}

std::vector<uint32_t> cutRows(const RowEntries& rows, size_t entries, size_t rowCost, size_t multiple) {
  std::vector<uint32_t> cuts{0};
  size_t cost = 0;
  for (uint32_t row = 0; row < rows.rows; row++) {
    cost += rows.ends[row] - rows.starts[row] + rowCost;
    if (row + 1 == rows.rows || (cost >= entries && (row + 1 - cuts.back()) % multiple == 0)) {
      cuts.push_back(row + 1);
      cost = 0;
    }
  }
  return cuts;
}

std::vector<Segment> cutSegments(const RowEntries& rows, uint32_t longerThan, uint32_t length) {
  std::vector<Segment> segments;
  if (longerThan == 0) segments.reserve(rows.rows + rows.values.size / length);
  for (uint32_t row = 0; row < rows.rows; row++) {
    const uint32_t end = rows.ends[row];
    if (end - rows.starts[row] <= longerThan) continue;
    for (uint32_t begin = rows.starts[row]; begin < end; begin += length) {
      segments.push_back({row, begin, std::min(begin + length, end)});
    }
  }
  return segments;
}

KERNEL(entryResiduals) {
  const Design design(args);
  const size_t width = design.rank + 1;
  const auto own = args.array<float>("own", design.rows * width);
  const auto residuals = args.optionalArray<float>("residuals", design.values.size);
  constexpr size_t RUN = 16;
  const auto segments = cutSegments(design, 0, 4 * TILE);
  std::vector<double> squares((segments.size() + RUN - 1) / RUN);
  parallelFor(squares.size(), [&](size_t task) {
    DesignWriter writer(design);
    double sum = 0;
    for (size_t index = task * RUN; index < std::min(segments.size(), (task + 1) * RUN); index++) {
      const auto [row, first, end] = segments[index];
      const float* coefficients = own.data + row * width;
      for (uint32_t begin = first; begin < end; begin += TILE) {
        const uint32_t stop = std::min(begin + TILE, end);
        const float* z = writer.write(begin, stop);
        for (uint32_t entry = begin; entry < stop; entry++, z += design.stride) {
          double residual = z[width];
          for (size_t column = 0; column < width; column++) residual -= double(z[column]) * coefficients[column];
          if (residuals.data) residuals[entry] = float(residual);
          sum += residual * residual;
        }
      }
    }
    squares[task] = sum;
  });
  double total = 0;
  for (const double sum : squares) total += sum;
  return total;
}
