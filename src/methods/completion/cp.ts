// What the CP methods share. A fit at the exact rank often loses a component to a local minimum, so each starts with
// spare ones and later merges them away.
import { z } from 'zod';
import { InputError } from '../../errors.js';

import type { Metrics } from '../../model/model.js';
import type { SparseData } from '../../tensor/entries.js';
import type { Iteration, MemoryNeed } from '../method.js';
import { ranksFor } from '../options.js';
import { firstBeliefs, reshaped } from './beliefs.js';
import { reduced } from './components.js';
import { randomFactor } from './multilinear.js';
import { completionFields, type CompletionOptions } from './options.js';
import { FEW_ITERATIONS, memoryFor, rowCounts, unitsOf, type CompletionJob } from './problem.js';
import { advance, begin, type Progress } from './schedule.js';
import type { Fit } from './sweep.js';

export type CpOptions = CompletionOptions & { readonly rank: number | number[] };

export function cpOptions(
  largestRank: number,
): z.ZodObject<typeof completionFields & { rank: z.ZodType<number | number[]> }, z.core.$strict> {
  const rank = z.int().min(1).max(largestRank);
  return z.strictObject({
    rank: z
      .union([rank, z.array(rank).min(1).max(10)])
      .default(10)
      .describe('number of components'),
    ...completionFields,
  });
}

export function cpRank({ rank }: CpOptions, order: number): number {
  const ranks = ranksFor(rank, order);
  if (ranks.every((other) => other === ranks[0])) return ranks[0];
  throw new InputError(`--rank ${ranks.join()}: a CP model has one rank; give one number, or use tucker-als`);
}

/** A fixed penalty asks for the textbook algorithm, which has no spare components. */
export const searches = (options: CompletionOptions): boolean =>
  options.lambda === undefined && options.maxIterations >= FEW_ITERATIONS;

export const withSpare = (rank: number): number => rank + Math.min(8, Math.max(3, Math.ceil(0.4 * rank)));

export const cpMemory = (data: SparseData, options: CpOptions): MemoryNeed =>
  memoryFor(
    data,
    data.modes.map(() => withSpare(cpRank(options, data.modes.length))),
  );

export interface CpState {
  readonly fit: Fit;
  readonly progress: Progress;
}

/** Predictions start at the size of the values. */
export function randomCp(job: CompletionJob, rank: number): Fit {
  const { seed, nonnegative, lambda } = job.options;
  const rows = rowCounts(job.data);
  const size = (unitsOf(job).magnitude / (nonnegative ? rank : Math.sqrt(rank))) ** (1 / rows.length);
  // A product of many random cells is nearly zero almost everywhere, and such a component fits only a few entries.
  const start = { seed, size, positive: nonnegative, level: rows.length > 4 };
  const factors = rows.map((count, mode) => randomFactor(count, rank, mode, start));
  const model = { ranks: rows.map(() => rank), factors };
  return { model, beliefs: lambda === undefined ? firstBeliefs(job, model) : undefined };
}

export function startCp(job: CompletionJob<CpOptions>): CpState {
  const rank = cpRank(job.options, job.data.modes.length);
  if (searches(job.options)) return { fit: randomCp(job, withSpare(rank)), progress: begin('search') };
  return { fit: randomCp(job, rank), progress: begin('refine') };
}

function dropSpare(job: CompletionJob<CpOptions>, fit: Fit): Fit {
  const { data, options } = job;
  return reshaped(job, fit, reduced(data, fit.model, cpRank(options, data.modes.length), options.nonnegative));
}

/** Ends an iteration that has led to `fit`. */
export function concludeCp(
  job: CompletionJob<CpOptions>,
  before: Progress,
  fit: Fit,
  metrics: Metrics,
  iteration: number,
): Iteration<CpState> {
  const { progress, done } = advance(job, before, metrics, iteration);
  const searched = before.stage === 'search' && progress.stage !== 'search';
  const kept = searched ? dropSpare(job, fit) : fit;
  return { state: { fit: kept, progress }, metrics, done };
}
