import { z } from 'zod';
import { InputError } from '../../errors.js';
import type { ReadOptions } from '../../io/source.js';
import { allowanceOf } from '../../privacy/accountant.js';
import { delta, epsilon, privacyUnit, type PrivacyCost } from '../../privacy/budget.js';
import { sizeOf } from '../../tensor/dense.js';
import { ranksFor, seed } from '../options.js';

export const ENTRY_UNIT = 'entry';

const MAX_RANK = 64;
const MAX_SWEEPS = 500;
/** The core's noisy Gram matrix has the square of this many cells. */
const MAX_CORE = 512;
const DEFAULT_RANK = 10;
const DEFAULT_CORE = 128;

const modeName = z.string().min(1).meta({ placeholder: 'MODE' });
const bound = z.number().min(-1e15).max(1e15);
const rank = z.int().min(1).max(MAX_RANK);

export const privateOptions = z.strictObject({
  epsilon,
  delta,
  privacyUnit,
  valueRange: z
    .array(bound)
    .length(2)
    .refine(([lowest, highest]) => highest - lowest >= 1e-15, 'the lowest comes first, and is below the highest')
    .meta({ description: 'LO,HI: the bounds that values are clamped to, chosen without looking at the data' }),
  labels: z
    .record(modeName, z.string().min(1))
    .optional()
    .meta({ file: true, description: "a mode's public labels, one on each line; records with any other are dropped" }),
  selectLabels: z
    .array(modeName)
    .optional()
    .describe('modes with no public list: spend some of the budget on finding the labels that many units share'),
  biasShare: z
    .number()
    .min(0)
    .max(1)
    .refine((share) => [0, 1].includes(share) || (share >= 0.01 && share <= 0.99), 'must be 0, 1, or 0.01 to 0.99')
    .default(0)
    .describe('share of the budget for a bias on each label: 0.5 or more for ratings, and 1 for biases alone'),
  rank: z
    .union([rank, z.array(rank).min(1).max(10)])
    .optional()
    .describe(`leave some to spare (default: ${DEFAULT_RANK}, or less to keep a core within ${DEFAULT_CORE} cells)`),
  lambda: z
    .number()
    .min(1e-3)
    .max(1e6)
    .optional()
    .describe('penalty on the rows that are solved without noise (default: 0.3, or 100 with --bias-share)'),
  maxIterations: z.int().min(1).max(MAX_SWEEPS).default(20).describe('sweeps to run; they share the budget'),
  tolerance: z.number().min(0).max(0).default(0).describe('always 0: when a fit stops would tell about its data'),
  seed: seed.describe('seed of the random start; the noise never comes from it'),
});

export type PrivateOptions = z.infer<typeof privateOptions>;

/** A mode's name, where the user may have given its number. */
export function modeNameOf(given: string, { modes }: ReadOptions): string {
  return /^\d+$/.test(given) ? (modes?.[Number(given) - 1] ?? `mode${given}`) : given;
}

export function privacyCostOf(options: PrivateOptions, reading: ReadOptions): PrivacyCost {
  const { epsilon, delta, privacyUnit, selectLabels = [] } = options;
  const allowance = allowanceOf(options, selectLabels.length > 0);
  return { privacyUnit: modeNameOf(privacyUnit, reading), epsilon, delta, ...allowance };
}

export function cpRanks({ rank = DEFAULT_RANK }: PrivateOptions, order: number): number[] {
  const ranks = ranksFor(rank, order);
  if (ranks.every((other) => other === ranks[0])) return ranks;
  throw new InputError(`--rank ${ranks.join()}: a CP model has one rank; give one number, or use dp-tucker`);
}

export function tuckerRanks({ rank }: PrivateOptions, order: number): number[] {
  const ranks = ranksFor(rank ?? Math.min(DEFAULT_RANK, Math.floor(DEFAULT_CORE ** (1 / order))), order);
  const cells = sizeOf(ranks);
  if (cells > MAX_CORE) {
    throw new InputError(
      `--rank ${ranks.join()} makes a core of ${cells} cells; a private one has at most ${MAX_CORE}`,
    );
  }
  if (ranks.every((each) => each <= cells / each)) return ranks;
  throw new InputError(`--rank ${ranks.join()}: no mode's rank can exceed the product of the others`);
}
