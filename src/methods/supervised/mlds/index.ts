// A multilinear dynamical system fitted by EM, after Herath, "Tensor Regression and Tensor Time Series Analyses for High
// Dimensional Data". Workers hold stretches of time and project them; the driver filters in the latent space.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import {
  add,
  dot,
  gram,
  identity,
  matrix,
  rowOf,
  scale,
  sliceRows,
  solvePositive,
  stackRows,
} from '../../../linalg/index.js';
import {
  subtract,
  sum,
  symmetricEigen,
  trace,
  transpose,
  transposeTimes,
  multiply,
  type Matrix,
} from '../../../linalg/index.js';
import type { Learnt } from '../../../model/model.js';
import {
  asRows,
  batch,
  centered,
  defineSampleStep,
  loadSamples,
  matrixArray,
  matrixArrays,
} from '../../../samples/index.js';
import { modeCross, modeGram, project, ranksWithin, SAMPLES, shards, sizeOf } from '../../../samples/index.js';
import type { Batch, SampleData, SampleShard } from '../../../samples/index.js';
import type { Factors, Iteration, Job, Method } from '../../method.js';
import { maxIterations, modeRanks, seed, tolerance } from '../../options.js';
import type { Blocks } from '../forms.js';
import { damped } from '../relaxation/newton.js';
import { converge, perJob, range, rankAxis, searching, type Search, type Setting } from '../search.js';
import { mldsAbilities, type MldsParameters } from './abilities.js';
import { filter, smooth, type Filtered, type System } from './kalman.js';

const LARGEST_STATE = 400;
const LARGEST_CHOSEN_STATE = 100;
const LONGEST_MODE = 2048;
const MOST_RANKS = 16;
const ALTERNATIONS = 2;
const TRIAL = { iterations: 15, tolerance: 1e-5 };

const options = z.strictObject({
  rank: modeRanks.optional().describe('the shape of the latent state (default: by BIC)'),
  center: z.boolean().default(true).describe('model the departures from the mean over time'),
  tolerance: tolerance(1e-7),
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

const lastFrame = defineSampleStep('last-frame', ({ x }) => rowOf(asRows(x), x.count - 1).slice());

const surveyOf = perJob(async (job: MldsJob) => {
  const { mean, count, squaredNorm } = job.data;
  const factors = { mean: job.options.center ? mean : new Float64Array(mean.length) };
  const grams = await job.sum(sumGrams, { group: SAMPLES, factors, args: null });
  const squares = trace(grams[0]);
  const floor = (1e-8 * squares + 1e-24 * squaredNorm) / (count * mean.length) || 1e-24;
  return { factors, squares, floor, bases: grams.map((own) => symmetricEigen(own).vectors) };
});

async function filterSeries(job: MldsJob, system: System): Promise<Filtered & { logLikelihood: number }> {
  const { factors, squares } = await surveyOf(job);
  const filtered = filter(
    system,
    stackRows(await job.map(projectFrames, { group: SAMPLES, factors, args: system.loadings })),
  );
  return { ...filtered, logLikelihood: filtered.partialLikelihood - squares / (2 * system.noiseVariance) };
}

/**
 * Lowers Σ E|target − M z|² over M = the Kronecker product of the factors, one factor at a time, given Σ E[z z'] and
 * Σ E[z target']. `explained` is what M takes off Σ E|target|².
 */
export function fitKronecker(start: Blocks, products: Matrix, cross: Matrix): { factors: Blocks; explained: number } {
  const [factors, size, ranks] = [[...start], products.rows, start.map(({ columns }) => columns)];
  const [units, states] = [identity(size), products].map(({ values }) => batch(size, ranks, values));
  const targets = batch(
    size,
    start.map(({ rows }) => rows),
    cross.values,
  );
  let explained = 0;
  for (const mode of range(ALTERNATIONS).flatMap(() => range(factors.length))) {
    const normal = modeCross(units, project(states, factors.map(gram), mode), mode);
    const [right, old] = [modeCross(units, project(targets, factors, mode), mode), transpose(factors[mode])];
    const next = add(old, solvePositive(damped(normal), subtract(right, multiply(normal, old))));
    factors[mode] = transpose(next);
    explained = dot(next.values, add(scale(right, 2), multiply(normal, next), -1).values);
  }
  return { factors, explained };
}

const ranksOf = ({ data, options }: MldsJob, setting: Setting): number[] =>
  options.rank ? ranksWithin(options.rank, data.shape) : data.shape.map((_, mode) => setting[`rank${mode + 1}`]);

/** The leading subspaces of the frames, with a state that forgets half of itself at each step. */
async function begin(job: MldsJob, setting: Setting): Promise<Fit> {
  const [{ factors, squares, floor, bases }, { count, mean }, ranks] = [
    await surveyOf(job),
    job.data,
    ranksOf(job, setting),
  ];
  const loadings = bases.map((basis, mode) => multiply(basis, identity(basis.rows, ranks[mode])));
  const { values, columns: size } = stackRows(
    await job.map(projectFrames, { group: SAMPLES, factors, args: loadings }),
  );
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

/** One round of EM. The log-likelihood is that of the system before it. */
async function improve(job: MldsJob, fit: Fit, tolerance: number): Promise<Iteration<Fit>> {
  const [{ factors, squares, floor }, { count, mean }] = [await surveyOf(job), job.data];
  const filtered = await filterSeries(job, fit);
  const { states, ends, products, lagged } = smooth(fit, filtered);
  const size = states.columns;
  const cross = await job.sum(sumCross, { group: SAMPLES, factors: { ...factors, states: states.values }, args: size });
  const [atFirst, atLast] = [0, count - 1].map((time, end) => add(ends[end], gram(sliceRows(states, time, time + 1))));
  const observed = fitKronecker(fit.loadings, products, cross);
  const moving = fitKronecker(fit.transitions, subtract(products, atLast), lagged);
  const { logLikelihood } = filtered;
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

async function bicOf(job: MldsJob, setting: Setting): Promise<number> {
  if (sizeOf(ranksOf(job, setting)) > LARGEST_CHOSEN_STATE) return Infinity;
  const fit = await converge(await begin(job, setting), TRIAL.iterations, (state) =>
    improve(job, state, TRIAL.tolerance),
  );
  return (
    -2 * fit.logLikelihood! +
    (parametersOf(fit) + fit.first.mean.length) * Math.log(job.data.count * job.data.mean.length)
  );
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
  steps: [sumGrams, projectFrames, sumCross, lastFrame],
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
    criterion: 'bic',
    axes({ data: { shape }, options }) {
      const first = 2 ** shape.length > LARGEST_CHOSEN_STATE ? 1 : 2;
      const axes = shape.map(
        (length, mode) =>
          [`rank${mode + 1}`, { ...rankAxis(Math.min(length, MOST_RANKS), first), joint: true }] as const,
      );
      return options.rank ? {} : Object.fromEntries(axes);
    },
    score: bicOf,
    begin,
    sweep: (job, _, fit) => improve(job, fit, job.options.tolerance),
    finish,
  }),
  abilities: mldsAbilities,
};
