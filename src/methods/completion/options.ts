import { z } from 'zod';
import { maxIterations, seed, tolerance } from '../options.js';

/** A row's Gram matrix grows with the square of its rank, and its solve with the cube. */
export const MAX_SOLVED_RANK = 256;

/** The options that all completion methods share. */
export const completionFields = {
  lambda: z
    .number()
    .min(0)
    .optional()
    .describe('weight of the penalty on all parameters, in the units of the values (default: learnt from the data)'),
  bias: z.boolean().optional().describe('fit a mean and a bias for each label (default: yes, unless --nonnegative)'),
  nonnegative: z.boolean().default(false).describe('keep the factors, and any core, at or above zero'),
  validation: z
    .number()
    .min(0)
    .max(0.5)
    .optional()
    .describe('share of the entries that is held out until the last iterations (default: 5%, at most 5,000 entries)'),
  maxIterations: maxIterations(150),
  tolerance: tolerance(1e-4),
  seed,
};

export type CompletionOptions = z.infer<z.ZodObject<typeof completionFields>>;
