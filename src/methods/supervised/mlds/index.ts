// A multilinear dynamical system fitted by EM, after Herath, "Tensor Regression and Tensor Time Series Analyses for High
// Dimensional Data". Workers hold stretches of time and project them; the driver filters in the latent space.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { squaredRowNorms } from '../../../learning/index.js';
import { add, dot, gram, identity, matrix, rowOf, scale, sliceRows, stackRows } from '../../../linalg/index.js';
import {
  subtract,
  sum,
  symmetricEigen,
  timesVector,
  trace,
  transposeTimes,
  multiply,
  type Matrix,
} from '../../../linalg/index.js';
import type { Learnt } from '../../../model/model.js';
import { asRows, centered, defineSampleStep, loadSamples, matrixArray, matrixArrays } from '../../../samples/index.js';
import { modeGram, project, ranksWithin, SAMPLES, shards, sizeOf } from '../../../samples/index.js';
import type { Batch, SampleData, SampleShard } from '../../../samples/index.js';
import type { Factors, Iteration, Job, Method } from '../../method.js';
import { maxIterations, modeRanks, seed, tolerance } from '../../options.js';
import type { Blocks } from '../forms.js';
import { converge, perJob, range, rankAxis, searching, type Search, type Setting } from '../search.js';
import { mldsAbilities, type MldsParameters } from './abilities.js';
import { filter, kroneckerOf, smooth, type System } from './kalman.js';
import { fitKronecker } from './kronecker-fit.js';

const LARGEST_STATE = 400;
const LARGEST_CHOSEN_STATE = 100;
const LONGEST_MODE = 2048;
const MOST_RANKS = 16;
/** The share of the error that one more rank must remove. */
const RANK_PRICE = 0.002;
const TRIAL = { iterations: 15, tolerance: 1e-5 };

const options = z.strictObject({
  rank: modeRanks
    .optional()
    .describe('the shape of the latent state (default: by predicting the last fifth of the series)'),
  center: z.boolean().default(true).describe('model the departures from the mean over time'),
  stable: z.boolean().default(true).describe('keep the state from growing exponentially'),
  tolerance: tolerance(1e-7).describe('stop at a gain in log-likelihood below this for each value'),
  maxIterations: maxIterations(200),
  seed,
  shards,
});

type Options = z.infer<typeof options>;
type MldsJob = Job<Options, SampleData>;
type Fit = System & { readonly logLikelihood?: number };

const departures = ({ x, memo }: SampleShard, factors: Factors): Batch =>
  memo('departures', () => centered(x, factors.mean as Float64Array));

const sumGrams = defineSampleStep('sum-grams', (samples, factors) =>
  samples.x.shape.map((_, mode) => modeGram(departures(samples, factors), mode)),
);

const projectFrames = defineSampleStep('project-frames', (samples, factors, loadings: Blocks) =>
  asRows(project(departures(samples, factors), loadings)),
);

/** Σ state × frame'. */
const sumCross = defineSampleStep('sum-cross', (samples, factors, size: number) => {
  const states = matrix(factors.states.length / size, size, factors.states as Float64Array);
  return transposeTimes(
    sliceRows(states, samples.first, samples.first + samples.x.count),
    asRows(departures(samples, factors)),
  );
});

const frameSquares = defineSampleStep('frame-squares', (samples, factors) =>
  Array.from(squaredRowNorms(asRows(departures(samples, factors)))),
);

const lastFrame = defineSampleStep('last-frame', ({ x }) => rowOf(asRows(x), x.count - 1).slice());

const surveyOf = perJob(async (job: MldsJob) => {
  const { mean, count, squaredNorm } = job.data;
  const factors = { mean: job.options.center ? mean : new Float64Array(mean.length) };
  const grams = await job.sum(sumGrams, { group: SAMPLES, factors, args: null });
  const eachSquares = (await job.map(frameSquares, { group: SAMPLES, factors, args: null })).flat();
  const squares = sum(eachSquares);
  const floor = (1e-8 * squares + 1e-24 * squaredNorm) / (count * mean.length) || 1e-24;
  return { factors, squares, eachSquares, floor, bases: grams.map((own) => symmetricEigen(own).vectors) };
});

