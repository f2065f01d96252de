// Changes of basis within a factor.
import {
  columnOf,
  hadamard,
  identity,
  matrix,
  scaleColumns,
  scaleRows,
  sliceColumns,
  transpose,
  type Matrix,
} from '../../linalg/matrix.js';
import { gram, multiply, transposeTimes } from '../../linalg/products.js';
import { solvePositive } from '../../linalg/solve.js';
import { polar, symmetricEigen } from '../../linalg/spectral.js';

/** Directions this much weaker than the strongest are rounding error, or were switched off by the prior. */
const NEGLIGIBLE = 1e-9;

const SHEAR_PASSES = 12;

export interface Axes {
  /** factor × `to` has orthonormal columns, the strongest first. */
  readonly to: Matrix;
  /** Carries the rest of the model into that basis. */
  readonly from: Matrix;
}

/**
 * The directions in which a factor A adds to the model, at most `count` of them. `own` is Aᵀ A, and `rest` the Gram
 * matrix of what A's columns multiply.
 */
export function principalAxes(own: Matrix, rest: Matrix, count: number): Axes {
  const living = (values: Float64Array): number =>
    values.filter((value) => value > NEGLIGIBLE * values[0] && value > 0).length;
  const { values, vectors } = symmetricEigen(own);
  const roots = values.slice(0, living(values)).map(Math.sqrt);
  if (roots.length === 0) return { to: matrix(own.rows, 0), from: matrix(0, own.rows) };
  const basis = sliceColumns(vectors, 0, roots.length);
  const root = scaleColumns(basis, roots);
  const strength = symmetricEigen(transposeTimes(root, multiply(rest, root)));
  const turn = sliceColumns(strength.vectors, 0, Math.min(count, living(strength.values)));
  return {
    to: multiply(
      scaleColumns(
        basis,
        roots.map((value) => 1 / value),
      ),
      turn,
    ),
    from: transpose(multiply(root, turn)),
  };
}

/** The rotation that makes the squares of orthonormal columns as uneven as possible (Kaiser's varimax). */
export function varimax(columns: Matrix): Matrix {
  let turn = identity(columns.columns);
  for (let iteration = 0, earlier = 0; iteration < 200; iteration++) {
    const turned = multiply(columns, turn);
    const squares = hadamard(turned, turned);
    // With orthonormal columns the mean square of each is fixed, so the fourth powers decide.
    const criterion = squares.values.reduce((sum, square) => sum + square * square, 0);
    if (criterion <= earlier * (1 + 1e-7)) break;
    earlier = criterion;
    turn = polar(transposeTimes(columns, hadamard(squares, turned)));
  }
  return turn;
}

/**
 * Sparse columns are seldom quite orthogonal, so varimax leaves a trace of each in the others. This adds to each column
 * the mix of the others that makes its L1 norm least, by reweighted least squares. A shear keeps the determinant, so no
 * two columns can merge.
 */
export function sparsestShear(columns: Matrix, start: Matrix): Matrix {
  const size = columns.columns;
  const floor = 1e-3 / Math.sqrt(columns.rows);
  let turn = start;
  for (let pass = 0; pass < SHEAR_PASSES && size > 1; pass++) {
    for (let column = 0; column < size; column++) {
      const turned = multiply(columns, turn);
      const weights = columnOf(turned, column).map((cell) => 1 / Math.sqrt(Math.abs(cell) + floor));
      const mix = solvePositive(gram(scaleRows(turned, weights)), columnOf(identity(size), column));
      const shear = identity(size);
      mix.forEach((part, other) => (shear.values[other * size + column] = part / mix[column]));
      turn = multiply(turn, shear);
    }
  }
  return turn;
}
