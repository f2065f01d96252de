import { defineKernel } from './kernel-set.js';

/** Between each row of a and each row of b. */
export interface RowDistances {
  readonly a: Float64Array;
  readonly b: Float64Array;
  readonly columns: number;
  /** With 0, the sum of |a − b|. Otherwise each run of this many differences is first moved by its median. */
  readonly run: number;
  /** a's rows × b's rows. */
  readonly distances: Float64Array;
}

export const absoluteDistances = defineKernel(
  'absoluteDistances',
  ({ a, b, columns, run, distances }: RowDistances) => {
    const gaps = new Float64Array(run || columns);
    for (let left = 0, pair = 0; left < a.length; left += columns) {
      for (let right = 0; right < b.length; right += columns) {
        let total = 0;
        for (let first = 0; first < columns; first += gaps.length) {
          for (let at = 0; at < gaps.length; at++) gaps[at] = a[left + first + at] - b[right + first + at];
          const median = run && gaps.sort()[run >> 1];
          for (const gap of gaps) total += Math.abs(gap - median);
        }
        distances[pair++] = total;
      }
    }
  },
);
