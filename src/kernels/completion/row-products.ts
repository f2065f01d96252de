import { defineKernel } from '../kernel-set.js';
import type { RowEntries } from './design.js';

interface RowProducts extends RowEntries {
  /** Whether each entry counts by its value, which makes this MTTKRP, or once. */
  readonly weighted: boolean;
  /** Laid out like a factor. The bias column is left as it is. */
  readonly out: Float32Array;
}

/** For each row, the sum over its entries of the elementwise product of their other rows. */
export const rowProducts = defineKernel('rowProducts', (args: RowProducts): void => {
  const { rank, indices, factors } = args;
  for (let row = 0; row < args.rows; row++) {
    for (let column = 0; column < rank; column++) {
      let sum = 0;
      for (let entry = args.starts[row]; entry < args.ends[row]; entry++) {
        let product = args.weighted ? args.values[entry] : 1;
        for (let other = 0; other < indices.length; other++)
          product *= factors[other][indices[other][entry] * (rank + 1) + column];
        sum += product;
      }
      args.out[row * (rank + 1) + column] = sum;
    }
  }
});
