// What the CP methods share. A fit at the exact rank often loses a component to a local minimum, so each starts with
// spare ones and later drops the weakest.
import { z } from 'zod';
import { InputError } from '../../errors.js';
import { descendingOrder } from '../../linalg/vector.js';
import type { Metrics } from '../../model/model.js';
import type { SparseData } from '../../tensor/entries.js';
import type { Iteration, MemoryNeed } from '../method.js';
import { ranksFor } from '../options.js';
import { firstBeliefs, keepComponents } from './beliefs.js';
import { allocateFactor, columnSquares, pickColumns, randomFactor, rowsOf } from './multilinear.js';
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
  const factors = rows.map((count, mode) => randomFactor(count, rank, mode, { seed, size, positive: nonnegative }));
  const model = { ranks: rows.map(() => rank), factors };
  return { model, beliefs: lambda === undefined ? firstBeliefs(job, model) : undefined };
}

export function startCp(job: CompletionJob<CpOptions>): CpState {
  const rank = cpRank(job.options, job.data.modes.length);
  if (searches(job.options)) return { fit: randomCp(job, withSpare(rank)), progress: begin('search') };
  return { fit: randomCp(job, rank), progress: begin('refine') };
}

function keepStrongest({ data }: CompletionJob, { model, beliefs }: Fit, rank: number): Fit {
  const squares = model.ranks.map((_, mode) => columnSquares(model, mode, data.modes[mode].counts));
  const energies = squares[0]
    .slice(0, -1)
    .map((_, column) => squares.reduce((energy, sums) => (energy * sums[column]) / data.entries, 1));
  const kept = descendingOrder(energies).slice(0, rank);
  const factors = model.ranks.map((bias, mode) =>
    pickColumns(model, mode, [...kept, bias], undefined, allocateFactor(rowsOf(model, mode), rank)),
  );
  return {
    model: { ranks: model.ranks.map(() => rank), factors },
    beliefs: beliefs && { ...beliefs, modes: beliefs.modes.map((belief) => keepComponents(belief, kept)) },
  };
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
  const kept = searched ? keepStrongest(job, fit, cpRank(job.options, job.data.modes.length)) : fit;
  return { state: { fit: kept, progress }, metrics, done };
}
