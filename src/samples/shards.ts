// Sets of samples as blocks, and steps over them.
import { z } from 'zod';
import { InputError } from '../errors.js';
import { nameOf, type DataSource } from '../io/source.js';
import { matrix } from '../linalg/matrix.js';
import { defineStep, type Factors, type Shard, type Step } from '../methods/method.js';
import { ranksFor } from '../methods/options.js';
import type { Notify } from '../model/model.js';
import type { BlockWriter } from '../tensor/block.js';
import { batch, formatShape, sizeOf } from '../tensor/dense.js';
import { cellsPerSample, openSamples, type SampleNeeds, type Samples, type SampleSchema } from './read.js';

/** The group that `loadSamples` writes. */
export const SAMPLES = 'samples';

/** The `shards` option of every method on samples. */
export const shards = z
  .int()
  .min(1)
  .max(4096)
  .optional()
  .describe('cut the data into this many shards (default: by its size)');

// Small sets get up to 8 shards of at least 1 MB, since each costs a reply in every round; large ones, shards of 16 MB.
const SMALL_SHARD_CELLS = 1 << 17;
const LARGE_SHARD_CELLS = 1 << 21;
const USUAL_SHARDS = 8;

export function samplesPerShard(count: number, cellsEach: number, wanted?: number): number {
  const cells = count * cellsEach;
  const small = Math.min(Math.floor(cells / SMALL_SHARD_CELLS), USUAL_SHARDS);
  return Math.ceil(count / (wanted ?? Math.max(1, small, Math.ceil(cells / LARGE_SHARD_CELLS))));
}

/** The `meta` of a shard of samples. */
export interface SamplePartition extends Pick<SampleSchema, 'viewShapes' | 'targetShape' | 'covariates'> {
  readonly first: number;
  readonly count: number;
}

/** What the driver knows of a set of samples. The figures are of the first view, without its missing cells. */
export interface SampleData {
  readonly count: number;
  /** Of one sample. */
  readonly shape: readonly number[];
  readonly schema: SampleSchema;
  /** Each sample's position in schema.classes. Empty where there are no classes. */
  readonly labels: Uint32Array;
  readonly classCounts: readonly number[];
  /** Each sample's target, if targets are 'numbers'. */
  readonly y: Float64Array;
  /** The mean sample. */
  readonly mean: Float64Array;
  readonly squaredNorm: number;
  readonly min: number;
  readonly max: number;
  /** Of the largest shard. */
  readonly shardSamples: number;
  readonly shardBytes: number;
}

/** Of all the samples as one tensor. */
export const shapeOf = ({ count, shape }: SampleData): number[] => [count, ...shape];

export interface SampleLayout extends SampleNeeds {
  readonly shards?: number;
  /** Refuses samples that are all zero. */
  readonly nonZero?: boolean;
  /** Called before any sample is read, to refuse options that do not fit the data. */
  readonly check?: (schema: SampleSchema, count: number) => void;
}

class CellSummary {
  readonly sums: Float64Array;
  readonly counts: Float64Array;
  figures = { squaredNorm: 0, min: Infinity, max: -Infinity };

  constructor(size: number) {
    this.sums = new Float64Array(size);
    this.counts = new Float64Array(size);
  }

  add(values: Float64Array): void {
    const { sums, counts } = this;
    let { squaredNorm, min, max } = this.figures;
    for (let at = 0; at < values.length;) {
      for (let cell = 0; cell < sums.length; cell++) {
        const value = values[at++];
        if (Number.isNaN(value)) continue;
        sums[cell] += value;
        counts[cell]++;
        squaredNorm += value * value;
        if (value < min) min = value;
        if (value > max) max = value;
      }
    }
    this.figures = { squaredNorm, min, max };
  }
}

export function refuseUnused(source: DataSource, needs: SampleNeeds): void {
  if (source.targets && !needs.targets) throw new InputError('this method has no use for --targets; leave it out');
  if (source.covariates && !needs.covariates)
    throw new InputError('this method has no use for --covariates; leave it out');
  if (source.transform) throw new InputError('--transform is for sparse entries; transform samples before saving them');
}

