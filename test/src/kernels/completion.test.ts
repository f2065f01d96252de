// Every native build against the TypeScript reference, and the reference against brute force.
import { describe, expect, it } from 'vitest';
import { componentResiduals, componentSums } from '../../../src/kernels/completion/ccd.js';
import { joinColumns, openColumn, solveColumn } from '../../../src/kernels/completion/ccd-columns.js';
import { entryResiduals, SLACK } from '../../../src/kernels/completion/design.js';
import { packedCell, rowGrams, triangle } from '../../../src/kernels/completion/gram.js';
import { Feature, featureCount, kroneckerSum } from '../../../src/kernels/completion/kronecker-sum.js';
import { rowProducts } from '../../../src/kernels/completion/row-products.js';
import { allocateTotals, fitRows } from '../../../src/kernels/completion/row-solver.js';
import { cellResiduals, gradientSteps } from '../../../src/kernels/completion/sgd.js';
import { solveProducts } from '../../../src/kernels/completion/solve-products.js';
import { availableKernelSets, useKernelSet } from '../../../src/kernels/kernel-set.js';
import { Random } from '../../../src/random.js';
import { sizeOf } from '../../../src/tensor/dense.js';
import { nativeSets } from '../../support/kernels.js';
import { tuckerValue } from '../../support/planted.js';

const floats = (random, length, size = 1) => Float32Array.from({ length }, () => size * random.normal());

/** Rows of every awkward length: empty, shorter than the rank, longer than a tile, and longer than a segment. */
function design({ rank, ranks, tucker = false, longest = 300 }) {
  const random = new Random(rank, ...ranks);
  const lengths = [0, 1, 2, 7, 40, 129, longest, 0, 3, 60, 0];
  const ends = Uint32Array.from(lengths, (_, row) => lengths.slice(0, row + 1).reduce((a, b) => a + b));
  const entries = ends.at(-1);
  const reach = ranks.map((_, other) => 3 + 20 * other + (ranks.length === 1 ? 50 : 0));
  const indices = reach.map((rows) => Uint32Array.from({ length: entries }, () => random.integer(rows)));
  const cells = sizeOf(ranks) * rank;
  return {
    rows: lengths.length,
    starts: ends.map((end, row) => end - lengths[row]),
    ends,
    counts: Uint32Array.from(lengths),
    values: floats(random, entries),
    rank,
    ranks,
    reach,
    indices,
    factors: ranks.map((columns, other) => floats(random, reach[other] * (columns + 1) + SLACK, 0.8)),
    own: floats(random, lengths.length * (rank + 1) + SLACK, 0.3),
    core: tucker ? floats(random, cells + SLACK, 1 / Math.sqrt(cells)) : undefined,
    offset: 0.3,
    scale: 2,
    bias: true,
  };
}

const cp = (rank, others, longest) => design({ rank, ranks: Array(others).fill(rank), longest });
const DESIGNS = {
  'CP, order 2, rank 1': cp(1, 1),
  'CP, order 3, rank 10, a long row': cp(10, 2, 9000),
  'CP, order 3, rank 2, a row that ends with a window': cp(2, 2, 4096 - 179),
  'CP, order 4, rank 15': cp(15, 3),
  'CP, order 3, rank 54': cp(54, 2),
  'CP, order 10, rank 6': cp(6, 9),
  'Tucker, order 2': design({ rank: 5, ranks: [9], tucker: true }),
  'Tucker, order 3, a long row': design({ rank: 3, ranks: [2, 5], tucker: true, longest: 5000 }),
  'Tucker, order 3, wide': design({ rank: 17, ranks: [4, 9], tucker: true }),
  'Tucker, order 5': design({ rank: 2, ranks: [3, 1, 2, 4], tucker: true }),
};

function fitted(shard, changes = {}) {
  const width = shard.rank + 1;
  const random = new Random(width);
  const diagonal = (value) => {
    const cells = new Float64Array(triangle(width)).fill(value / (2 * width));
    for (let column = 0; column < width; column++) cells[packedCell(column, column)] = value;
    return cells;
  };
  const problem = {
    ...shard,
    precision: diagonal(0.7),
    spread: diagonal(0.02),
    pull: new Float64Array(width).fill(0.1),
    pulls: floats(random, shard.own.length),
    threshold: new Float64Array(width),
    sweeps: 0,
    nonnegative: false,
    moments: true,
    noise: 0.2,
    out: new Float32Array(shard.rows * width),
    squares: new Float32Array(shard.rows * width),
    totals: allocateTotals(shard.rank),
    ...changes,
  };
  fitRows(problem);
  return problem;
}

function gramsOf(shard) {
  const grams = new Float64Array(shard.rows * triangle(shard.rank + 2));
  rowGrams({ ...shard, grams });
  return grams;
}

