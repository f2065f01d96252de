// Which samples a trial holds out.
import { z } from 'zod';
import { Random } from '../../random.js';
import type { SampleData } from '../../samples/shards.js';
import { range } from './search.js';

const USUAL_FOLDS = 5;
const ENOUGH_HELD_OUT = 400;

export const folds = z
  .int()
  .min(2)
  .max(100)
  .optional()
  .describe(`folds of cross-validation (default: as many of ${USUAL_FOLDS} as hold out ${ENOUGH_HELD_OUT} samples)`);

/** For each fold that is used, 1 for a sample that trains and 0 for one that is held out. Folds are even in each class. */
export function trainingMasks(
  { count, labels, classCounts }: SampleData,
  options: { readonly folds?: number; readonly seed: number },
): Float64Array[] {
  const parts = Math.min(options.folds ?? USUAL_FOLDS, count);
  const used = options.folds ? parts : Math.min(parts, Math.ceil((ENOUGH_HELD_OUT * parts) / count));
  const order = Array.from(new Random(options.seed, parts).permutation(count));
  if (labels.length > 0) order.sort((a, b) => labels[a] - labels[b]);
  const masks = range(used).map(() => new Float64Array(count).fill(1));
  order.forEach((sample, place) => {
    const alone = (classCounts[labels[sample]] ?? count) === 1;
    if (place % parts < used && !alone) masks[place % parts][sample] = 0;
  });
  return masks;
}
