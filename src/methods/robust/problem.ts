import { z } from 'zod';
import type { CompletionOptions } from '../completion/options.js';
import { unitsOf, type CompletionData, type CompletionJob } from '../completion/problem.js';
import { tuckerFields } from '../completion/tucker.js';
import type { Job } from '../method.js';
import { maxIterations, tolerance } from '../options.js';
import type { Spread } from './spread.js';

const { rank, bias, validation, seed } = tuckerFields;

export const robustOptions = z.strictObject({
  rank,
  bias: bias.describe('fit a mean and a bias for each label (default: yes)'),
  maxTau: z
    .number()
    .min(1)
    .max(1e6)
    .default(50)
    .describe('cap on the precision: the noise scale is at least 10 mean absolute deviations divided by this'),
  validation,
  maxIterations: maxIterations(1000),
  tolerance: tolerance(1e-8).describe('stop L-BFGS at a relative change in the criterion below this'),
  seed,
});

export type RobustOptions = z.infer<typeof robustOptions>;

/** The sweeps that find the start get half of the iterations, within these limits. */
const FEWEST_SWEEPS = 10;
const MOST_SWEEPS = 150;
/** Entries that cross the cut-off jolt the error, so it never gets as quiet as in least squares. */
const SWEEP_TOLERANCE = 3e-4;

export function sweepOptions({ rank, bias, validation, seed, maxIterations }: RobustOptions): CompletionOptions {
  const sweeps = Math.min(maxIterations, MOST_SWEEPS, Math.max(FEWEST_SWEEPS, Math.ceil(maxIterations / 2)));
  return { rank, bias, validation, seed, nonnegative: false, maxIterations: sweeps, tolerance: SWEEP_TOLERANCE };
}

/** Lengths are in the model's units, as residuals are. */
export interface Problem {
  /** The job as the completion methods' parts are to see it. */
  readonly job: CompletionJob;
  /** The paper divides the values by this: ten mean absolute deviations. */
  readonly unit: number;
  readonly fence: number;
  readonly maxTau: number;
}

/** Whether a noise scale is held up by the cap on the precision. */
export const isAtFloor = ({ unit, maxTau }: Problem, noise: number): boolean => noise < (1.001 * unit) / maxTau;

export function problemOf(given: Job<RobustOptions, CompletionData>, spread: Spread): Problem {
  const values = { ...given.data.values, mean: spread.mean, deviation: spread.deviation };
  const job = { ...given, options: sweepOptions(given.options), data: { ...given.data, values } };
  const { scale } = unitsOf(job);
  return { job, unit: (10 * spread.absolute) / scale, fence: spread.fence / scale, maxTau: given.options.maxTau };
}
