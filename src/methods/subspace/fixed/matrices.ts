// Projections that need no training. Each matrix has a row for each index of its mode, and a column for each output.
import { cholesky, matrixOf, qr, rowGram, scale, solveLower, transpose, type Matrix } from '../../../linalg/index.js';
import type { Random } from '../../../random.js';

/** The lowest frequencies of the orthonormal DCT-II. */
export const cosineBasis = (length: number, kept: number): Matrix =>
  matrixOf(
    length,
    kept,
    (at, frequency) =>
      Math.sqrt((frequency === 0 ? 1 : 2) / length) * Math.cos((Math.PI * (at + 0.5) * frequency) / length),
  );

/** Keeps a vector's squared norm on average. */
export function randomBasis(length: number, kept: number, kind: 'orthonormal' | 'gaussian', random: Random): Matrix {
  const rows = matrixOf(kept, length, () => random.normal() / Math.sqrt(kept));
  if (kind === 'gaussian') return transpose(rows);
  // A few long Gaussian rows are nearly orthogonal already, so their Gram matrix loses no digits and is much faster.
  const basis = 4 * kept <= length ? transpose(solveLower(cholesky(rowGram(rows)), rows)) : qr(transpose(rows)).q;
  return scale(basis, Math.sqrt(length / kept));
}
