// A multilinear dynamical system fitted by EM, after Herath, "Tensor Regression and Tensor Time Series Analyses for High
// Dimensional Data".
import { InputError } from '../../../errors.js';
import { rowOf } from '../../../linalg/matrix.js';
import { gram, timesVector } from '../../../linalg/products.js';
import { dot, sum } from '../../../linalg/vector.js';
import type { Learnt } from '../../../model/model.js';
import { sampleInput } from '../../../samples/input.js';
import { matrixArray, matrixArrays } from '../../../samples/matrices.js';
import { ranksWithin, type SampleData } from '../../../samples/shards.js';
import { sizeOf } from '../../../tensor/dense.js';
import type { Method } from '../../method.js';
import { converge, range, rankAxis, searching, type Axes, type Axis, type Search, type Setting } from '../search.js';
import { meanOf } from '../statistics.js';
import { mldsAbilities, type MldsParameters } from './abilities.js';
import { begin, filterSeries, improve, type Fit } from './em.js';
import { filter, kroneckerOf, smooth } from './kalman.js';
import { options, type MldsJob, type Options } from './options.js';
import { candidateSeasons } from './seasons.js';
import { endOfSeries, noiseShares, projectSeries, seriesOf, seriesSteps, shortFrames, type Series } from './series.js';

const LARGEST_STATE = 400;
const LARGEST_CHOSEN_STATE = 100;
const LARGEST_BASELINE = 1 << 22;
const LONGEST_MODE = 2048;
const MOST_RANKS = 16;
/** The share of the error that one more rank must remove. */
const RANK_PRICE = 0.002;
const TRIAL = { iterations: 15, tolerance: 1e-5 };

const ranksOf = ({ data, options }: MldsJob, setting: Setting): number[] =>
  options.rank ? ranksWithin(options.rank, data.shape) : data.shape.map((_, mode) => setting[`rank${mode + 1}`]);

const seriesAt = (job: MldsJob, setting: Setting, count = job.data.count): Promise<Series> =>
  seriesOf(job, { count, season: job.options.season ?? setting.season ?? 1 });

async function seasonAxis(job: MldsJob): Promise<Axis | undefined> {
  const { count, mean } = job.data;
  if (job.options.season || !job.options.center) return undefined;
  const values = candidateSeasons(await shortFrames(job, count), LARGEST_BASELINE / mean.length);
  return { values, start: Math.min(1, values.length - 1), strides: [1, 2] };
}

async function axes(job: MldsJob): Promise<Axes> {
  const { shape } = job.data;
  const first = 2 ** shape.length > LARGEST_CHOSEN_STATE ? 1 : 2;
  const ranks = shape.map(
    (length, mode) => [`rank${mode + 1}`, { ...rankAxis(Math.min(length, MOST_RANKS), first), joint: true }] as const,
  );
  return { season: await seasonAxis(job), ...(!job.options.rank && Object.fromEntries(ranks)) };
}

/** The mean squared error one step ahead, late in the series. BIC would reward a large state for merely rebuilding frames. */
async function validate(job: MldsJob, setting: Setting): Promise<number> {
  const { count, mean } = job.data;
  const ranks = ranksOf(job, setting);
  if (!job.options.rank && sizeOf(ranks) > LARGEST_CHOSEN_STATE) return Infinity;
  const known = await seriesAt(job, setting, Math.floor(0.8 * count));
  const fit = await converge(await begin(job, known, ranks), TRIAL.iterations, (state) =>
    improve(job, known, state, TRIAL.tolerance),
  );
  const projections = await projectSeries(job, known, fit.loadings);
  const { before } = filter(fit, projections);
  const overlap = kroneckerOf(fit.loadings.map(gram));
  const errors = range(count - known.count, known.count).map((time) => {
    const state = before[time].mean;
    return known.eachSquares[time] - 2 * dot(state, rowOf(projections, time)) + dot(state, timesVector(overlap, state));
  });
  return (meanOf(errors) / mean.length) * (1 + RANK_PRICE * sum(ranks));
}

async function finish(job: MldsJob, setting: Setting, fit: Fit): Promise<Learnt<MldsParameters>> {
  const { count, shape, schema } = job.data;
  const { transitions, loadings, stateVariance, noiseVariance } = fit;
  const series = await seriesAt(job, setting);
  const filtered = await filterSeries(job, series, fit);
  const { states } = smooth(fit, filtered);
  const [next, ranks] = [filtered.before[count], ranksOf(job, setting)];
  const parameterCount = sum([...transitions, ...loadings].map(({ values }) => values.length));
  return {
    shape: [count, ...shape],
    arrays: {
      ...matrixArrays(loadings),
      ...matrixArrays(transitions, 'transition'),
      baseline: { shape: [series.season, ...shape], values: series.baseline.values },
      last: { shape, values: await endOfSeries(job) },
      states: { shape: [count, ...ranks], values: states.values },
      'noise-shares': { shape, values: await noiseShares(job, series, loadings, states) },
      'next-state': { shape: ranks, values: next.mean },
      'next-covariance': matrixArray(next.covariance),
    },
    parameters: { schema, stateVariance, noiseVariance },
    metrics: { season: series.season, logLikelihood: filtered.logLikelihood, parameterCount },
  };
}

function check(shape: readonly number[], count: number, { rank = 1, season = 1 }: Options): void {
  if (count < 3) throw new InputError(`a series needs at least 3 steps along its first axis, but this has ${count}`);
  if (Math.max(...shape) > LONGEST_MODE)
    throw new InputError(`a mode is longer than ${LONGEST_MODE}, the limit; fold it into two`);
  if (2 * season > count)
    throw new InputError(`--season ${season} needs ${2 * season} steps, but the series has ${count}`);
  if (season > 1 && season * sizeOf(shape) > LARGEST_BASELINE)
    throw new InputError(`--season × cells is ${season * sizeOf(shape)}, but the limit is ${LARGEST_BASELINE}`);
  const size = sizeOf(ranksWithin(rank, shape));
  if (size > LARGEST_STATE)
    throw new InputError(`--rank makes a state of ${size} numbers, but the limit is ${LARGEST_STATE}`);
}

export const mlds: Method<Options, SampleData, Search<Fit>> = {
  name: 'mlds',
  task: 'forecasting',
  summary: 'Forecasts and smooths a time series of tensors',
  example: 'traffic.npy --method mlds',
  options,
  steps: seriesSteps,
  ...sampleInput<Options>({}, (options, { shape }, count) => check(shape, count, options)),
  memory({ shape, count, mean, shardBytes }, { rank }) {
    const size = rank ? sizeOf(ranksWithin(rank, shape)) : Math.min(mean.length, LARGEST_CHOSEN_STATE);
    const cross = size * mean.byteLength + 8 * Math.min(LARGEST_BASELINE, (count * mean.length) / 2);
    // Covariances are kept until they settle, which seldom takes a thousand steps.
    return {
      driver: 3 * cross + 16 * size * size * Math.min(count, 1000) + count * (500 + 48 * size),
      worker: cross + 2 * shardBytes,
    };
  },
  ...searching<Options, SampleData, Fit>({
    criterion: 'validationLoss',
    axes,
    score: validate,
    begin: async (job, setting) => begin(job, await seriesAt(job, setting), ranksOf(job, setting)),
    sweep: async (job, setting, fit) => improve(job, await seriesAt(job, setting), fit, job.options.tolerance),
    finish,
  }),
  abilities: mldsAbilities,
};
