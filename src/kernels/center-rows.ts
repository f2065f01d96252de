import { defineKernel } from './kernel-set.js';

export interface CenterRows {
  /** Rows as long as the mean. */
  readonly from: Float64Array;
  readonly mean: Float64Array;
  /** May be `from` itself. */
  readonly to: Float64Array;
}

/** Each row less the mean. */
export const centerRows = defineKernel('centerRows', ({ from, mean, to }: CenterRows): void => {
  for (let at = 0; at < from.length; at++) to[at] = from[at] - mean[at % mean.length];
});
