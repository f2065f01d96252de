import { z } from 'zod';
import { InputError } from '../../../errors.js';
import type { SampleSchema } from '../../../samples/read.js';
import { ranksWithin, shards } from '../../../samples/shards.js';
import { formatShape, sameShape } from '../../../tensor/dense.js';
import { maxIterations, modeRanks, seed, tolerance } from '../../options.js';
import { starts, weight } from '../options.js';
import { clippedRanks } from '../ranks.js';
import { requireSmallBlocks } from '../relaxation/loop.js';
import { folds } from '../validation.js';

export const plainOptions = {
  quantile: z.number().min(0.001).max(0.999).default(0.5).describe('the quantile to predict; 0.5 is the median'),
  rank: modeRanks.optional().describe('Tucker ranks of the effect (default: by validation)'),
  folds,
  starts: starts(3),
  tolerance: tolerance(1e-4).describe('smooth less at a relative change below this'),
  maxIterations: maxIterations(500),
  seed,
  shards,
};
const modes = z.union([z.int().min(1), z.array(z.int().min(1)).min(1)]).optional();
export const penaltyOptions = {
  lambda: weight.optional().describe('weight of the penalty beside the mean loss (default: by validation)'),
  fuse: modes.describe('the modes, from 1, along which a fused penalty joins neighbours (default: all)'),
  wrap: modes.describe('the fused modes whose last index is next to their first'),
};
export const multiOptions = z.strictObject({
  ...plainOptions,
  rank: z
    .union([modeRanks.options[0], z.array(modeRanks.options[0]).min(1).max(100)])
    .optional()
    .describe("Tucker ranks: one for all, one for each mode, or each tensor's in turn (default: by validation)"),
  factors: z.enum(['separate', 'shared']).default('separate').describe('whether the effects have the same factors'),
  penalty: z.enum(['none', 'lasso', 'fused']).default('none').describe('the penalty on the cells of the effects'),
  ...penaltyOptions,
});

export type Options = z.infer<z.ZodObject<typeof plainOptions>> & Partial<z.infer<typeof multiOptions>>;

export const isPenalized = ({ penalty = 'none' }: Options): boolean => penalty !== 'none';

/** The ranks of each view, from the option or else from a trial's single rank. */
export function viewRanks({ viewShapes }: SampleSchema, given: Options['rank'], tried: number): number[][] {
  if (given === undefined) return viewShapes.map((shape) => clippedRanks(tried, shape));
  const all = [given].flat();
  if (all.length !== viewShapes.flat().length) return viewShapes.map((shape) => ranksWithin(given, shape));
  return viewShapes.map((shape) => ranksWithin(all.splice(0, shape.length), shape));
}

export function check(schema: SampleSchema, options: Options): void {
  const { viewShapes, shape, covariates } = schema;
  const ranks = viewRanks(schema, options.rank, 1);
  viewShapes.forEach((own, view) => {
    requireSmallBlocks(own, ranks[view], covariates);
    if (options.factors !== 'shared' || (sameShape(own, shape) && sameShape(ranks[view], ranks[0]))) return;
    const [first, other] = [0, view].map(
      (at) => `x${at + 1} is ${formatShape(viewShapes[at])} at ranks ${ranks[at].join()}`,
    );
    throw new InputError(`--factors shared needs equal shapes and ranks, but ${first} and ${other}`);
  });
  const order = Math.max(...viewShapes.map((own) => own.length));
  for (const flag of ['fuse', 'wrap'] as const) {
    const listed = [options[flag] ?? []].flat();
    if (listed.length > 0 && options.penalty !== 'fused') throw new InputError(`--${flag} needs --penalty fused`);
    if (Math.max(...listed) > order)
      throw new InputError(`--${flag} ${Math.max(...listed)} is past the samples' ${order} modes`);
  }
  if (options.lambda !== undefined && !isPenalized(options))
    throw new InputError('--lambda needs --penalty lasso or fused');
}
