// Linear algebra that stays finite when the data leaves some directions free.
import { addDiagonal, diagonalOf, type Matrix } from '../../linalg/matrix.js';
import { mapEigenvalues } from '../../linalg/spectral.js';
import { norm } from '../../linalg/vector.js';

const DAMPING = 1e-9;

/** Each entry is damped on its own scale, and one that nothing depends on stays where it is. */
export const damped = (curvature: Matrix): Matrix =>
  addDiagonal(
    curvature,
    diagonalOf(curvature).map((cell) => (cell > 1e-280 ? DAMPING * cell : 1)),
  );

/** The pseudo-inverse of the square root of a positive semidefinite matrix. */
export function inverseRoot(a: Matrix): Matrix {
  const least = 1e-10 * norm(a.values);
  return mapEigenvalues(a, (value) => (value > least ? value ** -0.5 : 0));
}
