// What all forms of PROTA share: x = W z + noise, where each column of W is a rank-one tensor.
import {
  dot,
  gram,
  hadamard,
  khatriRao,
  matrix,
  matrixOf,
  multiply,
  transposeTimes,
  type Matrix,
} from '../../../linalg/index.js';
import { asRows, defineSampleStep, fromFactors, SAMPLES, toFactors, type SampleData } from '../../../samples/index.js';
import type { Job } from '../../method.js';
import { rankOneScores } from '../rank-one.js';
import { centeredView } from '../scatter.js';

export interface Moments {
  /** Σ z z', for z = E[z | x]. */
  readonly latent: Matrix;
  /** Σ x z': cells × components. It gives every mode's update, so an iteration is one round. */
  readonly cross: Matrix;
  /** Σ z' W' x. */
  readonly explained: number;
}

export const sumMoments = defineSampleStep('sum-moments', (samples, given, rank: number): Moments => {
  const x = centeredView(samples, given);
  const scores = rankOneScores(x, fromFactors(given, x.shape));
  const z = multiply(scores, fromFactors(given, [rank], 'gain')[0]);
  return { latent: gram(z), cross: transposeTimes(asRows(x), z), explained: dot(scores.values, z.values) };
});

/** E[z | x] = gain W' x. */
export const momentsOf = (job: Job<unknown, SampleData>, factors: readonly Matrix[], gain: Matrix): Promise<Moments> =>
  job.sum(sumMoments, {
    group: SAMPLES,
    factors: { mean0: job.data.mean, ...toFactors(factors), ...toFactors([gain], 'gain') },
    args: gain.rows,
  });

/** The product cell by cell, without one mode's matrix. Of the factors' Gram matrices, it is W'W. */
export function productOf(grams: readonly Matrix[], skip = -1): Matrix {
  const others = grams.filter((_, mode) => mode !== skip);
  return others.length > 0 ? others.reduce(hadamard) : matrixOf(grams[0].rows, grams[0].rows, () => 1);
}

/** Column p is column p of `cross`, as a tensor, contracted with every other mode's column p. */
export function contractCross(
  { values: cross, columns: rank }: Matrix,
  factors: readonly Matrix[],
  mode: number,
): Matrix {
  const ones = matrixOf(1, rank, () => 1);
  const [before, after] = [
    khatriRao(ones, ...factors.slice(0, mode)).values,
    khatriRao(ones, ...factors.slice(mode + 1)).values,
  ];
  const sums = new Float64Array(factors[mode].rows * rank);
  for (let left = 0, at = 0; left < before.length; left += rank) {
    for (let row = 0; row < sums.length; row += rank) {
      for (let right = 0; right < after.length; right += rank) {
        for (let p = 0; p < rank; p++) sums[row + p] += before[left + p] * after[right + p] * cross[at++];
      }
    }
  }
  return matrix(factors[mode].rows, rank, sums);
}
