// What the CP methods share. A fit at the exact rank often loses a component to a local minimum, so each starts with
// spare ones and later merges them away.

import { InputError } from '../../errors.js';
import type { Metrics } from '../../model/model.js';
import type { Iteration, MemoryNeed } from '../method.js';
import { ranksFor } from '../options.js';
import { firstBeliefs, reshaped, warmFit } from './beliefs.js';
import { reducer } from './components.js';
import { squaredError } from './errors.js';
import { randomFactor } from './multilinear.js';
import { completionFields, hasTimeToSearch, rankOption, type CompletionOptions } from './options.js';
import { memoryFor, rowCounts, unitsOf, type CompletionData, type CompletionJob } from './problem.js';
import { AUTOMATIC_RANK_LIMIT, chooseRank, type ErrorOf } from './rank-choice.js';
import { advance, begin, type Progress } from './schedule.js';
import type { Fit } from './sweep.js';

const DEFAULT_RANK = 10;

export const cpFields = (largestRank: number): typeof completionFields & { rank: ReturnType<typeof rankOption> } => ({
  rank: rankOption(largestRank, `number of components, or auto (default: ${DEFAULT_RANK})`),
  ...completionFields,
});

export function givenCpRanks({ rank }: CompletionOptions, order: number): number[] | undefined {
  if (rank === undefined || rank === 'auto') return undefined;
  const ranks = ranksFor(rank, order);
  if (ranks.every((other) => other === ranks[0])) return ranks;
  throw new InputError(`--rank ${ranks.join()}: a CP model has one rank; give one number, or use tucker-als`);
}

export const cpRank = (options: CompletionOptions, order: number): number =>
  givenCpRanks(options, order)?.[0] ?? DEFAULT_RANK;

/** A fixed penalty asks for the textbook algorithm, which has no spare components. */
export const searches = (options: CompletionOptions): boolean =>
  options.lambda === undefined && hasTimeToSearch(options);

export const searchRank = (options: CompletionOptions, rank: number): number =>
  options.rank === 'auto' ? AUTOMATIC_RANK_LIMIT : rank + Math.min(8, Math.max(3, Math.ceil(0.4 * rank)));

export const cpMemory = (data: CompletionData, options: CompletionOptions): MemoryNeed =>
  memoryFor(
    data,
    data.warm?.model.ranks ?? data.modes.map(() => searchRank(options, cpRank(options, data.modes.length))),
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

export function startCp(job: CompletionJob): CpState {
  const { options, data } = job;
  if (data.warm) return { fit: warmFit(job, data.warm), progress: begin('refine') };
  const rank = cpRank(options, data.modes.length);
  if (searches(options)) return { fit: randomCp(job, searchRank(options, rank)), progress: begin('search') };
  return { fit: randomCp(job, rank), progress: begin('refine') };
}

/** Ends an iteration that has led to `fit`. */
export async function concludeCp(
  job: CompletionJob,
  before: Progress,
  { fit, metrics }: { readonly fit: Fit; readonly metrics: Metrics },
  iteration: number,
  errorOf: ErrorOf = squaredError,
): Promise<Iteration<CpState>> {
  const { options, data } = job;
  const { progress, done } = advance(job, before, metrics, iteration);
  if (before.stage !== 'search' || progress.stage === 'search') return { state: { fit, progress }, metrics, done };
  const rank = options.rank === 'auto' ? await chooseRank(job, fit.model, errorOf) : cpRank(options, data.modes.length);
  return {
    state: { fit: reshaped(job, fit, reducer(data, fit.model, options.nonnegative)(rank)), progress },
    metrics,
    done,
  };
}
