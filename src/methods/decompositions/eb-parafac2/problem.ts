import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { sum } from '../../../linalg/index.js';
import { shards, type SliceData } from '../../../samples/index.js';
import type { Job } from '../../method.js';
import { maxIterations, seed, singleRank, tolerance } from '../../options.js';

const USUAL_BOUND = 30;
const MOST_ROWS = 4096;

export const options = z.strictObject({
  rank: singleRank
    .optional()
    .describe(`the most components to consider (default: ${USUAL_BOUND}, or the shortest side of a slice)`),
  screen: z
    .boolean()
    .default(true)
    .describe("start only from components that stand above the noise in the rows' spectrum"),
  shards,
  seed,
  maxIterations: maxIterations(2000),
  tolerance: tolerance(1e-6),
});
export type Options = z.infer<typeof options>;
export type SliceJob = Job<Options, SliceData>;

export const cellsOf = ({ rows, widths }: SliceData): number => rows * sum(widths);

/** The fit sees the data divided by this, their root mean square. */
export const unitOf = (data: SliceData): number => Math.sqrt(data.squaredNorm / cellsOf(data));

export function boundOnRank({ rank }: Options, { rows, widths }: SliceData): number {
  if (rows > MOST_ROWS) throw new InputError(`eb-parafac2 takes slices of ${MOST_ROWS} rows at most, not ${rows}`);
  const narrowest = widths.reduce((a, b) => Math.min(a, b));
  if (rank === undefined || rank <= narrowest) return rank ?? Math.min(USUAL_BOUND, rows, narrowest);
  throw new InputError(
    `--rank ${rank} is above ${narrowest}, the number of columns of slice ${widths.indexOf(narrowest)}; lower it`,
  );
}
