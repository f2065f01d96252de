// Figures of the data, which starting points and candidate penalties are scaled by.
import { dot, sum } from '../../linalg/vector.js';
import type { SampleData } from '../../samples/shards.js';

/** The mean squared distance of a sample from the mean sample; 1 if they are all alike. */
export function totalVariance({ squaredNorm, count, mean }: SampleData): number {
  const variance = squaredNorm / count - dot(mean, mean);
  return variance > (1e-14 * squaredNorm) / count ? variance : 1;
}

export const cellDeviation = (data: SampleData): number => Math.sqrt(totalVariance(data) / data.mean.length);

/** What a ridge on CP factors is multiplied by, so that a change of the samples' units changes no score. */
export const ridgeUnit = (data: SampleData): number => cellDeviation(data) ** (2 / data.shape.length);

export const meanOf = (values: ArrayLike<number>): number => sum(values) / values.length;

export function deviationOf(values: Float64Array): number {
  const mean = meanOf(values);
  return Math.sqrt(meanOf(values.map((value) => (value - mean) ** 2)));
}

/** Interpolates between the ordered values. */
export function quantileOf(values: Float64Array, level: number): number {
  const ordered = values.toSorted();
  const place = level * (values.length - 1);
  const below = ordered[Math.floor(place)];
  return below + (place % 1) * (ordered[Math.ceil(place)] - below);
}
