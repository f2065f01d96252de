// Triangular factorizations. Each halves its columns recursively, so that nearly all the work is matrix products.
import { FitError } from '../errors.js';
import { gemm } from '../kernels/gemm.js';
import { addDiagonal, diagonalOf, identity, matrix, requireFit, selectRows, type Matrix } from './matrix.js';
import { gram } from './products.js';
import { largestMagnitude, sum } from './vector.js';

/** A vector, or a matrix with one right-hand side in each column. The solution has the same form. */
export type RightSide = Matrix | Float64Array;

const LEAF = 8;
const middleOf = (first: number, end: number): number => first + Math.ceil((end - first) / (2 * LEAF)) * LEAF;

const asMatrix = (b: RightSide): Matrix => (b instanceof Float64Array ? matrix(b.length, 1, b) : b);
const copyOf = (a: Matrix): Matrix => matrix(a.rows, a.columns, a.values.slice());
const inFormOf = <B extends RightSide>(b: B, x: Matrix): B => (b instanceof Float64Array ? x.values : x) as B;

/** A triangular matrix whose cell (i, j) is values[i rowStride + j columnStride]. */
interface Triangle {
  readonly values: Float64Array;
  readonly rowStride: number;
  readonly columnStride: number;
  readonly upper: boolean;
  readonly unitDiagonal?: boolean;
}

/** In place, for rows first .. end − 1 of x, which has `width` cells in rows `stride` apart. */
function substitute(t: Triangle, x: Float64Array, stride: number, width: number, first: number, end: number): void {
  const { values, rowStride, columnStride, upper } = t;
  if (end - first <= LEAF) {
    for (let step = first; step < end; step++) {
      const row = upper ? first + end - 1 - step : step;
      for (let known = upper ? row + 1 : first; known < (upper ? end : row); known++) {
        const weight = values[row * rowStride + known * columnStride];
        for (let at = 0; at < width; at++) x[row * stride + at] -= weight * x[known * stride + at];
      }
      const pivot = t.unitDiagonal ? 1 : values[row * (rowStride + columnStride)];
      for (let at = 0; at < width; at++) x[row * stride + at] /= pivot;
    }
    return;
  }
  const middle = middleOf(first, end);
  const [known, knownEnd, rest, restEnd] = upper ? [middle, end, first, middle] : [first, middle, middle, end];
  substitute(t, x, stride, width, known, knownEnd);
  gemm({
    rows: restEnd - rest,
    columns: width,
    depth: knownEnd - known,
    a: values.subarray(rest * rowStride + known * columnStride),
    aRow: rowStride,
    aDepth: columnStride,
    b: x.subarray(known * stride),
    bDepth: stride,
    bColumn: 1,
    c: x.subarray(rest * stride),
    cRow: stride,
    scale: -1,
  });
  substitute(t, x, stride, width, rest, restEnd);
}

function solveTriangle<B extends RightSide>(a: Matrix, b: B, form: Partial<Triangle> & { upper: boolean }): B {
  const x = copyOf(asMatrix(b));
  requireFit(a.rows === a.columns && a.rows === x.rows, 'solve with', a, x);
  const triangle = { values: a.values, rowStride: a.rows, columnStride: 1, ...form };
  substitute(triangle, x.values, x.columns, x.columns, 0, a.rows);
  return inFormOf(b, x);
}

/** L⁻¹ b. */
export const solveLower = <B extends RightSide>(lower: Matrix, b: B): B => solveTriangle(lower, b, { upper: false });

/** L'⁻¹ b. */
export const solveLowerTransposed = <B extends RightSide>(lower: Matrix, b: B): B =>
  solveTriangle(lower, b, { upper: true, rowStride: 1, columnStride: lower.rows });

/** U⁻¹ b. */
export const solveUpper = <B extends RightSide>(upper: Matrix, b: B): B => solveTriangle(upper, b, { upper: true });

/** Takes the finished columns first .. middle − 1 out of columns middle .. end − 1, from row `middle` down. */
function eliminate(a: Float64Array, size: number, first: number, middle: number, end: number, lower: boolean): void {
  const finished = a.subarray(middle * size + first);
  gemm({
    rows: size - middle,
    columns: end - middle,
    depth: middle - first,
    a: finished,
    aRow: size,
    aDepth: 1,
    b: lower ? finished : a.subarray(first * size + middle),
    bDepth: lower ? 1 : size,
    bColumn: lower ? size : 1,
    c: a.subarray(middle * size + middle),
    cRow: size,
    scale: -1,
    lower,
  });
}

