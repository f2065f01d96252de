import { z } from 'zod';
import { shards } from '../../../samples/shards.js';
import { maxIterations, modeRanks, seed, tolerance } from '../../options.js';
import type { SampleJob } from '../jobs.js';

export const options = z
  .strictObject({
    rank: modeRanks
      .optional()
      .describe('the shape of the latent state (default: by predicting the last fifth of the series)'),
    center: z.boolean().default(true).describe('model the departures from the mean over time'),
    season: z
      .int()
      .min(1)
      .optional()
      .describe('steps in a cycle whose phases have their own means; 1 is none (default: found, then validated)'),
    stable: z.boolean().default(true).describe('keep the state from growing in a forecast'),
    tolerance: tolerance(1e-7).describe('stop at a gain in log-likelihood below this for each value'),
    maxIterations: maxIterations(200),
    seed,
    shards,
  })
  .refine(({ center, season = 1 }) => center || season === 1, {
    path: ['season'],
    message: 'cannot go with --no-center',
  });

export type Options = z.infer<typeof options>;
export type MldsJob = SampleJob<Options>;
