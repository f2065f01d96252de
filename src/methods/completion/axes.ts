// Changes of basis within a factor.
import { hadamard, identity, matrix, scaleColumns, sliceColumns, transpose, type Matrix } from '../../linalg/matrix.js';
import { multiply, transposeTimes } from '../../linalg/products.js';
import { polar, symmetricEigen } from '../../linalg/spectral.js';

/** Directions this much weaker than the strongest are rounding error, or were switched off by the prior. */
const NEGLIGIBLE = 1e-9;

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
