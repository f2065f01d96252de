// Which samples a trial holds out, and the figures of the data that candidate penalties are scaled by.
import { z } from 'zod';
import { dot, sum } from '../../linalg/index.js';
import { Random } from '../../random.js';
import type { SampleData } from '../../samples/index.js';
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

/** The mean squared distance of a sample from the mean sample; 1 if they are all alike. */
export function totalVariance({ squaredNorm, count, mean }: SampleData): number {
  const variance = squaredNorm / count - dot(mean, mean);
  return variance > (1e-14 * squaredNorm) / count ? variance : 1;
}

export const cellDeviation = (data: SampleData): number => Math.sqrt(totalVariance(data) / data.mean.length);

export const meanOf = (values: ArrayLike<number>): number => sum(values) / values.length;

export function deviationOf(values: Float64Array): number {
  const mean = meanOf(values);
  return Math.sqrt(meanOf(values.map((value) => (value - mean) ** 2)));
}

/** Interpolates between the ordered values. */
export function quantileOf(values: Float64Array, level: number): number {
  const [ordered, place] = [values.toSorted(), level * (values.length - 1)];
  const below = ordered[Math.floor(place)];
  return below + (place % 1) * (ordered[Math.ceil(place)] - below);
}
