import { z } from 'zod';
import { shards, type SampleData } from '../../../samples/shards.js';
import type { Job } from '../../method.js';
import { maxIterations, seed } from '../../options.js';

const LEAST_DRAWS = 4;

export const options = z
  .strictObject({
    rank: z
      .int()
      .min(1)
      .max(50)
      .default(4)
      .describe('the most components; the sampler switches off those it does not need'),
    chains: z.int().min(1).max(64).default(4).describe('independent chains, which run side by side on the workers'),
    sweeps: z.int().min(6).max(1e8).default(15_000).describe('sweeps of each chain'),
    burnIn: z.int().min(0).optional().describe('sweeps to discard first (default: a third)'),
    interval: z.number().gt(0).lt(1).default(0.95).describe('the level of the credible intervals'),
    shrinkage: z
      .number()
      .min(1e-6)
      .max(1e6)
      .optional()
      .describe("how tightly the prior holds a cell's effect to its low-rank mean (default: learnt)"),
    freedom: z
      .number()
      .positive()
      .max(1e6)
      .default(10)
      .describe("degrees of freedom of the prior on the nodes' covariance"),
    maxIterations: maxIterations(30).describe('cut the sweeps into this many stretches, for progress and checkpoints'),
    seed,
    shards,
  })
  .refine(({ freedom, rank }) => freedom > rank - 1, { path: ['freedom'], message: 'must be above --rank minus 1' })
  .refine(({ sweeps, burnIn = 0 }) => sweeps - burnIn >= LEAST_DRAWS, {
    path: ['burnIn'],
    message: `must leave ${LEAST_DRAWS} of the --sweeps`,
  });

export type Options = z.infer<typeof options>;
export type GibbsJob = Job<Options, SampleData>;

export const burnInOf = ({ burnIn, sweeps }: Options): number => burnIn ?? Math.floor(sweeps / 3);
