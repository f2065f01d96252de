// The best direction of one mode, among those that keep a feature uncorrelated with the earlier ones.
import {
  addDiagonal,
  dot,
  gram,
  identity,
  leadingSigns,
  mapEigenvalues,
  matrix,
  multiply,
  normalized,
  orthogonalComplement,
  rowGram,
  scaled,
  solveLower,
  solveLowerTransposed,
  symmetricEigen,
  timesVector,
  transposeTimes,
  transposeTimesVector,
  type Matrix,
} from '../../../linalg/index.js';

/**
 * A basis N of the vectors orthogonal to the constraints A. With rho above 0 they only hold roughly, and
 * N N' = I − A (A'A + rho I)⁻¹ A' = rho (A A' + rho I)⁻¹.
 */
function feasibleBasis(constraints: Matrix, rho = 0): Matrix {
  if (constraints.columns === 0) return identity(constraints.rows);
  if (rho === 0) return orthogonalComplement(constraints);
  return mapEigenvalues(addDiagonal(rowGram(constraints), rho), (value) => Math.sqrt(rho / Math.max(value, rho)));
}

/** Maximises u' S u over unit vectors. */
export function principalDirection(scatter: Matrix, constraints: Matrix): Float64Array {
  const basis = feasibleBasis(constraints);
  return timesVector(basis, symmetricEigen(transposeTimes(basis, multiply(scatter, basis)), 1).vectors.values);
}

/** The leading left singular vector, from the smaller of the two Gram matrices. */
export function leadingLeftVector(a: Matrix): Float64Array {
  if (a.columns < a.rows) {
    const image = timesVector(a, symmetricEigen(gram(a), 1).vectors.values);
    if (dot(image, image) > 0) return normalized(image);
  }
  return symmetricEigen(rowGram(a), 1).vectors.values;
}

/** Feasible coordinates in which the quadratic form L L' is the identity. */
export class WhitenedSpace {
  private readonly basis: Matrix;

  constructor(
    private readonly lower: Matrix,
    constraints: Matrix,
    rho = 0,
  ) {
    this.basis = feasibleBasis(solveLower(lower, constraints), rho);
  }

  /** The coordinates of linear forms, one in each column. */
  forms(columns: Matrix): Matrix {
    return transposeTimes(this.basis, solveLower(this.lower, columns));
  }

  /** The unit vector at these coordinates. */
  direction(coordinates: Float64Array): Float64Array {
    return normalized(solveLowerTransposed(this.lower, timesVector(this.basis, coordinates)));
  }
}

export const quadratic = (a: Matrix, left: Float64Array, right = left): number =>
  dot(right, transposeTimesVector(a, left));

/** The sign that makes the largest cell positive. */
export const withLeadingSign = (vector: Float64Array): Float64Array =>
  scaled(vector, leadingSigns(matrix(vector.length, 1, vector))[0]);