function choleskyColumns(a: Float64Array, size: number, floors: Float64Array, first: number, end: number): boolean {
  if (end - first > LEAF) {
    const middle = middleOf(first, end);
    if (!choleskyColumns(a, size, floors, first, middle)) return false;
    eliminate(a, size, first, middle, end, true);
    return choleskyColumns(a, size, floors, middle, end);
  }
  for (let row = first; row < size; row++) {
    for (let column = first; column < end && column <= row; column++) {
      let rest = a[row * size + column];
      for (let at = first; at < column; at++) rest -= a[row * size + at] * a[column * size + at];
      if (column === row && !(rest > floors[row])) return false;
      a[row * size + column] = column === row ? Math.sqrt(rest) : rest / a[column * size + column];
    }
  }
  return true;
}

/** The lower L with L L' = a, or undefined if a is not positive definite to rounding. Reads a's lower triangle only. */
export function tryCholesky(a: Matrix): Matrix | undefined {
  requireFit(a.rows === a.columns, 'factorize', a);
  const lower = copyOf(a);
  const size = a.rows;
  // A pivot this far below its diagonal cell is what rounding left of a zero.
  const floors = diagonalOf(a).map((cell) => Math.abs(cell) * size * Number.EPSILON);
  if (!choleskyColumns(lower.values, size, floors, 0, size)) return undefined;
  for (let row = 0; row < size; row++) lower.values.fill(0, row * size + row + 1, (row + 1) * size);
  return lower;
}

/** As `tryCholesky`, but a singular semidefinite matrix gets the smallest ridge, in powers of 100, that mends it. */
export function cholesky(a: Matrix): Matrix {
  let lower = tryCholesky(a);
  for (let ridge = 1e-12; !lower && ridge < 1e-5; ridge *= 100) {
    lower = tryCholesky(addDiagonal(a, ridge * (largestMagnitude(diagonalOf(a)) || 1)));
  }
  if (lower) return lower;
  throw new FitError(
    'a matrix that should be positive definite is not; rescale the values, or regularise more strongly',
  );
}

/** (L L')⁻¹ b. */
export const solveCholesky = <B extends RightSide>(lower: Matrix, b: B): B =>
  solveLowerTransposed(lower, solveLower(lower, b));

/** a⁻¹ b for a symmetric positive (semi)definite a. */
export const solvePositive = <B extends RightSide>(a: Matrix, b: B): B => solveCholesky(cholesky(a), b);

/** (L L')⁻¹. */
export const invertCholesky = (lower: Matrix): Matrix => gram(solveLower(lower, identity(lower.rows)));

export const invertPositive = (a: Matrix): Matrix => invertCholesky(cholesky(a));

/** log det(L L'). */
export const choleskyLogDeterminant = (lower: Matrix): number => 2 * sum(diagonalOf(lower).map(Math.log));

/** In place, with partial pivoting: row i of L U is row order[i] of the matrix. L has a unit diagonal, which is not stored. */
function luColumns(a: Float64Array, size: number, order: Uint32Array, first: number, end: number): void {
  if (end - first > LEAF) {
    const middle = middleOf(first, end);
    luColumns(a, size, order, first, middle);
    const lower = { values: a, rowStride: size, columnStride: 1, upper: false, unitDiagonal: true };
    substitute(lower, a.subarray(middle), size, end - middle, first, middle);
    eliminate(a, size, first, middle, end, false);
    return luColumns(a, size, order, middle, end);
  }
  for (let column = first; column < end; column++) {
    let best = column;
    for (let row = column + 1; row < size; row++) {
      if (Math.abs(a[row * size + column]) > Math.abs(a[best * size + column])) best = row;
    }
    const pivotRow = a.slice(best * size, (best + 1) * size);
    if (!(Math.abs(pivotRow[column]) > 0)) throw new FitError('a linear system is singular; regularise more strongly');
    a.copyWithin(best * size, column * size, (column + 1) * size).set(pivotRow, column * size);
    [order[column], order[best]] = [order[best], order[column]];
    for (let row = column + 1; row < size; row++) {
      const weight = (a[row * size + column] /= pivotRow[column]);
      for (let at = column + 1; at < end; at++) a[row * size + at] -= weight * pivotRow[at];
    }
  }
}

/** a⁻¹ b for any square a. */
export function solve<B extends RightSide>(a: Matrix, b: B): B {
  requireFit(a.rows === a.columns && asMatrix(b).rows === a.rows, 'solve with', a, asMatrix(b));
  const factors = copyOf(a);
  const order = new Uint32Array(a.rows).map((_, row) => row);
  luColumns(factors.values, a.rows, order, 0, a.rows);
  const permuted = selectRows(asMatrix(b), order);
  return inFormOf(b, solveUpper(factors, solveTriangle(factors, permuted, { upper: false, unitDiagonal: true })));
}

export const invert = (a: Matrix): Matrix => solve(a, identity(a.rows));
