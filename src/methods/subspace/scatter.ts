// Centring, and the scatter of features within and between classes.
import { InputError } from '../../errors.js';
import { columnSums, dot, gram, matrix, matrixOf, scaleRows, subtract, type Matrix } from '../../linalg/index.js';
import {
  centered,
  defineSampleStep,
  formatShape,
  SAMPLES,
  type Batch,
  type SampleData,
  type SampleSchema,
  type SampleShard,
} from '../../samples/index.js';
import type { Factors, Job } from '../method.js';

/** The driver diagonalizes a matrix as long and as wide as a mode. */
const LONGEST_MODE = 4096;

export function requireShortModes(shape: readonly number[], most = LONGEST_MODE): void {
  const mode = shape.findIndex((length) => length > most);
  if (mode < 0) return;
  throw new InputError(
    `mode ${mode + 1} of ${formatShape(shape)} is longer than ${most}, the limit of this method; reshape the samples into more modes`,
  );
}

export function requireRepeatedClass({ classes }: SampleSchema, count: number): void {
  if (count > classes.length) return;
  throw new InputError(
    'every class has one sample, so nothing varies within a class; this method needs two of some class',
  );
}

/** In a step whose factors hold the view's mean as `mean0`, `mean1`, … */
export const centeredView = ({ views, memo }: SampleShard, factors: Factors, view = 0): Batch =>
  memo(`centered-${view}`, () => centered(views[view], factors[`mean${view}`] as Float64Array));

export const sumScatter = defineSampleStep('sum-scatter', (samples, factors, view: number) => {
  const { values } = centeredView(samples, factors, view);
  return dot(values, values);
});

/** Refuses a sum of squares about the mean that is only rounding. */
export function requireScatter(scatter: number, count: number, mean: Float64Array): number {
  if (scatter > 1e-26 * count * dot(mean, mean)) return scatter;
  throw new InputError(
    `${count === 1 ? 'there is one sample' : 'all samples are the same'}; this method needs samples that differ`,
  );
}

/** Σ ‖X − mean‖². The method lists `sumScatter` among its steps. */
export async function totalScatter(job: Job<unknown, SampleData>, mean = job.data.mean, view = 0): Promise<number> {
  const scatter = await job.sum(sumScatter, { group: SAMPLES, factors: { [`mean${view}`]: mean }, args: view });
  return requireScatter(scatter, job.data.count, mean);
}

/** A row for each class. */
export function classSums(features: Matrix, labels: Uint32Array, classes: number): Matrix {
  const [{ columns, values }, sums] = [features, matrix(classes, features.columns)];
  for (let sample = 0, from = 0; sample < labels.length; sample++) {
    for (let to = labels[sample] * columns, end = to + columns; to < end; to++) sums.values[to] += values[from++];
  }
  return sums;
}

/** Rows √count × (class mean − overall mean), whose Gram matrix is the scatter between classes. */
export function classDeviations(sums: Matrix, counts: readonly number[]): Matrix {
  const [totals, all] = [columnSums(sums), counts.reduce((total, count) => total + count)];
  return matrixOf(sums.rows, sums.columns, (label, column) => {
    const deviation = sums.values[label * sums.columns + column] / counts[label] - totals[column] / all;
    return Math.sqrt(counts[label]) * deviation;
  });
}

/** Rows √count × class mean. Σ y y' less their Gram matrix is the scatter within classes. */
export const weightedMeans = (sums: Matrix, counts: readonly number[]): Matrix =>
  scaleRows(
    sums,
    counts.map((count) => count ** -0.5),
  );

export const withinScatter = (products: Matrix, sums: Matrix, counts: readonly number[]): Matrix =>
  subtract(products, gram(weightedMeans(sums, counts)));
