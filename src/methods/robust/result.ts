// The saved model, and the weights that it gives to entries.
import { InputError } from '../../errors.js';
import { valueTransform } from '../../io/transform.js';
import { completionAbilities } from '../../model/completion/abilities.js';
import { toFactorization } from '../../model/completion/factorization.js';
import type { Abilities, Learnt, Metrics, ModelData } from '../../model/model.js';
import type { Multilinear } from '../completion/multilinear.js';
import { unitsOf, type CompletionJob } from '../completion/problem.js';
import { finishRows } from '../completion/result.js';
import type { Fit } from '../completion/sweep.js';
import { weightOf } from './criterion.js';
import { isAtFloor, type Problem } from './problem.js';
import { OUTLIER_DISTANCE, tally, within } from './residuals.js';
import type { Start } from './start.js';

/** The cells keep the variances that the sweeps gave them. Their noise was that of winsorized values, so it may be low. */
function movedTo({ fit: { model: old, beliefs }, progress }: Start, model: Multilinear, scale: number): Fit {
  const noise = Math.max(beliefs!.noise, (progress.trainRmse / scale) ** 2);
  const modes = beliefs!.modes.map((belief, mode) => ({
    ...belief,
    squares: belief.squares.map(
      (square, cell) => square - old.factors[mode][cell] ** 2 + model.factors[mode][cell] ** 2,
    ),
  }));
  return { model, beliefs: { ...beliefs!, noise, modes } };
}

/**
 * Outliers on one side drag the mean, and the biases make up for it. A new label has no bias, so their common level
 * moves into the mean. Predictions for known labels stay as they are.
 */
function recentered(job: CompletionJob, model: Multilinear): { job: CompletionJob; model: Multilinear } {
  const { modes, entries, values } = job.data;
  let { mean } = values;
  const factors = model.ranks.map((rank, mode) => {
    const [{ counts }, factor] = [modes[mode], model.factors[mode].slice()];
    const biasAt = (row: number): number => row * (rank + 1) + rank;
    const level = counts.reduce((total, count, row) => total + count * factor[biasAt(row)], 0) / entries;
    for (const row of counts.keys()) factor[biasAt(row)] -= level;
    mean += unitsOf(job).scale * level;
    return factor;
  });
  return { job: { ...job, data: { ...job.data, values: { ...values, mean } } }, model: { ...model, factors } };
}

export async function robustResult(
  problem: Problem,
  start: Start,
  { model, noise }: { readonly model: Multilinear; readonly noise: number },
  figures: Metrics,
): Promise<Learnt> {
  const { job } = problem;
  const { scale } = unitsOf(job);
  if (isAtFloor(problem, noise))
    job.notify(
      'the noise scale is at its floor, so it is only an upper bound; a larger --max-tau finds smaller outliers',
    );
  const centered = recentered(job, model);
  const learnt = await finishRows(centered.job, {
    fit: movedTo(start, centered.model, scale),
    progress: start.progress,
  });
  const inliers = within(await tally(problem, model, 'all'), OUTLIER_DISTANCE * noise);
  const metrics = {
    ...learnt.metrics,
    ...figures,
    noiseScale: scale * noise,
    inlierRmse: scale * inliers.rmse,
    outlierShare: 1 - inliers.entries / job.data.entries,
  };
  return { ...learnt, metrics };
}

/** Those of any completion model, with a `weight` for each anomaly. */
export function robustAbilities(model: ModelData): Abilities {
  const abilities = completionAbilities(model);
  const { ranks, reading } = toFactorization(model);
  const { apply } = valueTransform(reading?.transform);
  const { noiseScale } = model.metrics;
  if (!(noiseScale > 0)) throw new InputError('the model is damaged: it lacks its noise scale; fit it again');
  return {
    ...abilities,
    async anomalies(data, request, notify) {
      const { header, columns } = await abilities.anomalies!(data, request, notify);
      const [values, predictions] = columns.slice(ranks.length) as Float64Array[];
      const weights = Float32Array.from(values, (value, at) =>
        weightOf(apply(value) - apply(predictions[at]), noiseScale),
      );
      return { header: [...header, 'weight'], columns: [...columns, weights] };
    },
  };
}