function residualsOf(shard) {
  const residuals = new Float32Array(shard.values.length);
  return { squares: entryResiduals({ ...shard, residuals }), residuals };
}

function kronecker(shard, feature) {
  const out = new Float64Array(sizeOf([shard.rank, ...shard.ranks].map((rank) => featureCount(feature, rank))));
  kroneckerSum({ ...shard, feature, weights: feature === Feature.row ? shard.values : undefined, out });
  return out;
}

function products(shard, weighted) {
  const out = new Float32Array(shard.own.length);
  rowProducts({ ...shard, weighted, out });
  return out;
}

function coordinateDescent(shard) {
  const residuals = new Int32Array(shard.values.length);
  componentResiduals({ ...shard, component: 0, unit: 2 ** 16, residuals });
  const first = residuals.slice();
  const random = new Random(5);
  const lanes = { rank: 3, ranks: shard.ranks.map(() => 3), own: floats(random, 4 * shard.rows + SLACK) };
  const factors = shard.reach.map((rows) => floats(random, 4 * rows + SLACK, 0.8));
  const sums = [
    [false, false],
    [true, false],
    [false, true],
  ].map(([previousAdditive, additive]) => {
    const sums = new Float32Array(2 * shard.rows).fill(99);
    const squaredTargets = componentSums({
      ...shard,
      ...lanes,
      factors,
      unit: 2 ** 16,
      residuals,
      advance: true,
      previousAdditive,
      additive,
      sums,
    });
    return [sums, Float64Array.of(squaredTargets)];
  });
  return [first, ...sums.flat()];
}

/** Enough rows for several threads, and not a whole number of blocks. */
const MANY_ROWS = 2101;

function columnUpdates({ rank, own }) {
  const [rows, random] = [MANY_ROWS, new Random(rank)];
  const [factor, squares] = [0, 1].map(() => floats(random, rows * (rank + 1)));
  const lanes = new Float32Array(4 * rows);
  const sums = floats(random, 2 * rows).map((sum, cell) => (cell % 2 ? Math.abs(sum) : sum));
  const results = [{}, { squares, nonnegative: true }].flatMap((changes, component) => {
    const column = { rows, rank, component, factor, lanes, sums, ridge: 0.3, pull: own[0], noise: 0.1, ...changes };
    const out = { cells: new Float32Array(rows), meanSquares: new Float32Array(rows), totals: new Float64Array(4) };
    openColumn(column);
    const opened = lanes.slice();
    solveColumn({ ...column, ...out });
    return [opened, lanes.slice(), ...Object.values(out)];
  });
  joinColumns({ rows, width: rank + 1, columns: squares, factor });
  return [...results, factor];
}

function sharedSolve({ rank }, nonnegative) {
  const [rows, random] = [301, new Random(rank)];
  const [cells, own] = [0, 1].map(() => floats(random, rows * (rank + 1)));
  const matrix = Float64Array.from({ length: rank * rank }, (_, cell) => (cell % (rank + 1) ? 0.5 / rank : 2));
  const gram = new Float64Array(rank * rank);
  const overlap = solveProducts({ rows, rank, cells, scale: 2, matrix, own: nonnegative ? own : undefined, gram });
  return [cells, gram, Float64Array.of(overlap)];
}

function gradientDescent(shard, nonnegative) {
  const rowCounts = [...shard.reach, shard.rows];
  const constant = (value) => rowCounts.map(() => new Float32Array(shard.rank + 1 + SLACK).fill(value));
  const cell = {
    ...shard,
    indices: [...shard.indices, Uint32Array.from(shard.values, (_, entry) => entry % shard.rows)],
    rows: [...shard.factors, shard.own].map((rows) => rows.slice()),
    firstRows: rowCounts.map(() => 0),
    rowCounts,
  };
  const counts = rowCounts.map((rows) => new Float32Array(rows).fill(30));
  const order = new Random(1).permutation(100);
  gradientSteps({
    ...cell,
    order,
    counts,
    ridges: constant(0.5),
    spreads: constant(0.01),
    curvatures: constant(1),
    rate: 1,
    nonnegative,
  });
  const residuals = new Float32Array(shard.values.length);
  cellResiduals({ ...cell, residuals });
  return [...cell.rows, residuals];
}

