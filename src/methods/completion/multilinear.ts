// A CP or Tucker model while it is being fitted, in the layout that the kernels read.
import { SLACK } from '../../kernels/completion/design.js';
import { matrix, type Matrix } from '../../linalg/matrix.js';
import { multiply } from '../../linalg/products.js';
import { Random } from '../../random.js';
import { sizeOf } from '../../tensor/dense.js';

export interface Multilinear {
  readonly ranks: readonly number[];
  /** For each row its `rank` cells and then its bias; SLACK more at the end. */
  readonly factors: readonly Float32Array[];
  /** Row-major. A CP model has none. */
  readonly core?: Float64Array;
}

export const allocateFactor = (rows: number, rank: number): Float32Array => new Float32Array(rows * (rank + 1) + SLACK);

export const rowsOf = ({ factors, ranks }: Multilinear, mode: number): number =>
  (factors[mode].length - SLACK) / (ranks[mode] + 1);

export interface RandomStart {
  readonly seed: number;
  /** The size of a typical cell. */
  readonly size: number;
  readonly positive: boolean;
  /** Every other column is nearly constant. */
  readonly level?: boolean;
}

function drawInto(
  cells: Float32Array | Float64Array,
  first: number,
  count: number,
  random: Random,
  start: RandomStart,
): void {
  for (let cell = first; cell < first + count; cell++) {
    const draw = random.uniform();
    const signed = start.positive ? 2 * draw : Math.sqrt(3) * (2 * draw - 1);
    cells[cell] = start.size * (start.level && (cell - first) % 2 === 0 ? 0.5 + draw : signed);
  }
}

export function randomFactor(rows: number, rank: number, mode: number, start: RandomStart): Float32Array {
  const factor = allocateFactor(rows, rank);
  for (let row = 0; row < rows; row++)
    drawInto(factor, row * (rank + 1), rank, new Random(start.seed, mode, row), start);
  return factor;
}

export function randomCore(ranks: readonly number[], start: RandomStart): Float64Array {
  const core = new Float64Array(sizeOf(ranks));
  drawInto(core, 0, core.length, new Random(start.seed, ranks.length), start);
  return core;
}

/** A factor, or a run of its rows, without its biases. */
export function factorMatrix(model: Multilinear, mode: number, first = 0, rows = rowsOf(model, mode)): Matrix {
  const rank = model.ranks[mode];
  const factor = model.factors[mode].subarray(first * (rank + 1));
  const result = matrix(rows, rank);
  for (let row = 0; row < result.rows; row++) {
    for (let column = 0; column < rank; column++)
      result.values[row * rank + column] = factor[row * (rank + 1) + column];
  }
  return result;
}

/** Long factors are widened to float64 in runs of this many rows. */
export const ROWS_AT_ONCE = 4096;

/** A mode's factor times `mix`, with the biases that it had. Columns past the mix's own keep what `into` holds. */
export function mixedFactor(
  model: Multilinear,
  mode: number,
  mix: Matrix,
  rank = mix.columns,
  into = allocateFactor(rowsOf(model, mode), rank),
): Float32Array {
  const width = model.ranks[mode] + 1;
  for (let first = 0, rows = rowsOf(model, mode); first < rows; first += ROWS_AT_ONCE) {
    const cells = multiply(factorMatrix(model, mode, first, Math.min(ROWS_AT_ONCE, rows - first)), mix);
    for (let row = 0, at = first * (rank + 1); row < cells.rows; row++, at += rank + 1) {
      for (let column = 0; column < mix.columns; column++) into[at + column] = cells.values[row * mix.columns + column];
      into[at + rank] = model.factors[mode][(first + row + 1) * width - 1];
    }
  }
  return into;
}

/** The listed columns, each times its scale, with no slack. Column `rank` is the bias. */
export function pickColumns(
  model: Multilinear,
  mode: number,
  columns: readonly number[],
  scales?: ArrayLike<number>,
): Float32Array {
  const into = new Float32Array(rowsOf(model, mode) * columns.length);
  const width = model.ranks[mode] + 1;
  const factor = model.factors[mode];
  for (let row = 0, cell = 0, rows = rowsOf(model, mode); row < rows; row++) {
    for (let at = 0; at < columns.length; at++)
      into[cell++] = factor[row * width + columns[at]] * (scales ? scales[at] : 1);
  }
  return into;
}

/** Σ weight · cell² for each column, the bias last. */
export function columnSquares(model: Multilinear, mode: number, weights?: Uint32Array): Float64Array {
  const width = model.ranks[mode] + 1;
  const factor = model.factors[mode];
  const squares = new Float64Array(width);
  for (let row = 0, rows = rowsOf(model, mode); row < rows; row++) {
    const weight = weights ? weights[row] : 1;
    for (let column = 0; column < width; column++) squares[column] += weight * factor[row * width + column] ** 2;
  }
  return squares;
}
