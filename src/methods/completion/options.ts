import { z } from 'zod';
import { InputError } from '../../errors.js';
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
  warmStart: z
    .string()
    .min(1)
    .optional()
    .meta({ file: true, description: 'a model to start from, whose rank is kept' }),
  maxIterations: maxIterations(150),
  tolerance: tolerance(1e-4),
  seed,
};

/** For the methods that solve whole rows. */
export const smooth = z
  .array(z.string().min(1))
  .max(10)
  .optional()
  .describe('ordered modes, such as time, whose rows resemble their neighbours');

export type CompletionOptions = z.infer<z.ZodObject<typeof completionFields>> & {
  readonly rank?: 'auto' | number | number[];
  readonly smooth?: string[];
  readonly missing?: 'unknown' | 'zero';
};

export function rankOption(largest: number, description: string): z.ZodType<CompletionOptions['rank']> {
  const rank = z.int().min(1).max(largest);
  return z
    .union([rank, z.array(rank).min(1).max(10), z.literal('auto')])
    .optional()
    .describe(description);
}

/** Below this, holding entries out or carrying spare components costs more than it tells. */
const FEW_ITERATIONS = 10;

export const hasTimeToSearch = ({ maxIterations }: CompletionOptions): boolean => maxIterations >= FEW_ITERATIONS;

export function refuseConflicts(options: CompletionOptions): void {
  const [fixed, automatic, zero] = [options.lambda !== undefined, options.rank === 'auto', options.missing === 'zero'];
  const conflicts = {
    '--rank auto needs the learnt penalty; leave out --lambda': automatic && fixed,
    '--rank auto cannot be used with --warm-start, which keeps its rank': automatic && options.warmStart,
    [`--rank auto needs --max-iterations of ${FEW_ITERATIONS} or more`]: automatic && !hasTimeToSearch(options),
    '--smooth needs the learnt penalty; leave out --lambda': options.smooth && fixed,
    '--missing zero is plain CP, with no --bias, --smooth, --validation or --rank auto':
      zero && (options.bias === true || options.smooth !== undefined || options.validation !== undefined || automatic),
  };
  for (const [complaint, holds] of Object.entries(conflicts)) if (holds) throw new InputError(complaint);
}
