// The check loss is smoothed less and less, and each level starts from the last.
import type { Iteration } from '../../method.js';
import type { SampleJob } from '../jobs.js';
import type { LossChoice } from '../losses.js';
import { ridge } from '../penalties.js';
import { beginRelaxation, sweepBlocks } from '../relaxation/loop.js';
import { lossAt, penaltyAt, type Problem, type Relaxed } from '../relaxation/problem.js';
import { range, type Setting } from '../search.js';
import { cellDeviation, deviationOf, quantileOf } from '../statistics.js';
import { viewRanks, type Options } from './options.js';

export const LEVELS = 15;
const SWEEPS_PER_LEVEL = 25;

export type Annealed = Relaxed & { readonly level: number; readonly sweeps: number };

/** A spread of the targets that outliers do not sway. */
function spreadOf(y: Float64Array): number {
  const median = quantileOf(y, 0.5);
  const distances = y.map((value) => Math.abs(value - median));
  return quantileOf(distances, 0.5) || deviationOf(distances) || 1;
}

export const checkLoss = (level: number, smoothing = 0): LossChoice => ({ name: 'quantile', level, smoothing });

/** The problem at each level of smoothing, from 1. */
export function quantileProblems({ data, options }: SampleJob<Options>, setting: Setting): (level: number) => Problem {
  const { viewShapes } = data.schema;
  const stacked = options.factors === 'shared';
  const spread = spreadOf(data.y);
  const ranks = viewRanks(data.schema, options.rank, setting.rank);
  const guess = { intercept: quantileOf(data.y, options.quantile), norm: spread / cellDeviation(data) };
  const lists = (flag: Options['fuse'], mode: number): boolean => [flag].flat().includes(mode);
  const links = range(Math.max(...viewShapes.map((shape) => shape.length)), 1).map((mode) =>
    options.fuse && !lists(options.fuse, mode) ? 'none' : lists(options.wrap, mode) ? 'ring' : 'line',
  );
  const [kind, lambda] = [
    options.penalty === 'fused' ? 'fused' : 'lasso',
    options.lambda ?? setting.lambda ?? 0,
  ] as const;
  return (level) => ({
    scoring: { form: 'tucker', loss: checkLoss(options.quantile, spread / 2 ** (level + 1)), stacked },
    shapes: stacked ? [[...data.shape, viewShapes.length]] : viewShapes,
    ranks: stacked ? [[...ranks[0], viewShapes.length]] : ranks,
    lossWeight: 1 / data.count,
    entryPenalty: ridge(0),
    // A typical cell is this much smaller than the whole effect.
    tensorPenalty: { kind, lambda, links, smoothing: guess.norm / Math.sqrt(data.mean.length) / 2 ** (level + 1) },
    guess,
  });
}

export async function anneal(
  job: SampleJob,
  problemAt: (level: number) => Problem,
  fit: Annealed,
  { levels, tolerance }: { levels: number; tolerance: number },
): Promise<Iteration<Annealed>> {
  const { level } = fit;
  const problem = problemAt(fit.level);
  const before =
    fit.sweeps > 0 ? fit.objective : problem.lossWeight * (await lossAt(job, problem, fit)) + penaltyAt(problem, fit);
  const next = await sweepBlocks(job, problem, fit);
  // Outliers add to the loss what no fit can gain, so they must not set the scale of a gain.
  const scale = Math.min(next.objective, problem.guess.norm * cellDeviation(job.data));
  const settled = before - next.objective <= tolerance * scale || fit.sweeps + 1 === SWEEPS_PER_LEVEL;
  const done = settled && level === levels;
  const state =
    settled && !done ? { ...next, level: level + 1, sweeps: 0 } : { ...next, level, sweeps: fit.sweeps + 1 };
  return { state, metrics: { objective: next.objective, smoothingLevel: level }, done };
}

export const begin = async (job: SampleJob<Options>, problem: Problem, starts: number): Promise<Annealed> => ({
  ...(await beginRelaxation(job, problem, starts)),
  level: 1,
  sweeps: 0,
});