/** The whole of a method's `load`: reads, checks and shards the samples. */
export async function loadSamples(
  source: DataSource,
  blocks: BlockWriter,
  notify: Notify,
  { shards, nonZero, check, ...needs }: SampleLayout = {},
): Promise<SampleData> {
  refuseUnused(source, needs);
  const reader = await openSamples(source, needs, notify);
  const { count, schema, labels } = reader;
  const { shape, viewShapes, targetShape, covariates, classes } = schema;
  if (needs.targets === 'classes' && classes.length < 2) {
    throw new InputError(`${nameOf(source)} has a single class, "${classes[0]}"; this method needs at least two`);
  }
  check?.(schema, count);

  const shardSamples = samplesPerShard(count, cellsPerSample(schema), shards);
  const summary = new CellSummary(sizeOf(shape));
  const y = new Float64Array(needs.targets === 'numbers' ? count : 0);
  for await (const samples of reader.batches(shardSamples)) {
    const { first, x } = samples;
    summary.add(x.values);
    if (y.length > 0) y.set(samples.y.values, first);
    const meta: SamplePartition = { first, count: x.count, viewShapes, targetShape, covariates };
    const views = Object.fromEntries(samples.views.map(({ values }, view) => [`x${view}`, values]));
    const columns = { ...views, y: samples.y.values, covariates: samples.covariates.values, labels: samples.labels };
    await blocks.write(SAMPLES, { meta, columns });
  }
  if (summary.figures.min === Infinity) throw new InputError(`every value of ${nameOf(source)} is missing`);
  if (nonZero && summary.figures.squaredNorm === 0) {
    throw new InputError(`every value of ${nameOf(source)} is zero; there is nothing to fit`);
  }
  const classCounts = classes.map(() => 0);
  for (const label of labels) classCounts[label]++;
  const mean = summary.sums.map((sum, cell) => sum / (summary.counts[cell] || 1));
  const shardBytes = 8 * shardSamples * cellsPerSample(schema);
  return { count, shape, schema, labels, classCounts, y, mean, ...summary.figures, shardSamples, shardBytes };
}

/** A shard of samples as a step sees it. */
export type SampleShard = Samples & Pick<Shard, 'index' | 'memo'>;

type SampleColumns = { readonly labels: Uint32Array } & Readonly<
  Record<'y' | 'covariates' | `x${number}`, Float64Array>
>;

/** `defineStep` for the group SAMPLES. */
export function defineSampleStep<Args, Result>(
  name: string,
  run: (samples: SampleShard, factors: Factors, args: Args) => Result,
): Step<Args, Result> {
  return defineStep(name, (shard: Shard<SamplePartition, SampleColumns>, factors, args: Args) => {
    const { meta, columns, index } = shard;
    const views = meta.viewShapes.map((shape, view) => batch(meta.count, shape, columns[`x${view}`]));
    const samples: SampleShard = {
      first: meta.first,
      x: views[0],
      views,
      covariates: matrix(meta.count, meta.covariates, columns.covariates),
      y: batch(meta.count, meta.targetShape, columns.y),
      labels: columns.labels,
      index,
      memo: (key, derive) => shard.memo(key, derive),
    };
    return run(samples, factors, args);
  });
}

/** A rank for each mode of the shape. Refuses a list of the wrong length, and a rank above its mode's length. */
export function ranksWithin(rank: number | readonly number[], shape: readonly number[], flag = '--rank'): number[] {
  const ranks = ranksFor(rank, shape.length);
  const mode = ranks.findIndex((value, at) => value > shape[at]);
  if (mode < 0) return ranks;
  const place = `the length of mode ${mode + 1} of ${formatShape(shape)}`;
  throw new InputError(`${flag} ${ranks[mode]} is above ${shape[mode]}, ${place}; lower it`);
}

/** Refuses samples with another number of modes. */
export function requireOrder(method: string, shape: readonly number[], least: number, most = least): void {
  if (shape.length >= least && shape.length <= most) return;
  const wanted = most === least ? `${least}` : most === Infinity ? `at least ${least}` : `${least} to ${most}`;
  throw new InputError(`${method} needs samples with ${wanted} modes, but these have the shape ${formatShape(shape)}`);
}
