import { defineKernel } from './kernel-set.js';

interface PairAffinityArguments {
  readonly samples: number;
  readonly distances: Float64Array;
  readonly sigma: number;
  readonly epsilon: number;
  /** `count` symmetric matrices of samples × samples, and so is the result. */
  readonly vectors: Float64Array;
  readonly count: number;
  readonly result: Float64Array;
}

/** Multiplies by T[(i, j), (k, l)] = exp(−sigma (d_ij + d_kl) / (d_ik + d_jl + epsilon)) without storing it. */
export const pairAffinityTimes = defineKernel('pairAffinityTimes', (args: PairAffinityArguments): void => {
  const { samples: n, distances: d, sigma, epsilon, vectors, count, result } = args;
  for (let pair = 0; pair < n * n; pair++) {
    const [i, j] = [Math.floor(pair / n), pair % n];
    for (let k = 0; k < n; k++) {
      for (let l = 0; l < n; l++) {
        const affinity = Math.exp((-sigma * (d[pair] + d[k * n + l])) / (d[i * n + k] + d[j * n + l] + epsilon));
        for (let at = 0; at < count * n * n; at += n * n) result[at + pair] += affinity * vectors[at + k * n + l];
      }
    }
  }
});
