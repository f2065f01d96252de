// Orthogonal factorizations. Vectors are columns, values descend, and signs are fixed, so that kernel sets agree.
import { FitError } from '../errors.js';
import { diagonalize, householderQr, orthogonalizeRows } from '../kernels/orthogonal.js';
import {
  diagonalOf,
  identity,
  matrix,
  requireFit,
  rowOf,
  scale,
  scaleColumns,
  scaleRows,
  selectRows,
  sliceColumns,
  symmetrize,
  transpose,
  type Matrix,
} from './matrix.js';
import { multiply, timesTranspose } from './products.js';
import { cholesky, solveLower, solveLowerTransposed } from './solve.js';
import { descendingOrder, largestMagnitude, norm, scaled } from './vector.js';

/** A power of two near the largest cell: dividing by it is exact, and keeps squares in range. */
function unitOf(a: Matrix): number {
  const largest = largestMagnitude(a.values);
  if (Number.isFinite(largest)) return 2 ** Math.max(-1000, Math.floor(Math.log2(largest || 1)));
  throw new FitError('the fit turned non-finite; rescale the values, or regularise more strongly');
}

/** For each column, the sign of its largest cell; the first among cells that are equal to rounding. */
function leadingSigns({ rows, columns, values }: Matrix): Float64Array {
  const leading = new Float64Array(columns);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const value = values[row * columns + column];
      if (Math.abs(value) > Math.abs(leading[column]) * (1 + 1e-9)) leading[column] = value;
    }
  }
  return leading.map((value) => (value < 0 ? -1 : 1));
}

/** The QR factorization of the transpose, with Q's columns as the rows of `basis`. */
function rowQr(vectors: Matrix, wanted: number): { basis: Matrix; triangle: Matrix } {
  const { rows: count, columns: length } = vectors;
  const unit = unitOf(vectors);
  const basis = matrix(wanted, length);
  const triangle = matrix(Math.min(count, length), count);
  const values = scaled(vectors.values, 1 / unit);
  householderQr({ vectors: values, count, length, wanted, basis: basis.values, triangle: triangle.values });
  const signs = new Float64Array(wanted).fill(1);
  diagonalOf(triangle).forEach((cell, at) => (signs[at] = cell < 0 ? -1 : 1));
  return {
    basis: scaleRows(basis, signs),
    triangle: scaleRows(triangle, scaled(signs.subarray(0, triangle.rows), unit)),
  };
}

/** Thin: a = q r. q is orthonormal even where a is rank-deficient, and r's diagonal is not negative. */
export function qr(a: Matrix): { q: Matrix; r: Matrix } {
  const { basis, triangle } = rowQr(transpose(a), Math.min(a.rows, a.columns));
  return { q: transpose(basis), r: triangle };
}

/** `count` orthonormal columns, of which the first span a's columns and the rest are orthogonal to them. */
export function completeBasis(a: Matrix, count = a.rows): Matrix {
  requireFit(count >= Math.min(a.rows, a.columns) && count <= a.rows, `make ${count} basis vectors from`, a);
  return transpose(rowQr(transpose(a), count).basis);
}

export interface Svd {
  readonly u: Matrix;
  readonly values: Float64Array;
  readonly v: Matrix;
}

/** Thin: a = u diag(values) v'. u and v are orthonormal even where a is rank-deficient. */
export function svd(a: Matrix): Svd {
  const wide = a.rows < a.columns;
  const size = Math.min(a.rows, a.columns);
  const unit = unitOf(a);
  // Rotations converge in fewer sweeps on the triangle of a QR factorization, and on shorter rows.
  const { basis, triangle } = rowQr(scale(wide ? a : transpose(a), 1 / unit), size);
  const rotations = identity(size);
  orthogonalizeRows({ size, rows: triangle.values, rotations: rotations.values });
  const lengths = new Float64Array(size).map((_, row) => norm(rowOf(triangle, row)));
  const order = descendingOrder(lengths);
  const long = transpose(multiply(selectRows(rotations, order), basis));
  // The rows are orthogonal already: this scales them, and replaces those that vanished.
  const short = transpose(rowQr(selectRows(triangle, order), size).basis);
  const [u, v] = wide ? [short, long] : [long, short];
  const signs = leadingSigns(u);
  const values = Float64Array.from(order, (row) => lengths[row] * unit);
  return { u: scaleColumns(u, signs), values, v: scaleColumns(v, signs) };
}

/** U V': the nearest matrix with orthonormal columns (or rows, if a is wide). */
export function polar(a: Matrix): Matrix {
  const { u, v } = svd(a);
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
  const size = a.rows;
  const unit = unitOf(a);
  const values = new Float64Array(size);
  const rows = matrix(size, size);
  diagonalize({ size, matrix: symmetrize(scale(a, 1 / unit)).values, values, vectors: rows.values });
  const order = descendingOrder(values).slice(0, count);
  const vectors = transpose(selectRows(rows, order));
  return {
    values: Float64Array.from(order, (at) => values[at] * unit),
    vectors: scaleColumns(vectors, leadingSigns(vectors)),
  };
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
