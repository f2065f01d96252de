// A few leading eigenvectors of a matrix that is too large to decompose whole.
import { Random } from '../random.js';
import {
  columnNorms,
  identity,
  joinColumns,
  matrixOf,
  scaleColumns,
  sliceColumns,
  subtract,
  type Matrix,
} from './matrix.js';
import { gram, multiply, rowGram, transposeTimes } from './products.js';
import { completeBasis, qr, symmetricEigen } from './spectral.js';

/** The largest symmetric matrix that is worth decomposing whole. */
export const DIRECT_EIGEN_SIZE = 600;

const SPARE_VECTORS = 4;
const MOST_BLOCKS = 5;

export interface KrylovOptions {
  readonly seed: number;
  /** For each wanted vector, the residual's norm over the largest eigenvalue. */
  readonly tolerance: number;
  readonly maxProducts: number;
}

/** Block Lanczos with thick restarts, for a positive semidefinite matrix given as its product with a block. */
export async function leadingEigenvectors(
  times: (block: Matrix) => Matrix | Promise<Matrix>,
  size: number,
  count: number,
  { seed, tolerance, maxProducts }: KrylovOptions,
): Promise<{ vectors: Matrix; converged: boolean }> {
  const width = count + SPARE_VECTORS;
  if (size <= MOST_BLOCKS * width)
    return { vectors: symmetricEigen(await times(identity(size)), count).vectors, converged: true };
  const random = new Random(seed);
  let basis = qr(matrixOf(size, width, () => random.uniform() - 0.5)).q;
  let images = await times(basis);
  for (let products = 1; ; products++) {
    const ritz = symmetricEigen(transposeTimes(basis, images));
    const leading = sliceColumns(ritz.vectors, 0, width);
    const vectors = multiply(basis, leading);
    let fresh = subtract(multiply(images, leading), scaleColumns(vectors, ritz.values.subarray(0, width)));
    const converged = Math.max(...columnNorms(fresh).subarray(0, count)) <= tolerance * ritz.values[0];
    if (converged || products >= maxProducts) return { vectors: sliceColumns(vectors, 0, count), converged };
    if (basis.columns === MOST_BLOCKS * width) {
      const kept = sliceColumns(ritz.vectors, 0, 2 * width);
      [basis, images] = [multiply(basis, kept), multiply(images, kept)];
    }
    // Twice, since a residual that has all but vanished is mostly rounding along the basis.
    for (let pass = 0; pass < 2; pass++) fresh = qr(subtract(fresh, multiply(basis, transposeTimes(basis, fresh)))).q;
    [basis, images] = [joinColumns([basis, fresh]), joinColumns([images, await times(fresh)])];
  }
}

/** `count` orthonormal columns, from the Gram matrix of the shorter side. Beyond a's rank they are arbitrary. */
export async function leadingLeftVectors(a: Matrix, count: number, seed: number): Promise<Matrix> {
  const square = a.rows <= a.columns ? rowGram(a) : gram(a);
  const wanted = Math.min(count, square.rows);
  const settings = { seed, tolerance: 1e-10, maxProducts: 200 };
  const { vectors } =
    square.rows <= DIRECT_EIGEN_SIZE
      ? symmetricEigen(square, wanted)
      : await leadingEigenvectors((block) => multiply(square, block), square.rows, wanted, settings);
  return a.rows <= a.columns ? vectors : completeBasis(multiply(a, vectors), count);
}
