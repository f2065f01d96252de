// One sweep of alternating updates: each mode's rows, then the core.
import { nonFinite } from '../../errors.js';
import type { RowPenalty } from '../../kernels/completion/row-solver.js';
import { diagonalOf, matrix, scale } from '../../linalg/matrix.js';
import { timesVector } from '../../linalg/products.js';
import type { Metrics } from '../../model/model.js';
import {
  diagonalMatrix,
  heedValidation,
  LAPLACE_SHARE,
  laplaceThreshold,
  packed,
  SMALLEST_VARIANCE,
  spreadOf,
  withMoments,
  withPrior,
  type Beliefs,
  type ModeBelief,
} from './beliefs.js';
import { refitCore } from './core.js';
import { squaredError } from './errors.js';
import { rowsOf, type Multilinear } from './multilinear.js';
import { trainingEntries, type CompletionJob } from './problem.js';
import { refitMode } from './rows.js';
import { measure } from './schedule.js';
import { fittedPart, type Part } from './shard-design.js';
import { isSmooth, withSmoothPrior } from './smoothing.js';

/** Cells that are held at zero, laid out like the model. */
export interface Pruned {
  readonly factors: readonly Uint8Array[];
  readonly core: Uint8Array;
}

export interface Fit {
  readonly model: Multilinear;
  /** Absent under a fixed penalty. */
  readonly beliefs?: Beliefs;
  readonly pruned?: Pruned;
  /** The core's responsibilities, which its update leaves at no cost. Whatever else changes the model drops them. */
  readonly assessedCore?: { readonly part: Part; readonly scores: Float64Array };
}

export interface SweepRules {
  readonly holdingOut: boolean;
  /** Whether to re-estimate the priors and the noise. */
  readonly learning: boolean;
  readonly l1?: boolean;
  /** Passes of coordinate descent. By default a row with no constraint is solved exactly. */
  readonly passes?: number;
}

const CONSTRAINED_PASSES = 6;
/** Below this share of Σ y², the error that the row sums give is mostly cancellation. */
const NEAR_EXACT = 1e-4;

export function passesFor({ options }: CompletionJob, fit: Fit, rules: SweepRules): number {
  return rules.passes ?? (options.nonnegative || rules.l1 || fit.pruned ? CONSTRAINED_PASSES : 0);
}

export function rowPenalty(job: CompletionJob, fit: Fit, mode: number, rules: SweepRules): RowPenalty {
  const { model, beliefs } = fit;
  const rank = model.ranks[mode];
  const width = rank + 1;
  const solving = { sweeps: passesFor(job, fit, rules), nonnegative: job.options.nonnegative };
  // A bias is never meant to be sparse, so it keeps a quadratic penalty.
  const isL1 = (column: number): boolean => rules.l1 === true && column < rank;
  const byColumn = (value: (column: number) => number): Float64Array =>
    new Float64Array(width).map((_, column) => value(column));
  if (!beliefs) {
    const lambda = job.options.lambda!;
    return {
      ...solving,
      precision: packed(diagonalMatrix(byColumn((column) => (isL1(column) ? 0 : lambda)))),
      threshold: byColumn((column) => (isL1(column) ? lambda / 2 : 0)),
      spread: packed(matrix(width, width)),
      pull: new Float64Array(width),
      moments: false,
      noise: 0,
    };
  }
  const { noise } = beliefs;
  const prior = beliefs.modes[mode];

  const precision = scale(prior.precision, noise * (rules.l1 ? 1 - LAPLACE_SHARE : 1));
  const precisions = diagonalOf(prior.precision);
  return {
    ...solving,
    precision: packed(precision),
    threshold: byColumn((column) => (isL1(column) ? laplaceThreshold(noise, precisions[column]) : 0)),
    spread: packed(model.core ? spreadOf(model, beliefs, mode) : matrix(0, 0), width),
    pull: timesVector(precision, prior.mean),
    moments: true,
    noise,
  };
}

export async function sweep(
  job: CompletionJob,
  start: Fit,
  rules: SweepRules,
): Promise<{ fit: Fit; squaredError: number }> {
  const part = fittedPart(rules.holdingOut);
  const entries = trainingEntries(job.data, rules.holdingOut);
  let fit = start;
  let [error, squaredTargets, uncertainty] = [0, 0, 0];
  for (const mode of start.model.ranks.keys()) {
    const { model, beliefs, pruned } = fit;
    const penalty = rowPenalty(job, fit, mode, rules);
    const { factor, squares, totals } = await refitMode(job, model, {
      mode,
      part,
      penalty,
      pruned: pruned?.factors[mode],
      pulls: beliefs?.modes[mode].pulls?.map((pull) => pull * beliefs.noise),
      squares: model.core ? undefined : beliefs?.modes.map((belief) => belief.squares),
    });
    fit = { ...fit, model: { ...model, factors: model.factors.with(mode, factor) } };
    ({ squaredError: error, squaredTargets } = totals);
    if (!Number.isFinite(error)) throw nonFinite(`the error is ${error} after updating ${job.data.modes[mode].name}`);
    if (!beliefs) continue;
    uncertainty += totals.uncertainty;
    let belief: ModeBelief = { ...withMoments(beliefs.modes[mode], totals, entries), squares: squares! };
    // A prior fitted to a pruned factor would narrow with each batch, until it had switched everything off.
    if (rules.learning && !pruned) {
      belief = withPrior(belief, totals, rowsOf(model, mode));
      if (isSmooth(job, mode)) belief = withSmoothPrior(belief, factor, job.data.modes[mode].counts);
    }
    fit = { ...fit, beliefs: { ...beliefs, modes: beliefs.modes.with(mode, belief) } };
  }
  if (fit.model.core) {
    const core = await refitCore(job, fit, { ...rules, passes: passesFor(job, fit, rules) });
    fit = core.fit;
    error -= core.errorDrop;
    uncertainty += core.uncertainty;
  }
  if (error < NEAR_EXACT * squaredTargets) error = await squaredError(job, fit.model, part);
  if (fit.beliefs && rules.learning) {
    fit = { ...fit, beliefs: { ...fit.beliefs, noise: Math.max((error + uncertainty) / entries, SMALLEST_VARIANCE) } };
  }
  return { fit, squaredError: error };
}

export async function measuredSweep(
  job: CompletionJob,
  start: Fit,
  rules: SweepRules,
): Promise<{ fit: Fit; metrics: Metrics }> {
  const { fit, squaredError: error } = await sweep(job, start, rules);
  const metrics = await measure(job, rules.holdingOut, error, () => squaredError(job, fit.model, 'validation'));
  const { beliefs } = fit;
  if (!beliefs?.core || !rules.learning || fit.pruned) return { fit, metrics };
  return { fit: { ...fit, beliefs: { ...beliefs, core: heedValidation(beliefs.core, metrics) } }, metrics };
}