async function projectSeries(job: MldsJob, loadings: Blocks): Promise<Matrix> {
  const { factors } = await surveyOf(job);
  return stackRows(await job.map(projectFrames, { group: SAMPLES, factors, args: loadings }));
}

/** Over the first `count` steps. */
async function filterSeries(job: MldsJob, system: System, count = job.data.count) {
  const squares = sum((await surveyOf(job)).eachSquares.slice(0, count));
  const filtered = filter(system, sliceRows(await projectSeries(job, system.loadings), 0, count));
  return { ...filtered, squares, logLikelihood: filtered.partialLikelihood - squares / (2 * system.noiseVariance) };
}

const ranksOf = ({ data, options }: MldsJob, setting: Setting): number[] =>
  options.rank ? ranksWithin(options.rank, data.shape) : data.shape.map((_, mode) => setting[`rank${mode + 1}`]);

/** The leading subspaces of the frames, with a state that forgets half of itself at each step. */
async function begin(job: MldsJob, setting: Setting): Promise<Fit> {
  const [{ squares, floor, bases }, { count, mean }, ranks] = [await surveyOf(job), job.data, ranksOf(job, setting)];
  const loadings = bases.map((basis, mode) => multiply(basis, identity(basis.rows, ranks[mode])));
  const { values, columns: size } = await projectSeries(job, loadings);
  const variance = Math.max(floor, dot(values, values) / values.length);
  const outside = mean.length > size ? (squares - dot(values, values)) / (count * (mean.length - size)) : variance / 10;
  return {
    transitions: ranks.map((rank) => scale(identity(rank), 0.5 ** (1 / ranks.length))),
    loadings,
    stateVariance: variance / 2,
    noiseVariance: Math.max(floor, outside),
    first: { mean: new Float64Array(size), covariance: scale(identity(size), variance) },
  };
}

/** One round of EM on the first `count` steps. The log-likelihood is that of the system before it. */
async function improve(job: MldsJob, fit: Fit, tolerance: number, count = job.data.count): Promise<Iteration<Fit>> {
  const [{ factors, floor }, { mean }] = [await surveyOf(job), job.data];
  const filtered = await filterSeries(job, fit, count);
  const { states, ends, products, lagged } = smooth(fit, filtered);
  const size = states.columns;
  const padded = stackRows([states, matrix(job.data.count - count, size)]);
  const cross = await job.sum(sumCross, { group: SAMPLES, factors: { ...factors, states: padded.values }, args: size });
  const [atFirst, atLast] = [0, count - 1].map((time, end) => add(ends[end], gram(sliceRows(states, time, time + 1))));
  const observed = fitKronecker(fit.loadings, products, cross);
  const moving = fitKronecker(fit.transitions, subtract(products, atLast), lagged, job.options.stable ? 1 : undefined);
  const { logLikelihood, squares } = filtered;
  const state = {
    transitions: moving.factors,
    loadings: observed.factors,
    stateVariance: Math.max(floor, (trace(products) - trace(atFirst) - moving.explained) / ((count - 1) * size)),
    noiseVariance: Math.max(floor, (squares - observed.explained) / (count * mean.length)),
    first: {
      mean: rowOf(states, 0).slice(),
      covariance: scale(identity(size), Math.max(floor, trace(ends[0]) / size)),
    },
    logLikelihood,
  };
  // The log-likelihood shifts with the data's units, so a change is measured for each value observed.
  const done = logLikelihood - (fit.logLikelihood ?? -Infinity) < tolerance * count * mean.length && tolerance > 0;
  return { state, metrics: { logLikelihood }, done };
}

const parametersOf = ({ transitions, loadings }: System): number =>
  sum([...transitions, ...loadings].map(({ values }) => values.length));

