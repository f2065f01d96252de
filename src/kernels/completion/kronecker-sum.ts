import { defineKernel } from '../kernel-set.js';
import type { RowEntries } from './design.js';
import { triangle } from './gram.js';

/** What a factor's row a contributes: a itself, its squares, or the packed triangle of a aᵀ. */
export const Feature = { row: 0, squares: 1, pairs: 2 } as const;
export type Feature = (typeof Feature)[keyof typeof Feature];

export const featureCount = (feature: Feature, rank: number): number =>
  feature === Feature.pairs ? triangle(rank) : rank;

interface KroneckerSum extends RowEntries {
  readonly feature: Feature;
  readonly own: Float32Array;
  /** One for each entry; 1 by default. */
  readonly weights?: Float32Array;
  /** Its axes are the rows' own, then those of `indices`. */
  readonly out: Float64Array;
}

function featuresOf(feature: Feature, factor: Float32Array, index: number, rank: number): number[] {
  const row = [...factor.subarray(index * (rank + 1), index * (rank + 1) + rank)];
  if (feature === Feature.row) return row;
  if (feature === Feature.squares) return row.map((value) => value * value);
  return row.flatMap((value, column) => row.slice(0, column + 1).map((other) => value * other));
}

/**
 * Σ weight · ⊗ features(row) over the entries. With k the Kronecker product of an entry's rows, `row` gives Σ weight · k,
 * `squares` the diagonal of Σ k kᵀ, and `pairs` its Π J(J+1)/2 distinct values.
 */
export const kroneckerSum = defineKernel('kroneckerSum', (args: KroneckerSum): void => {
  const { feature, indices, factors, ranks, out } = args;
  out.fill(0);
  const sum = new Float64Array(out.length / featureCount(feature, args.rank));
  const product = new Float64Array(sum.length);
  for (let row = 0; row < args.rows; row++) {
    sum.fill(0);
    for (let entry = args.starts[row]; entry < args.ends[row]; entry++) {
      product[0] = args.weights?.[entry] ?? 1;
      for (let other = indices.length - 1, size = 1; other >= 0; other--) {
        const features = featuresOf(feature, factors[other], indices[other][entry], ranks[other]);
        for (let index = features.length - 1; index >= 0; index--) {
          for (let cell = 0; cell < size; cell++) product[index * size + cell] = features[index] * product[cell];
        }
        size *= features.length;
      }
      for (let cell = 0; cell < sum.length; cell++) sum[cell] += product[cell];
    }
    featuresOf(feature, args.own, row, args.rank).forEach((scale, index) => {
      for (let cell = 0; cell < sum.length; cell++) out[index * sum.length + cell] += scale * sum[cell];
    });
  }
});
