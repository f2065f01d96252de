import { mergeNeighbours, nearestNeighbours, type Neighbours } from '../learning/neighbours.js';
import { matrix, stackRows, symmetrize, joinColumns, type Matrix } from '../linalg/matrix.js';
import { timesTranspose } from '../linalg/products.js';
import type { Job } from '../methods/method.js';
import { asRows, sizeOf } from '../tensor/dense.js';
import { defineSampleStep, SAMPLES, type SamplePartition } from './shards.js';

const copySamples = defineSampleStep('copy-samples', ({ views }, _, view: number) => views[view].values.slice());

const searchShard = defineSampleStep('search-shard', ({ x, first }, factors, args: { k: number; first: number }) => {
  const size = sizeOf(x.shape);
  const visitors = matrix(factors.visitors.length / size, size, factors.visitors as Float64Array);
  const found = nearestNeighbours(visitors, asRows(x), args.k, args.first === first);
  return { ...found, indices: found.indices.map((index) => first + index) };
});

const multiplyShard = defineSampleStep('multiply-shard', ({ views }, factors, view: number) => {
  const own = asRows(views[view]);
  return timesTranspose(
    matrix(factors.visitors.length / own.columns, own.columns, factors.visitors as Float64Array),
    own,
  );
});

/** List these among the steps of a method that calls `sampleNeighbours` or `sampleGram`. */
export const neighbourSteps = [copySamples, searchShard, multiplyShard];

/** Each sample's k nearest others. Each shard in turn visits all shards, so the driver holds one at a time. */
export async function sampleNeighbours(job: Job<unknown, unknown>, k: number): Promise<Neighbours> {
  const partitions = job.partitions<SamplePartition>(SAMPLES);
  const count = partitions.reduce((total, partition) => total + partition.count, 0);
  k = Math.min(k, count - 1);
  const all = { k, indices: new Uint32Array(count * k), squaredDistances: new Float64Array(count * k) };
  for (const [partition, { first }] of partitions.entries()) {
    const [visitors] = await job.map(copySamples, { group: SAMPLES, partitions: [partition], args: 0 });
    const found = await job.map(searchShard, { group: SAMPLES, factors: { visitors }, args: { k, first } });
    const nearest = mergeNeighbours(found, k);
    all.indices.set(nearest.indices, first * k);
    all.squaredDistances.set(nearest.squaredDistances, first * k);
  }
  return all;
}

/** The inner products of all pairs of samples, by the same round of visits. */
export async function sampleGram(job: Job<unknown, unknown>, view = 0): Promise<Matrix> {
  const bands = [];
  for (const partition of job.partitions(SAMPLES).keys()) {
    const [visitors] = await job.map(copySamples, { group: SAMPLES, partitions: [partition], args: view });
    bands.push(joinColumns(await job.map(multiplyShard, { group: SAMPLES, factors: { visitors }, args: view })));
  }
  return symmetrize(stackRows(bands));
}
