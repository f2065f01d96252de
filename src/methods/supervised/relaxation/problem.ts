// What a block relaxation minimises.
import { sum } from '../../../linalg/vector.js';
import { SAMPLES } from '../../../samples/shards.js';
import { FORMS } from '../forms.js';
import type { SampleJob } from '../jobs.js';
import {
  entryPenalty,
  tensorPenalty,
  type EntryPenalty,
  type SmoothPenalty,
  type TensorPenalty,
} from '../penalties.js';
import { sumLosses, type Predictor, type Scoring } from './steps.js';

/** Minimise lossWeight × Σ weights × loss + penalties. */
export interface Problem {
  readonly scoring: Scoring;
  /** Of each term's tensor. */
  readonly shapes: readonly (readonly number[])[];
  readonly ranks: readonly (readonly number[])[];
  readonly lossWeight: number;
  /** Of each sample; by default 1. */
  readonly weights?: Float64Array;
  readonly entryPenalty: EntryPenalty;
  /** Whether the entry penalty covers the covariates' effects too. */
  readonly penalizeCovariates?: boolean;
  readonly tensorPenalty?: TensorPenalty;
  /** Whether the first row of every CP factor but the last is held at 1. */
  readonly fixFirstRows?: boolean;
  /** The intercept to start from, and the rough norm of a tensor that would explain the targets. */
  readonly guess: { readonly intercept: number; readonly norm: number };
}

export type Relaxed = Predictor & { readonly objective: number };

export const roundOf = <Args>(
  { weights }: Problem,
  args: Args,
): { group: string; factors: Record<string, Float64Array>; args: Args } => ({
  group: SAMPLES,
  factors: weights ? { weights } : {},
  args,
});

/** The summed loss of the samples that have weight. */
export async function lossAt(job: SampleJob, problem: Problem, { terms, effects }: Predictor): Promise<number> {
  const args = { scoring: problem.scoring, predictor: { terms, effects }, step: effects, lengths: [0] };
  const [loss] = await job.sum(sumLosses, roundOf(problem, args));
  return loss;
}

export const smoothPenalties = ({ tensorPenalty: penalty, shapes }: Problem): SmoothPenalty[] =>
  penalty && penalty.lambda > 0 ? shapes.map((shape) => tensorPenalty(penalty, shape)) : [];

export function penaltyAt(problem: Problem, { terms, effects }: Predictor, smooth = smoothPenalties(problem)): number {
  const entries = [
    ...terms.flat().map(({ values }) => values),
    ...(problem.penalizeCovariates ? [effects.subarray(1)] : []),
  ];
  const whole = terms.map(
    (blocks, term) => smooth[term]?.value(FORMS[problem.scoring.form].tensor(blocks, problem.shapes[term]).values) ?? 0,
  );
  return sum(entries.map((values) => entryPenalty(problem.entryPenalty, values))) + sum(whole);
}

/** The problem on the samples that a mask keeps, with the penalty as strong beside the loss as before. */
export const onMask = (problem: Problem, weights: Float64Array): Problem => ({
  ...problem,
  weights,
  lossWeight: (problem.lossWeight * weights.length) / sum(weights),
});

/** The summed loss of the samples that the problem leaves out. */
export const heldOutLoss = (
  job: SampleJob,
  problem: Problem,
  fit: Predictor,
  loss = problem.scoring.loss,
): Promise<number> =>
  lossAt(
    job,
    { ...problem, scoring: { ...problem.scoring, loss }, weights: problem.weights!.map((kept) => 1 - kept) },
    fit,
  );
