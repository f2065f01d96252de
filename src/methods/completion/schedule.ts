// When a fit moves from one stage to the next.
import type { Metrics } from '../../model/model.js';
import { trainingEntries, unitsOf, type CompletionJob } from './problem.js';

/**
 * `search` has spare components, or is not yet pruned; `refine` has the model's final form; `final` also fits the
 * entries that were held out.
 */
export type Stage = 'search' | 'refine' | 'final';

export interface Progress {
  readonly stage: Stage;
  /** Iterations in this stage. */
  readonly age: number;
  readonly trainRmse: number;
  /** Iterations in a row that changed the error little. */
  readonly calm: number;
  /** The last one measured. */
  readonly validationRmse?: number;
}

export const FINAL_ITERATIONS = 3;
/** One quiet iteration may be the turn between the error's fall and its rise under a tightening prior. */
const CALM_ITERATIONS = 3;
const SEARCH_SHARE = 0.6;

export const begin = (stage: Stage, earlier?: Progress): Progress => ({
  trainRmse: -1,
  ...earlier,
  stage,
  age: 0,
  calm: 0,
});

export const isHoldingOut = ({ data }: CompletionJob, { stage }: Progress): boolean =>
  stage !== 'final' && data.validationEntries > 0 && data.validationEntries < data.entries;

/** The iteration's figures, in the units of the values. */
export async function measure(
  job: CompletionJob,
  holdingOut: boolean,
  squaredError: number,
  validationError: () => Promise<number>,
): Promise<Metrics> {
  const { scale } = unitsOf(job);
  const trainRmse = scale * Math.sqrt(squaredError / trainingEntries(job.data, holdingOut));
  if (!holdingOut) return { trainRmse };
  return { trainRmse, validationRmse: scale * Math.sqrt((await validationError()) / job.data.validationEntries) };
}

export function record(job: CompletionJob, progress: Progress, { trainRmse, validationRmse }: Metrics): Progress {
  const { magnitude, scale } = unitsOf(job);
  const tolerance = job.options.tolerance * (progress.stage === 'search' ? 5 : 1);
  // An exact fit's error falls by a steady share until it is all rounding, so changes count against a floor.
  const quiet = Math.abs(progress.trainRmse - trainRmse) < tolerance * Math.max(trainRmse, 0.01 * magnitude * scale);
  return {
    stage: progress.stage,
    age: progress.age + 1,
    trainRmse,
    calm: quiet ? progress.calm + 1 : 0,
    validationRmse: validationRmse ?? progress.validationRmse,
  };
}

/** The last iteration of the `refine` stage, at the latest. */
export function lastRefinement(job: CompletionJob, progress: Progress): number {
  const { maxIterations } = job.options;
  return maxIterations - (isHoldingOut(job, progress) ? Math.min(FINAL_ITERATIONS, Math.floor(maxIterations / 2)) : 0);
}

export function nextStage(job: CompletionJob, progress: Progress, iteration: number): Stage | 'done' {
  const { maxIterations, tolerance } = job.options;
  const settled = progress.calm >= CALM_ITERATIONS;
  if (progress.stage === 'search') return settled || iteration >= SEARCH_SHARE * maxIterations ? 'refine' : 'search';
  if (progress.stage === 'final') return progress.age >= FINAL_ITERATIONS && tolerance > 0 ? 'done' : 'final';
  if (!settled && iteration < lastRefinement(job, progress)) return 'refine';
  return isHoldingOut(job, progress) ? 'final' : 'done';
}

/** Records an iteration and moves on if its stage is over. */
export function advance(
  job: CompletionJob,
  before: Progress,
  metrics: Metrics,
  iteration: number,
): { progress: Progress; done: boolean } {
  const progress = record(job, before, metrics);
  const stage = nextStage(job, progress, iteration);
  if (stage === 'done' || stage === progress.stage) return { progress, done: stage === 'done' };
  return { progress: begin(stage, progress), done: false };
}
