// C += scale A B over strided operands. Every cut depends on the shapes alone, so no result depends on the threads.
#include <cstring>
#include <memory>

#include "dense.h"
#include "kernel.h"
#include "pool.h"

namespace {

// A tile of C fills the registers, a strip of A stays in the first cache, and a packed block of B in the second.
constexpr size_t TILE_ROWS = 6, TILE_VECTORS = 2, TILE_COLUMNS = TILE_VECTORS * DOUBLE_LANES;
constexpr size_t BLOCK_ROWS = 480, BLOCK_COLUMNS = 128, BLOCK_DEPTH = 256;
// Multiplications that are worth a task of their own.
constexpr size_t TASK_WORK = 1 << 19;
constexpr size_t MOST_PARTIAL_SUMS = 8;

constexpr size_t least(size_t a, size_t b) { return a < b ? a : b; }
constexpr size_t piecesOf(size_t count, size_t size) { return (count + size - 1) / size; }

struct Product {
  size_t rows, columns, depth;
  const double* a;
  size_t aRow, aDepth;
  const double* b;
  size_t bDepth, bColumn;
  double* c;
  size_t cRow;
  double scale;
  bool lower;
};

// Fetches memory that is wanted next, a few lines before each tile, so that the wait for it hides behind arithmetic.
// Without it, a thin product with a large tensor spends about a third of its time waiting.
struct Lookahead {
  const double* next = nullptr;
  size_t cells = 0;