function everyResult(shard) {
  const pruned = Uint8Array.from(shard.own, (_, cell) => Number(cell % 3 === 0));
  const threshold = new Float64Array(shard.rank + 1).fill(0.4);
  const energies = shard.own.map((cell) => 100 * Math.abs(cell));
  const problems = [
    {},
    { energies },
    { sweeps: 3, pruned, threshold },
    { sweeps: 2, nonnegative: true },
    { assess: true },
  ];
  const { squares, residuals } = residualsOf(shard);
  return [
    gramsOf(shard),
    residuals,
    Float64Array.of(squares),
    ...problems.map((changes) => fitted(shard, changes)).flatMap(({ out, squares, totals }) => [out, squares, totals]),
    ...(shard.core
      ? Object.values(Feature).map((feature) => kronecker(shard, feature))
      : [
          products(shard, true),
          products(shard, false),
          ...coordinateDescent(shard),
          ...columnUpdates(shard),
          ...sharedSolve(shard, false),
          ...sharedSolve(shard, true),
          ...gradientDescent(shard, false),
          ...gradientDescent(shard, true),
        ]),
  ];
}

function withKernels(set, threads, run) {
  useKernelSet(set, threads);
  try {
    return run();
  } finally {
    useKernelSet(availableKernelSets()[0]);
  }
}

const largest = (cells) => cells.reduce((most, cell) => Math.max(most, Math.abs(cell)), 0);

describe.each(Object.entries(DESIGNS))('%s', (_, shard) => {
  const reference = withKernels('typescript', 1, () => everyResult(shard));

  it.each(nativeSets())('%s agrees with the reference, and with itself on three threads', (set) => {
    const results = withKernels(set, 1, () => everyResult(shard));
    results.forEach((cells, index) => {
      const error = largest(Float64Array.from(cells, (cell, at) => cell - reference[index][at]));
      expect(error, `result ${index}`).toBeLessThanOrEqual(3e-4 * largest(reference[index]));
    });
    const bytes = (all) => Buffer.concat(all.map((cells) => Buffer.from(cells.buffer)));
    expect(bytes(withKernels(set, 3, () => everyResult(shard))).equals(bytes(results))).toBe(true);
  });

  it('the reference gives the residuals of the model as it is written down', () => {
    const { residuals } = withKernels('typescript', 1, () => residualsOf(shard));
    const row = 4;
    for (let entry = shard.starts[row]; entry < shard.starts[row] + 5; entry++) {
      const ranks = [...shard.ranks, shard.rank];
      const rows = [...shard.indices.map((indices) => indices[entry]), row];
      const cellOf = (mode, column) => [...shard.factors, shard.own][mode][rows[mode] * (ranks[mode] + 1) + column];
      const components = Array.from({ length: shard.rank }, (_, column) =>
        ranks.reduce((term, _, mode) => term * cellOf(mode, column), 1),
      );
      const multilinear = shard.core
        ? tuckerValue(shard.core.subarray(0, -SLACK), ranks, cellOf)
        : components.reduce((a, b) => a + b);
      const prediction = ranks.reduce((sum, rank, mode) => sum + cellOf(mode, rank), multilinear);
      expect(residuals[entry]).toBeCloseTo((shard.values[entry] - 0.3) / 2 - prediction, 5);
    }
  });
});

describe('an exactly solved row', () => {
  it('cannot be improved by moving any cell, and reports its own error', () => {
    const shard = DESIGNS['Tucker, order 3, wide'];
    const width = shard.rank + 1;
    const none = new Float64Array(triangle(width));
    const ridge = none.slice();
    for (let column = 0; column < width; column++) ridge[packedCell(column, column)] = 0.5;
    const { out, totals } = fitted(shard, {
      precision: ridge,
      spread: none,
      pull: new Float64Array(width),
      pulls: undefined,
    });
    const loss = (own) =>
      residualsOf({ ...shard, own }).squares + 0.5 * own.reduce((sum, cell) => sum + cell * cell, 0);
    expect(totals[0] / residualsOf({ ...shard, own: out }).squares).toBeCloseTo(1, 4);
    for (const cell of out.keys()) {
      for (const step of [-0.02, 0.02]) expect(loss(out.with(cell, out[cell] + step))).toBeGreaterThan(loss(out));
    }
  });

  it('stays finite with no penalty and fewer entries than columns', () => {
    const shard = DESIGNS['CP, order 4, rank 15'];
    const none = new Float64Array(triangle(16));
    const { out } = fitted(shard, { precision: none, spread: none, pull: new Float64Array(16), pulls: undefined });
    const { residuals } = residualsOf({ ...shard, own: out });
    expect(largest(residuals.subarray(0, shard.ends[3]))).toBeLessThan(0.01);
  });
});

it('a native kernel refuses an array that is too short', (context) => {
  if (nativeSets().length === 0) context.skip('the native kernels are not built');
  const shard = DESIGNS['CP, order 2, rank 1'];
  expect(() => gramsOf({ ...shard, factors: [new Float32Array(4)] })).toThrow('factors is too short');
});
