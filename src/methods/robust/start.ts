// The start of the descent: tucker-als with its learnt penalty, on the entries within a cut-off of the last sweep's
// model. The cut-off closes in until it is three noise scales.
import { sum } from '../../linalg/vector.js';
import type { Metrics } from '../../model/model.js';
import { heedValidation, reshaped, WARM_UP } from '../completion/beliefs.js';
import type { Multilinear } from '../completion/multilinear.js';
import { advance, begin, isHoldingOut, type Progress } from '../completion/schedule.js';
import { fittedPart } from '../completion/shard-design.js';
import { sweep, type Fit } from '../completion/sweep.js';
import { compress, firstTucker, startTucker } from '../completion/tucker-start.js';
import type { Problem } from './problem.js';
import { noiseScale, OUTLIER_DISTANCE, tally, within, type Tally } from './residuals.js';
import { absoluteError, errorsWithin, metricsOf, survey, type Survey } from './survey.js';
import { trimmedJob, type Trimming } from './trimming.js';

/** Two mean absolute deviations, in the paper's units. */
const FIRST_CUTOFF = 0.2;
/** An entry that is dropped before the model has had time to reach it may never come back. */
const FASTEST_CLOSING = 0.8;
/** In noise scales. It is the usual bend of Huber's loss. */
const REACH = 1.345;
/** As a share of the noise scale's own floor. */
const LEAST_NOISE = 0.5;
const PLAIN_SWEEPS = 4;

export interface Start {
  readonly fit: Fit;
  readonly progress: Progress;
  readonly trimming: Trimming;
}

/** Predicts the mean everywhere. It judges the entries while the model is still mostly its random start. */
const flat = ({ ranks, factors }: Multilinear): Multilinear => ({
  ranks: ranks.map(() => 1),
  factors: factors.map((factor) => new Float32Array(factor.length)),
});

/** One entry is always counted in, since the sweeps divide by their number. */
const outliersOf = (residuals: Tally, cutoff: number): number =>
  sum(residuals.counts) - Math.max(1, within(residuals, cutoff).entries);

async function startAt(problem: Problem, { fit, progress }: Omit<Start, 'trimming'>): Promise<Start> {
  const cutoff = FIRST_CUTOFF * problem.unit;
  const values = await tally(problem, flat(fit.model), fittedPart(isHoldingOut(problem.job, progress)));
  return {
    fit,
    progress,
    trimming: { cutoff, reach: REACH * noiseScale(problem, values), outliers: outliersOf(values, cutoff) },
  };
}

export const firstStart = (problem: Problem): Promise<Start> => startAt(problem, startTucker(problem.job));

/**
 * The paper's kind of start: a few sweeps of least squares, here on winsorized values. At a high rank and with many
 * outliers, the learnt penalty takes all for noise and leaves a model of zero, from which no descent gets away.
 */
export async function plainStart(problem: Problem, { ranks }: Multilinear): Promise<Start> {
  const { job } = problem;
  const random = firstTucker({ ...job, options: { ...job.options, rank: [...ranks] } });
  const start = await startAt(problem, { fit: random, progress: begin('refine') });
  const inliers = trimmedJob(problem, flat(random.model), start.trimming);
  let { fit } = start;
  for (let count = 0; count < PLAIN_SWEEPS; count++)
    ({ fit } = await sweep(inliers, fit, { holdingOut: true, learning: false }));
  return { ...start, fit };
}

/** A plain start learnt no priors, which new labels and intervals need. One sweep from the final model does. */
export async function startAround(
  problem: Problem,
  { fit, progress }: Start,
  model: Multilinear,
  noise: number,
): Promise<Start> {
  const [cutoff, residuals] = [OUTLIER_DISTANCE * noise, await tally(problem, model, 'all')];
  const trimming = { cutoff, reach: REACH * noise, outliers: outliersOf(residuals, cutoff) };
  const from = reshaped(problem.job, { model, beliefs: { ...fit.beliefs!, noise: noise ** 2 } }, model);
  const swept = await sweep(trimmedJob(problem, model, trimming), from, { holdingOut: false, learning: true });
  const errors = errorsWithin(problem, { fitted: residuals }, cutoff);
  return { fit: swept.fit, progress: { ...begin('final', progress), ...errors }, trimming };
}

/** Fitted entries understate the error of a prediction, so the limits stay put once the held-out ones are among them. */
function nextTrimming({ trimming, progress }: Start, fitted: Tally, noise: number): Trimming {
  if (progress.stage === 'final') return { ...trimming, outliers: outliersOf(fitted, trimming.cutoff) };
  const cutoff = Math.max(OUTLIER_DISTANCE * noise, FASTEST_CLOSING * trimming.cutoff);
  return { cutoff, reach: REACH * noise, outliers: outliersOf(fitted, cutoff) };
}

/** Outliers too small to be dropped are rare spikes. A prior that took them for faint Gaussian noise would let them be fitted. */
function withLeastNoise({ unit, maxTau }: Problem, { model, beliefs }: Fit): Fit {
  const least = ((LEAST_NOISE * unit) / maxTau) ** 2;
  return { model, beliefs: { ...beliefs!, noise: Math.max(beliefs!.noise, least) } };
}

/** Absolute errors decide whether a sweep overfitted, as squared ones would follow the outliers. */
function heeding(fit: Fit, { fitted, heldOut }: Survey): Fit {
  if (!fit.beliefs?.core || !heldOut) return fit;
  const errors = { trainRmse: absoluteError(fitted), validationRmse: absoluteError(heldOut) };
  return { ...fit, beliefs: { ...fit.beliefs, core: heedValidation(fit.beliefs.core, errors) } };
}

export async function sweepInliers(
  problem: Problem,
  before: Start,
  iteration: number,
): Promise<{ start: Start; metrics: Metrics; done: boolean }> {
  const { job } = problem;
  const [holdingOut, learning] = [isHoldingOut(job, before.progress), iteration > WARM_UP];
  const reference = learning ? before.fit.model : flat(before.fit.model);
  const inliers = trimmedJob(problem, reference, before.trimming);
  const swept = (await sweep(inliers, withLeastNoise(problem, before.fit), { holdingOut, learning })).fit;

  const found = await survey(problem, swept.model, holdingOut);
  const noise = noiseScale(problem, found.heldOut ?? found.fitted);
  const trimming = iteration < WARM_UP ? before.trimming : nextTrimming(before, found.fitted, noise);

  const { progress, done } = advance(job, before.progress, errorsWithin(problem, found, trimming.cutoff), iteration);
  const searched = before.progress.stage === 'search' && progress.stage !== 'search';
  const fit = searched ? await compress(inliers, swept) : learning ? heeding(swept, found) : swept;
  return { start: { fit, progress, trimming }, metrics: metricsOf(problem, found, noise), done };
}