  void fetch(size_t share) {
    constexpr size_t LINE = 64 / sizeof(double);
    const size_t count = least(cells, roundUp(share, LINE));
    for (size_t at = 0; at < count; at += LINE) __builtin_prefetch(next + at, 0, 2);
    next += count, cells -= count;
  }
};

template <size_t VECTORS>
void addTile(const double* a, size_t aRow, size_t aDepth, const double* panel, size_t depth, double scale, double* c,
             size_t cRow, size_t rows, size_t columns) {
  Doubles sums[TILE_ROWS][VECTORS] = {};
  // Rows past the edge repeat the last one and are not stored.
  size_t offsets[TILE_ROWS];
#pragma GCC unroll 6
  for (size_t row = 0; row < TILE_ROWS; row++) {
    offsets[row] = least(row, rows - 1) * aRow;
    __builtin_prefetch(c + least(row, rows - 1) * cRow + columns - 1);
  }
#pragma GCC unroll 2
  for (size_t step = 0; step < depth; step++, a += aDepth, panel += TILE_COLUMNS) {
#pragma GCC unroll 6
    for (size_t row = 0; row < TILE_ROWS; row++) {
#pragma GCC unroll 2
      for (size_t part = 0; part < VECTORS; part++) sums[row][part] += a[offsets[row]] * load(panel + part * DOUBLE_LANES);
    }
  }
  const bool whole = rows == TILE_ROWS && columns == VECTORS * DOUBLE_LANES;
  double edge[TILE_ROWS][TILE_COLUMNS];
#pragma GCC unroll 6
  for (size_t row = 0; row < TILE_ROWS; row++) {
#pragma GCC unroll 2
    for (size_t part = 0; part < VECTORS; part++) {
      const size_t at = part * DOUBLE_LANES;
      if (whole) store(c + row * cRow + at, load(c + row * cRow + at) + scale * sums[row][part]);
      else store(edge[row] + at, sums[row][part]);
    }
  }
  if (whole) return;
  for (size_t row = 0; row < rows; row++) addMultiple(c + row * cRow, scale, edge[row], columns);
}

// Lays `count` lines of `depth` cells out as depth × WIDTH, padded with zeros.
template <size_t WIDTH>
void pack(double* to, const double* from, size_t lineStride, size_t depthStride, size_t count, size_t depth) {
  if (count < WIDTH) {
    std::memset(to, 0, depth * WIDTH * sizeof(double));
    for (size_t line = 0; line < count; line++) {
      for (size_t step = 0; step < depth; step++) to[step * WIDTH + line] = from[line * lineStride + step * depthStride];
    }
    return;
  }
  for (size_t step = 0; step < depth; step++, to += WIDTH, from += depthStride) {
    if (lineStride == 1) {
      std::memcpy(to, from, WIDTH * sizeof(double));
    } else {
#pragma GCC unroll 16
      for (size_t line = 0; line < WIDTH; line++) to[line] = from[line * lineStride];
    }
  }
}

struct alignas(64) Workspace {
  double panels[BLOCK_DEPTH * BLOCK_COLUMNS], strip[BLOCK_DEPTH * TILE_ROWS];
};

// A matrix times a vector reads each cell once, so packing would only double the traffic.
bool addVectorProduct(const Product& p, size_t top, size_t bottom, size_t left, size_t width) {
  if (p.columns == 1 && p.aDepth == 1 && p.bDepth == 1) {
    for (size_t row = top; row < bottom; row++) p.c[row * p.cRow] += p.scale * dotProduct(p.a + row * p.aRow, p.b, p.depth);
  } else if (p.columns == 1 && p.aRow == 1 && p.cRow == 1) {
    for (size_t step = 0; step < p.depth; step++) {
      addMultiple(p.c + top, p.scale * p.b[step * p.bDepth], p.a + step * p.aDepth + top, bottom - top);
    }
  } else if (p.rows == 1 && p.bColumn == 1) {
    for (size_t step = 0; step < p.depth; step++) {
      addMultiple(p.c + left, p.scale * p.a[step * p.aDepth], p.b + step * p.bDepth + left, width);
    }
  } else if (p.rows == 1 && p.aDepth == 1 && p.bDepth == 1) {
    for (size_t at = left; at < left + width; at++) p.c[at] += p.scale * dotProduct(p.a, p.b + at * p.bColumn, p.depth);
  } else {
    return false;
  }
  return true;
}

void addBlock(const Product& p, size_t top, size_t left, Lookahead nextB) {
  const size_t bottom = least(top + BLOCK_ROWS, p.rows), width = least(BLOCK_COLUMNS, p.columns - left);
  if ((p.lower && left >= bottom) || addVectorProduct(p, top, bottom, left, width)) return;
  thread_local const std::unique_ptr<Workspace> workspace(new Workspace);
  double *panels = workspace->panels, *strip = workspace->strip;
  const bool packStrips = p.aDepth > 64 && width > TILE_COLUMNS;
  const bool denseRows = p.aDepth == 1 && p.aRow == p.depth && p.depth <= BLOCK_DEPTH;
  const size_t across = piecesOf(width, TILE_COLUMNS);
  const size_t shareOfA = piecesOf(TILE_ROWS * p.depth, across);
  const size_t shareOfB = piecesOf(nextB.cells, across * piecesOf(bottom - top, TILE_ROWS));
  for (size_t front = 0; front < p.depth; front += BLOCK_DEPTH) {
    const size_t depth = least(BLOCK_DEPTH, p.depth - front);
    for (size_t at = 0; at < width; at += TILE_COLUMNS) {
      const double* b = p.b + front * p.bDepth + (left + at) * p.bColumn;
      pack<TILE_COLUMNS>(panels + at * depth, b, p.bColumn, p.bDepth, width - at, depth);
    }
    for (size_t row = top; row < bottom; row += TILE_ROWS) {
      const size_t rows = least(TILE_ROWS, bottom - row);
      if (p.lower && left >= row + rows) continue;
      const double* a = p.a + row * p.aRow + front * p.aDepth;
      if (packStrips) pack<TILE_ROWS>(strip, a, p.aRow, p.aDepth, rows, depth);
      Lookahead nextA;
      if (denseRows) nextA = {a + rows * p.aRow, least(TILE_ROWS, p.rows - row - rows) * p.depth};
      for (size_t at = 0; at < width && !(p.lower && left + at >= row + rows); at += TILE_COLUMNS) {
        const size_t columns = least(TILE_COLUMNS, width - at);
        nextA.fetch(shareOfA), nextB.fetch(shareOfB);
        (columns > DOUBLE_LANES ? addTile<TILE_VECTORS> : addTile<1>)(
            packStrips ? strip : a, packStrips ? 1 : p.aRow, packStrips ? TILE_ROWS : p.aDepth, panels + at * depth,
            depth, p.scale, p.c + row * p.cRow + left + at, p.cRow, rows, columns);
      }
    }
  }
}

}  // namespace

