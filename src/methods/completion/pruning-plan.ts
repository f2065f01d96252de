// How much VEST prunes in each iteration, and when it stops.
import type { Metrics } from '../../model/model.js';
import type { CompletionOptions } from './options.js';
import type { CompletionJob } from './problem.js';
import type { Fit } from './sweep.js';

type PruningOptions = CompletionOptions & {
  readonly sparsity: 'auto' | number;
  readonly rotate?: boolean;
  readonly pruneBy: 'responsibility' | 'magnitude';
};

/** A turned factor would not keep its sign. */
export const rotates = (options: PruningOptions): boolean =>
  !options.nonnegative && (options.rotate ?? options.pruneBy === 'responsibility');

/** The paper's own loop: a uniform start, one pass over the cells, a batch pruned. A learnt penalty needs a fit first. */
export const prunesFromStart = (options: PruningOptions): boolean =>
  options.rotate === false && options.lambda !== undefined;

interface Outcome {
  readonly fit: Fit;
  readonly metrics: Metrics;
}

export interface Pruning {
  readonly active: boolean;
  /** Iterations left for the priors to settle in the new basis before the first batch. */
  readonly delay: number;
  readonly batches: number;
  /** The share of zeros asked for so far, and the part of it that the last batch added. */
  readonly share: number;
  readonly rate: number;
  /** Iterations for which the last batch has been too costly. The next batch waits meanwhile. */
  readonly strikes: number;
  /** For --sparsity auto: the figures after each accepted batch, and the last such model. */
  readonly trail: readonly Metrics[];
  readonly accepted?: Fit;
}

const FIRST_RATE = 0.01;
const LARGEST_RATE = 0.1;
const LARGEST_AUTOMATIC_SHARE = 0.95;
const ELBOW = 0.05;
/** Until then a fit that is pruned from the start is still converging, which bends its curve like an elbow. */
const UNJUDGED_SHARE = 0.45;
const VALIDATION_RISE = 1.02;
/** Stands in where no entries are held out. */
const TRAINING_RISE = 1.3;
const STRIKES = 4;
const SETTLING = 3;

export const startPruning = ({ sparsity, lambda }: PruningOptions): Pruning => ({
  active: sparsity !== 0,
  delay: lambda === undefined ? SETTLING : 0,
  batches: 0,
  share: 0,
  rate: 0,
  strikes: 0,
  trail: [],
});

const targetOf = ({ sparsity }: PruningOptions): number => (sparsity === 'auto' ? LARGEST_AUTOMATIC_SHARE : sparsity);

const paperRate = (batch: number): number => Math.min(FIRST_RATE * batch, LARGEST_RATE);

/** The paper's growing rate, or a faster one if a given sparsity would not be reached in time. */
export function nextShare(options: PruningOptions, pruning: Pruning, iterationsLeft: number): Pruning {
  const automatic = options.sparsity === 'auto';
  if (pruning.delay > 0 && iterationsLeft > 4 * SETTLING) return { ...pruning, delay: pruning.delay - 1 };
  // The first automatic iteration measures the unpruned model.
  if (!pruning.active || pruning.strikes > 0 || (automatic && !pruning.accepted)) return pruning;
  const batches = pruning.batches + 1;
  const missing = targetOf(options) - pruning.share;
  const batchesLeft = Math.max(1, Math.floor(iterationsLeft / 2));
  let reachable = 0;
  for (let later = 0; later < batchesLeft && reachable < 1; later++) reachable += paperRate(batches + later);
  const rate = automatic || reachable >= missing ? paperRate(batches) : missing / batchesLeft;
  return { ...pruning, batches, rate, share: rate >= missing ? targetOf(options) : pruning.share + rate };
}

function isTooCostly(
  { options, data }: CompletionJob<PruningOptions>,
  { trail, share, rate }: Pruning,
  now: Metrics,
): boolean {
  if (share === 0 || (prunesFromStart(options) && share < UNJUDGED_SHARE)) return false;
  const size = Math.hypot(data.values.mean, data.values.deviation);
  const [figure, rise] = 'validationRmse' in now ? ['validationRmse', VALIDATION_RISE] : ['trainRmse', TRAINING_RISE];
  // The floor lets an exact fit lose cells that are only rounding error.
  if (now[figure] > rise * Math.max(Math.min(...trail.map((metrics) => metrics[figure])), 1e-4 * size)) return true;
  if (trail.length < 2) return false;
  const [older, old] = trail.slice(-2);
  return (now.trainRmse + older.trainRmse - 2 * old.trainRmse) / size / rate > ELBOW;
}

/** Accepts a batch, gives the model time to recover from it, or takes it back and ends the pruning. */
export function judge(
  job: CompletionJob<PruningOptions>,
  pruning: Pruning,
  outcome: Outcome,
  iterationsLeft: number,
): Outcome & { readonly pruning: Pruning } {
  const ended = { ...pruning, active: false, accepted: undefined };
  const last = pruning.share >= targetOf(job.options) || iterationsLeft <= 0;
  if (job.options.sparsity !== 'auto') return { ...outcome, pruning: last ? ended : pruning };
  if (!isTooCostly(job, pruning, outcome.metrics)) {
    const trail = [...(pruning.share > 0 ? pruning.trail : []), outcome.metrics];
    return { ...outcome, pruning: last ? ended : { ...pruning, strikes: 0, trail, accepted: outcome.fit } };
  }
  if (pruning.strikes + 1 < STRIKES && iterationsLeft > 0) {
    return { ...outcome, pruning: { ...pruning, strikes: pruning.strikes + 1 } };
  }
  return { fit: pruning.accepted!, metrics: pruning.trail.at(-1)!, pruning: ended };
}
