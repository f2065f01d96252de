// The size of the values. A fill value such as 9999 would swamp the mean and the deviation that loading found.
import { sum } from '../../linalg/vector.js';
import { rowGroup } from '../../tensor/entries.js';
import type { CompletionJob } from '../completion/problem.js';
import type { RowShard } from '../completion/shard-design.js';
import { defineStep } from '../method.js';

const SAMPLE = 200_000;
/** The fence is this many times as far from the median as three quarters of the values are. */
const FENCE = 20;

/** Of the values within `fence` of the median, in their own units. */
export interface Spread {
  readonly fence: number;
  readonly mean: number;
  readonly deviation: number;
  /** The mean absolute deviation: the paper's s. */
  readonly absolute: number;
}

export const sampleValues = defineStep('sample-values', ({ columns: { values } }: RowShard, _, stride: number) =>
  new Float32Array(Math.ceil(values.length / stride)).map((_, at) => values[Math.floor(at * stride)]),
);

const quantile = (values: Float64Array, share: number): number => values.toSorted()[Math.floor(share * values.length)];

const meanOf = (values: Float64Array): number => sum(values) / values.length;

export async function measureSpread(job: CompletionJob): Promise<Spread> {
  const { entries, values: all } = job.data;
  const pieces = await job.map(sampleValues, { group: rowGroup(0), args: Math.max(1, entries / SAMPLE) });
  const values = Float64Array.from(pieces.flatMap((piece) => [...piece]));
  const median = quantile(values, 0.5);
  const distances = values.map((value) => Math.abs(value - median));
  const fence = FENCE * quantile(distances, 0.75) || all.max - all.min;
  const usual = values.filter((_, at) => distances[at] <= fence);
  const mean = meanOf(usual);
  return {
    fence,
    mean,
    deviation: Math.sqrt(meanOf(usual.map((value) => (value - mean) ** 2))) || all.deviation,
    absolute: meanOf(usual.map((value) => Math.abs(value - mean))) || all.deviation,
  };
}