KERNEL(gemm) {
  Product whole;
  const size_t rows = whole.rows = args.count("rows"), columns = whole.columns = args.count("columns");
  const size_t depth = whole.depth = args.count("depth");
  const bool batched = args.has("batches");
  const size_t batches = batched ? args.count("batches") : 1;
  if (rows == 0 || columns == 0 || depth == 0 || batches == 0) return 0;
  const size_t aBatch = batched ? args.count("aBatch") : 0, bBatch = batched ? args.count("bBatch") : 0;
  const size_t cBatch = batched ? args.count("cBatch") : 0;
  whole.aRow = args.count("aRow"), whole.aDepth = args.count("aDepth");
  whole.bDepth = args.count("bDepth"), whole.bColumn = args.count("bColumn");
  whole.cRow = args.count("cRow"), whole.scale = args.number("scale"), whole.lower = args.flag("lower");
  const size_t last = batches - 1;
  whole.a = args.array<double>("a", last * aBatch + (rows - 1) * whole.aRow + (depth - 1) * whole.aDepth + 1).data;
  whole.b = args.array<double>("b", last * bBatch + (depth - 1) * whole.bDepth + (columns - 1) * whole.bColumn + 1).data;
  whole.c = args.array<double>("c", last * cBatch + (rows - 1) * whole.cRow + columns).data;

  // Tasks are blocks of C times runs of batches. Where one small C gathers a long sum, the runs are cut from that sum
  // instead, and each but the first adds into a C of its own.
  const size_t across = piecesOf(columns, BLOCK_COLUMNS), blocks = piecesOf(rows, BLOCK_ROWS) * across;
  const size_t work = rows * roundUp(columns, DOUBLE_LANES) * depth * batches, worthwhile = piecesOf(work, TASK_WORK);
  const bool summed = cBatch == 0;
  const size_t length = batches > 1 || !summed ? batches : piecesOf(depth, BLOCK_DEPTH);
  const size_t runs = least(least(length, worthwhile), !summed ? 64 : blocks > 2 ? 1 : MOST_PARTIAL_SUMS);
  const size_t cells = rows * columns;
  const std::unique_ptr<double[]> partial(summed && runs > 1 ? new double[(runs - 1) * cells]() : nullptr);
  const bool denseBatches = bBatch == depth * columns && bBatch <= BLOCK_DEPTH * BLOCK_COLUMNS;

  const auto runTask = [&](size_t task) {
    const size_t run = task / blocks, block = task % blocks;
    size_t first = length * run / runs, end = length * (run + 1) / runs;
    Product part = whole;
    if (summed && run > 0) part.c = partial.get() + (run - 1) * cells, part.cRow = columns;
    if (summed && batches == 1) {
      part.a += first * BLOCK_DEPTH * part.aDepth, part.b += first * BLOCK_DEPTH * part.bDepth;
      part.depth = least(end * BLOCK_DEPTH, depth) - first * BLOCK_DEPTH;
      first = 0, end = 1;
    }
    for (size_t batch = first; batch < end; batch++) {
      Product one = part;
      one.a += batch * aBatch, one.b += batch * bBatch, one.c += batch * cBatch;
      Lookahead nextB;
      if (batch < last && denseBatches) nextB = {one.b + bBatch, bBatch};
      addBlock(one, block / across * BLOCK_ROWS, block % across * BLOCK_COLUMNS, nextB);
    }
  };
  if (worthwhile > 1) parallelFor(runs * blocks, runTask);
  else for (size_t task = 0; task < blocks; task++) runTask(task);

  for (size_t run = 1; summed && run < runs; run++) {
    for (size_t row = 0; row < rows; row++) {
      addMultiple(whole.c + row * whole.cRow, 1, partial.get() + (run - 1) * cells + row * columns, columns);
    }
  }
  return 0;
}
