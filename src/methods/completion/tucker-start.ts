// A Tucker fit from a random start often settles with a direction missing. CP with spare components finds the
// directions more surely and at less cost, so by default a Tucker fit begins as CP and is then compressed.
import { InputError } from '../../errors.js';
import { hadamard, matrix, stackRows } from '../../linalg/matrix.js';

import { addScaled } from '../../linalg/vector.js';
import { sizeOf } from '../../tensor/dense.js';
import { cpTensor } from '../../tensor/mode-products.js';
import { principalAxes } from './axes.js';
import { firstBeliefs, reshaped, warmFit } from './beliefs.js';
import { randomCp, searches, searchRank } from './cp.js';
import { squaredError } from './errors.js';
import { mixedFactor, randomCore, randomFactor } from './multilinear.js';
import { rowCounts, unitsOf, type CompletionJob } from './problem.js';
import { chooseRank } from './rank-choice.js';
import { begin, type Progress } from './schedule.js';
import type { Fit } from './sweep.js';
import { tuckerRanks } from './tucker.js';

/** With `uniform`, every cell starts in (0, 1); otherwise predictions start at the size of the values. */
export function firstTucker(job: CompletionJob, uniform = false): Fit {
  if (job.data.warm) return warmFit(job, job.data.warm);
  const { seed, nonnegative, lambda } = job.options;
  const ranks = tuckerRanks(job.options, job.data);
  const terms = nonnegative ? sizeOf(ranks) : Math.sqrt(sizeOf(ranks));
  const size = uniform ? 0.5 : (unitsOf(job).magnitude / terms) ** (1 / (ranks.length + 1));
  const start = { seed, size, positive: uniform || nonnegative };
  const factors = rowCounts(job.data).map((rows, mode) => randomFactor(rows, ranks[mode], mode, start));
  const model = { ranks, factors, core: randomCore(ranks, start) };
  return { model, beliefs: lambda === undefined ? firstBeliefs(job, model) : undefined };
}

export function startTucker(job: CompletionJob): { fit: Fit; progress: Progress } {
  // Compression turns the factors, which would not keep their sign.
  if (job.options.nonnegative && job.options.rank === 'auto')
    throw new InputError('--rank auto cannot be used with --nonnegative in a Tucker model');
  if (!searches(job.options) || job.options.nonnegative || job.data.warm)
    return { fit: firstTucker(job), progress: begin('refine') };
  return {
    fit: randomCp(job, searchRank(job.options, Math.max(...tuckerRanks(job.options, job.data)))),
    progress: begin('search'),
  };
}

/** Directions that CP did not use start at random, with a faint core through which they can grow. */
export async function compress(job: CompletionJob, fit: Fit): Promise<Fit> {
  const { model: cp, beliefs } = fit;
  const most = job.options.rank === 'auto' ? await chooseRank(job, cp, squaredError) : undefined;
  const ranks = tuckerRanks(job.options, job.data, most);
  const rows = rowCounts(job.data);
  const moments = beliefs!.modes.map(({ second }) => second);
  const axes = ranks.map((rank, mode) => {
    const rest = moments.filter((_, other) => other !== mode).reduce(hadamard);
    return principalAxes(moments[mode], rest, rank);
  });
  const start = { seed: job.options.seed, size: 1, positive: false };
  const factors = ranks.map((rank, mode) =>
    mixedFactor(cp, mode, axes[mode].to, rank, randomFactor(rows[mode], rank, mode, start)),
  );
  const core = cpTensor(
    axes.map(({ from }, mode) => stackRows([from, matrix(ranks[mode] - from.rows, from.columns)])),
  ).values;
  addScaled(core, 0.1 * Math.sqrt(beliefs!.noise / core.length), randomCore(ranks, start));
  return reshaped(job, fit, { ranks, factors, core });
}
