import { defineKernel } from '../kernel-set.js';
import type { Design } from './design.js';
import { gramOf, packedCell, triangle } from './gram.js';

/**
 * A row a with n entries minimises ‖y − δ·a‖² + aᵀ(precision + n·spread)a − 2 pull·a + 2 Σ threshold_j |a_j|.
 * The last cell of a row is its bias.
 */
export interface RowPenalty {
  readonly precision: Float64Array;
  readonly spread: Float64Array;
  readonly pull: Float64Array;
  readonly threshold: Float64Array;
  /** Passes of coordinate descent from the present row. 0 solves exactly, and heeds no threshold, sign or pruning. */
  readonly sweeps: number;
  /** The bias keeps its sign. */
  readonly nonnegative: boolean;
  /** Whether to sum the moments, with noise / diagonal as each cell's variance. */
  readonly moments: boolean;
  readonly noise: number;
  /** Changes no row, and writes for each cell how much the squared error would rise without it. */
  readonly assess?: boolean;
}

export interface RowProblem extends RowPenalty {
  readonly rows: number;
  readonly rank: number;
  readonly counts: Uint32Array;
  /** The present rows, for coordinate descent and `assess`. */
  readonly own?: Float32Array;
  /** Added to `pull`, row by row. */
  readonly pulls?: Float32Array;
  /** Σ E[δ²] for each cell but the bias. It stands in for V's diagonal, to count the other rows' uncertainty. */
  readonly energies?: Float32Array;
  /** With `moments`, receives each cell's square plus its variance. */
  readonly squares?: Float32Array;
  readonly pruned?: Uint8Array;
  readonly out: Float32Array;
  /** Added to: see `readTotals`. */
  readonly totals: Float64Array;
}

/** Sums over rows. A weighted sum counts each row once for each of its entries. */
export interface RowTotals {
  readonly squaredError: number;
  readonly squaredTargets: number;
  /** What the rows' variances add to the expected squared error. */
  readonly uncertainty: number;
  readonly sum: Float64Array;
  readonly variance: Float64Array;
  readonly weightedVariance: Float64Array;
  readonly second: Float64Array;
  readonly weightedSecond: Float64Array;
}

export const allocateTotals = (rank: number): Float64Array =>
  new Float64Array(3 + 3 * (rank + 1) + 2 * triangle(rank + 1));

/** The arrays are views of `totals`. */
export function readTotals(totals: Float64Array, rank: number): RowTotals {
  const width = rank + 1;
  let end = 3;
  const next = (length: number): Float64Array => totals.subarray(end, (end += length));
  return {
    squaredError: totals[0],
    squaredTargets: totals[1],
    uncertainty: totals[2],
    sum: next(width),
    variance: next(width),
    weightedVariance: next(width),
    second: next(triangle(width)),
    weightedSecond: next(triangle(width)),
  };
}

/** A pivot this far below its diagonal is rounding error of float32 sums: its column depends on the earlier ones. */
const DEPENDENT = 1e-7;

/** `system` ends in the right-hand side as one more row, so that factorizing it also substitutes forward. */
function solveExactly(system: Float64Array, width: number): Float64Array {
  const lower = system.slice();
  const inverses = new Float64Array(width);
  for (let column = 0; column < width; column++) {
    for (let row = column; row <= width; row++) {
      let sum = lower[packedCell(row, column)];
      for (let earlier = 0; earlier < column; earlier++) {
        sum -= lower[triangle(row) + earlier] * lower[triangle(column) + earlier];
      }
      if (row > column) lower[packedCell(row, column)] = sum * inverses[column];
      else if (sum > DEPENDENT * system[packedCell(column, column)]) inverses[column] = 1 / Math.sqrt(sum);
    }
  }
  const solution = lower.slice(triangle(width), triangle(width) + width);
  for (let row = width - 1; row >= 0; row--) {
    solution[row] *= inverses[row];
    for (let column = 0; column < row; column++) solution[column] -= lower[triangle(row) + column] * solution[row];
  }
  return solution;
}

/** c_j − (V a)_j. */
function slopeOf(system: Float64Array, row: Float64Array, column: number): number {
  let slope = system[packedCell(row.length, column)];
  for (let other = 0; other < row.length; other++) slope -= system[packedCell(column, other)] * row[other];
  return slope;
}

/** The minimum of diagonal·a² − 2·free·a + 2·threshold·|a|. */
export function coordinateMinimum(free: number, diagonal: number, threshold: number, nonnegative: boolean): number {
  if (!(diagonal > 0)) return 0;
  if (free > threshold) return (free - threshold) / diagonal;
  return free < -threshold && !nonnegative ? (free + threshold) / diagonal : 0;
}

function solveRow(problem: RowProblem, index: number, gram: Float64Array): void {
  const { rank, totals } = problem;
  const width = rank + 1;
  const first = index * width;
  const count = problem.counts[index];
  const system = gram.map((value, cell) => {
    const column = cell - triangle(width);
    if (column < 0) return value + problem.precision[cell] + count * problem.spread[cell];
    return column < width ? value + problem.pull[column] + (problem.pulls?.[first + column] ?? 0) : value;
  });
  for (let column = 0; column < rank && problem.energies; column++) {
    const own = packedCell(column, column);
    system[own] += Math.max(0, problem.energies[first + column] - gram[own]);
  }
  const exact = problem.sweeps === 0 && !problem.assess;
  const row = exact ? solveExactly(system, width) : Float64Array.from(problem.own!.subarray(first, first + width));
  for (let sweep = 0; sweep < problem.sweeps && !problem.assess; sweep++) {
    for (let column = 0; column < width; column++) {
      const diagonal = problem.pruned?.[first + column] ? 0 : system[packedCell(column, column)];
      const free = slopeOf(system, row, column) + diagonal * row[column];
      row[column] = coordinateMinimum(free, diagonal, problem.threshold[column], problem.nonnegative && column < rank);
    }
  }

  const moments = readTotals(totals, rank);
  totals[0] += gram[packedCell(width, width)];
  totals[1] += gram[packedCell(width, width)];
  row.forEach((value, column) => {
    const slope = slopeOf(gram, row, column);
    const own = packedCell(column, column);
    totals[0] -= value * (slope + gram[packedCell(width, column)]);
    problem.out[first + column] = problem.assess ? value * (2 * slope + value * gram[own]) : value;
    if (!problem.moments) return;
    const variance = system[own] > 0 ? problem.noise / system[own] : 0;
    totals[2] += variance * gram[own];
    if (problem.squares) problem.squares[first + column] = value * value + variance;
    moments.sum[column] += value;
    moments.variance[column] += variance;
    moments.weightedVariance[column] += variance * count;
    for (let other = 0; other <= column; other++) {
      moments.second[triangle(column) + other] += value * row[other];
      moments.weightedSecond[triangle(column) + other] += count * value * row[other];
    }
  });
}

/** Sums each row's Gram matrix and solves it at once, so that none is ever stored. */
export const fitRows = defineKernel('fitRows', (args: Design & RowProblem): void => {
  for (let row = 0; row < args.rows; row++) solveRow(args, row, gramOf(args, row));
});

/** The same from Gram matrices that were summed elsewhere. */
export const solveGrams = defineKernel('solveGrams', (args: RowProblem & { readonly grams: Float64Array }): void => {
  const cells = triangle(args.rank + 2);
  for (let row = 0; row < args.rows; row++) solveRow(args, row, args.grams.subarray(row * cells, (row + 1) * cells));
});
