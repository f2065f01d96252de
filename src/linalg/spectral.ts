// Orthogonal factorizations. Vectors are columns, values descend, and signs are fixed, so that kernel sets agree.
import { FitError } from '../errors.js';
import { diagonalize, householderQr, singularVectors } from '../kernels/orthogonal.js';
import {
  diagonalOf,
  matrix,
  requireFit,
  scaleColumns,
  sliceColumns,
  symmetrize,
  transpose,
  type Matrix,
} from './matrix.js';
import { timesTranspose } from './products.js';
import { cholesky, solveLower, solveLowerTransposed } from './solve.js';
import { largestMagnitude } from './vector.js';

/** A kernel's input. Its scale is a power of two, so that multiplying by it is exact. */
function operandOf({ rows, columns, values }: Matrix) {
  const largest = largestMagnitude(values);
  if (!Number.isFinite(largest))
    throw new FitError('the fit turned non-finite; rescale the values, or regularise more strongly');
  return { rows, columns, matrix: values, scale: 2 ** -Math.max(-1000, Math.floor(Math.log2(largest || 1))) };
}

/** For each column, the sign of its largest cell; the first among cells that are equal to rounding. */
export function leadingSigns({ rows, columns, values }: Matrix): Float64Array {
  const leading = new Float64Array(columns);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const value = values[row * columns + column];
      if (Math.abs(value) > Math.abs(leading[column]) * (1 + 1e-9)) leading[column] = value;
    }
  }
  return leading.map((value) => (value < 0 ? -1 : 1));
}

function factorize(a: Matrix, wanted: number): { q: Matrix; r: Matrix } {
  const [q, r] = [matrix(a.rows, wanted), matrix(Math.min(a.rows, a.columns), a.columns)];
  householderQr({ ...operandOf(a), wanted, basis: q.values, triangle: r.values });
  return { q, r };
}

/** Thin: a = q r. q is orthonormal even where a is rank-deficient, and r's diagonal is not negative. */
export const qr = (a: Matrix): { q: Matrix; r: Matrix } => factorize(a, Math.min(a.rows, a.columns));

/** `count` orthonormal columns, of which the first span a's columns and the rest are orthogonal to them. */
export function completeBasis(a: Matrix, count = a.rows): Matrix {
  requireFit(count >= Math.min(a.rows, a.columns) && count <= a.rows, `make ${count} basis vectors from`, a);
  return factorize(a, count).q;
}

export interface Svd {
  readonly u: Matrix;
  readonly values: Float64Array;
  readonly v: Matrix;
}

function svdOfAnySigns(a: Matrix): Svd {
  if (a.rows < a.columns) {
    const { u, values, v } = svdOfAnySigns(transpose(a));
    return { u: v, values, v: u };
  }
  const [u, values, v] = [matrix(a.rows, a.columns), new Float64Array(a.columns), matrix(a.columns, a.columns)];
  singularVectors({ ...operandOf(a), values, left: u.values, right: v.values });
  return { u, values, v };
}

/** Thin: a = u diag(values) v'. u and v are orthonormal even where a is rank-deficient. */
export function svd(a: Matrix): Svd {
  const { u, values, v } = svdOfAnySigns(a);
  const signs = leadingSigns(u);
  return { u: scaleColumns(u, signs), values, v: scaleColumns(v, signs) };
}

/** U V': the nearest matrix with orthonormal columns (or rows, if a is wide). */
export function polar(a: Matrix): Matrix {
  const { u, v } = svdOfAnySigns(a);
  return timesTranspose(u, v);
}

const rankOf = (a: Matrix, values: Float64Array): number =>
  values.filter((value) => value > values[0] * Math.max(a.rows, a.columns) * Number.EPSILON).length;

export function pseudoInverse(a: Matrix): Matrix {
  const { u, values, v } = svd(a);
  const rank = rankOf(a, values);
  const reciprocals = values.map((value, at) => (at < rank ? 1 / value : 0));
  return timesTranspose(scaleColumns(v, reciprocals), u);
}

/** An orthonormal basis of all that is orthogonal to a's columns: the null space of a'. */
export function orthogonalComplement(a: Matrix): Matrix {
  const { q, r } = factorize(a, a.rows);
  const clearlyApart = 1e-6 * largestMagnitude(r.values);
  if (diagonalOf(r).every((length) => length > clearlyApart)) return sliceColumns(q, r.rows, a.rows);
  const { u, values } = svd(a);
  return sliceColumns(completeBasis(u), rankOf(a, values), a.rows);
}

export interface Eigen {
  readonly values: Float64Array;
  readonly vectors: Matrix;
}

/** The `count` largest eigenvalues of a symmetric matrix, with orthonormal vectors. */
export function symmetricEigen(a: Matrix, count = a.rows): Eigen {
  requireFit(a.rows === a.columns && count <= a.rows, `take ${count} eigenvectors of`, a);
  const [values, vectors] = [new Float64Array(count), matrix(a.rows, count)];
  diagonalize({ ...operandOf(a), size: a.rows, count, values, vectors: vectors.values });
  return { values, vectors: scaleColumns(vectors, leadingSigns(vectors)) };
}

/** The `count` largest solutions of a v = value × b v, for symmetric a and positive definite b, with V' b V = I. */
export function generalizedEigen(a: Matrix, b: Matrix, count = a.rows): Eigen {
  const lower = cholesky(b);
  const { values, vectors } = symmetricEigen(solveLower(lower, transpose(solveLower(lower, a))), count);
  const solutions = solveLowerTransposed(lower, vectors);
  return { values, vectors: scaleColumns(solutions, leadingSigns(solutions)) };
}

/** A function of a symmetric matrix, such as its square root: V diag(change(values)) V'. */
export function mapEigenvalues(a: Matrix, change: (value: number) => number): Matrix {
  const { values, vectors } = symmetricEigen(a);
  return symmetrize(timesTranspose(scaleColumns(vectors, values.map(change)), vectors));
}
