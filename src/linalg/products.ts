import { gemm } from '../kernels/gemm.js';
import { matrix, requireFit, type Matrix } from './matrix.js';

function product(a: Matrix, flipA: boolean, b: Matrix, flipB: boolean, lower = false): Matrix {
  const rows = flipA ? a.columns : a.rows;
  const depth = flipA ? a.rows : a.columns;
  const columns = flipB ? b.rows : b.columns;
  requireFit(depth === (flipB ? b.columns : b.rows), 'multiply', a, b);
  const result = matrix(rows, columns);
  gemm({
    rows,
    columns,
    depth,
    a: a.values,
    aRow: flipA ? 1 : depth,
    aDepth: flipA ? rows : 1,
    b: b.values,
    bDepth: flipB ? 1 : columns,
    bColumn: flipB ? depth : 1,
    c: result.values,
    cRow: columns,
    scale: 1,
    lower,
  });
  return result;
}

/** In place: copies the lower triangle over the upper. */
export function mirrorLower(a: Matrix): Matrix {
  const { rows, values } = a;
  for (let row = 1; row < rows; row++) {
    for (let column = 0; column < row; column++) values[column * rows + row] = values[row * rows + column];
  }
  return a;
}

/** A B, or A B C … from the left. */
export const multiply = (a: Matrix, ...others: readonly Matrix[]): Matrix =>
  others.reduce((left, right) => product(left, false, right, false), a);

/** A' B. */
export const transposeTimes = (a: Matrix, b: Matrix): Matrix => product(a, true, b, false);

/** A B'. */
export const timesTranspose = (a: Matrix, b: Matrix): Matrix => product(a, false, b, true);

/** A' A: the inner products of the columns. */
export const gram = (a: Matrix): Matrix => mirrorLower(product(a, true, a, false, true));

/** A A': the inner products of the rows. */
export const rowGram = (a: Matrix): Matrix => mirrorLower(product(a, false, a, true, true));

/** A x. */
export const timesVector = (a: Matrix, x: Float64Array): Float64Array =>
  product(a, false, matrix(x.length, 1, x), false).values;

/** A' x. */
export const transposeTimesVector = (a: Matrix, x: Float64Array): Float64Array =>
  product(a, true, matrix(x.length, 1, x), false).values;

/** The first factor's index changes slowest, as in a row-major tensor. */
export function kronecker(first: Matrix, ...others: readonly Matrix[]): Matrix {
  return others.reduce((a, b) => {
    const result = matrix(a.rows * b.rows, a.columns * b.columns);
    for (let i = 0, at = 0; i < a.rows; i++) {
      for (let k = 0; k < b.rows; k++) {
        for (let j = 0; j < a.columns; j++) {
          const weight = a.values[i * a.columns + j];
          for (let l = 0; l < b.columns; l++) result.values[at++] = weight * b.values[k * b.columns + l];
        }
      }
    }
    return result;
  }, first);
}

/** Column r is the Kronecker product of the factors' columns r: component r of a CP model, as a row-major tensor. */
export function khatriRao(first: Matrix, ...others: readonly Matrix[]): Matrix {
  return others.reduce((a, b) => {
    requireFit(a.columns === b.columns, 'take the Khatri-Rao product of', a, b);
    const rank = a.columns;
    const result = matrix(a.rows * b.rows, rank);
    for (let i = 0, at = 0; i < a.rows; i++) {
      for (let k = 0; k < b.rows; k++) {
        for (let r = 0; r < rank; r++) result.values[at++] = a.values[i * rank + r] * b.values[k * rank + r];
      }
    }
    return result;
  }, first);
}