/** The mean squared error one step ahead, late in the series. BIC would reward a large state for merely rebuilding frames. */
async function validate(job: MldsJob, setting: Setting): Promise<number> {
  if (sizeOf(ranksOf(job, setting)) > LARGEST_CHOSEN_STATE) return Infinity;
  const [{ count, mean }, { eachSquares }] = [job.data, await surveyOf(job)];
  const known = Math.floor(0.8 * count);
  const fit = await converge(await begin(job, setting), TRIAL.iterations, (state) =>
    improve(job, state, TRIAL.tolerance, known),
  );
  const projections = await projectSeries(job, fit.loadings);
  const [{ before }, overlap] = [filter(fit, projections), kroneckerOf(fit.loadings.map(gram))];
  const errors = range(count - known, known).map((time) => {
    const state = before[time].mean;
    return eachSquares[time] - 2 * dot(state, rowOf(projections, time)) + dot(state, timesVector(overlap, state));
  });
  return (sum(errors) / (errors.length * mean.length)) * (1 + RANK_PRICE * sum(ranksOf(job, setting)));
}

async function finish(job: MldsJob, _: Setting, fit: Fit): Promise<Learnt<MldsParameters>> {
  const [{ factors }, { count, shape, schema }, filtered] = [
    await surveyOf(job),
    job.data,
    await filterSeries(job, fit),
  ];
  const [last] = await job.map(lastFrame, {
    group: SAMPLES,
    partitions: [job.partitions(SAMPLES).length - 1],
    args: null,
  });
  const [{ stateVariance, noiseVariance }, next, ranks] = [
    fit,
    filtered.before[count],
    fit.loadings.map(({ columns }) => columns),
  ];
  return {
    shape: [count, ...shape],
    arrays: {
      ...matrixArrays(fit.loadings),
      ...matrixArrays(fit.transitions, 'transition'),
      mean: { shape, values: factors.mean },
      last: { shape, values: last },
      states: { shape: [count, ...ranks], values: smooth(fit, filtered).states.values },
      'next-state': { shape: ranks, values: next.mean },
      'next-covariance': matrixArray(next.covariance),
    },
    parameters: { schema, stateVariance, noiseVariance },
    metrics: { logLikelihood: filtered.logLikelihood, parameterCount: parametersOf(fit) },
  };
}

function check(shape: readonly number[], count: number, { rank = 1 }: Options): void {
  if (count < 3) throw new InputError(`a series needs at least 3 steps along its first axis, but this has ${count}`);
  if (Math.max(...shape) > LONGEST_MODE)
    throw new InputError(`a mode is longer than ${LONGEST_MODE}, the limit; fold it into two`);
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
  steps: [sumGrams, projectFrames, sumCross, frameSquares, lastFrame],
  load: (source, options, blocks, notify) =>
    loadSamples(source, blocks, notify, {
      shards: options.shards,
      check: ({ shape }, count) => check(shape, count, options),
    }),
  memory({ shape, count, mean, shardBytes }, { rank }) {
    const size = rank ? sizeOf(ranksWithin(rank, shape)) : Math.min(mean.length, LARGEST_CHOSEN_STATE);
    const cross = size * mean.byteLength;
    // Covariances are kept until they settle, which seldom takes a thousand steps.
    return {
      driver: 3 * cross + 16 * size * size * Math.min(count, 1000) + count * (500 + 48 * size),
      worker: cross + 2 * shardBytes,
    };
  },
  ...searching<Options, SampleData, Fit>({
    criterion: 'validationLoss',
    axes({ data: { shape }, options }) {
      const first = 2 ** shape.length > LARGEST_CHOSEN_STATE ? 1 : 2;
      const axes = shape.map(
        (length, mode) =>
          [`rank${mode + 1}`, { ...rankAxis(Math.min(length, MOST_RANKS), first), joint: true }] as const,
      );
      return options.rank ? {} : Object.fromEntries(axes);
    },
    score: validate,
    begin,
    sweep: (job, _, fit) => improve(job, fit, job.options.tolerance),
    finish,
  }),
  abilities: mldsAbilities,
};
