import { matrixOf } from '../../linalg/matrix.js';
import { timesVector } from '../../linalg/products.js';
import { mapEigenvalues } from '../../linalg/spectral.js';
import { triangle } from '../completion/gram.js';
import { defineKernel } from '../kernel-set.js';
import type { NormalEquations } from './clipped-sums.js';

/** H₊ is a noisy Gram matrix with its negative eigenvalues set to 0. */
export interface NoisySystems extends NormalEquations {
  readonly rows: number;
  readonly size: number;
  readonly ridge: number;
  /** Gives H₊ (H₊² + ridge)⁻¹ g, in place of (H₊ + ridge)⁻¹ g. */
  readonly squared: boolean;
  readonly solutions: Float64Array;
}

/** Suits one large system better than the kernel, which solves many small ones side by side. */
export function solveOneByOne(args: NoisySystems): void {
  const { size, ridge, diagonals, offDiagonals, sides } = args;
  const gainOf = (value: number): number => (args.squared ? value / (value * value + ridge) : 1 / (value + ridge));
  for (let row = 0; row < args.rows; row++) {
    const gram = matrixOf(size, size, (first, second) => {
      if (first === second) return diagonals[row * size + first];
      return offDiagonals[row * triangle(size - 1) + triangle(Math.max(first, second) - 1) + Math.min(first, second)];
    });
    const inverse = mapEigenvalues(gram, (value) => gainOf(Math.max(value, 0)));
    args.solutions.set(timesVector(inverse, sides.subarray(row * size, (row + 1) * size)), row * size);
  }
}

export const solveNoisySystems = defineKernel('solveNoisySystems', solveOneByOne);
