// After Liu, Lian and Huang, "More Efficient Estimation of Multivariate Additive Models Based on Tensor Decomposition and
// Penalization". Three passes give the second moments, and the driver does the rest.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import {
  addDiagonal,
  addScaled,
  columnOf,
  columnSums,
  dot,
  gram,
  matrix,
  matrixOf,
  multiply,
} from '../../../linalg/index.js';
import { rowOf, scale, scaled, sliceRows, solvePositive, sum, trace, transposeTimes } from '../../../linalg/index.js';
import { descendingOrder, transposeTimesVector, type Matrix } from '../../../linalg/index.js';
import type { Abilities, Learnt, ModelData } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import { Random } from '../../../random.js';
import {
  asRows,
  batch,
  centered,
  defineSampleStep,
  expand,
  learntMatrix,
  learntTensor,
  loadSamples,
} from '../../../samples/index.js';
import {
  matrixArray,
  matrixArrays,
  ranksWithin,
  sampleAbilities,
  SAMPLES,
  shards,
  sizeOf,
  tensor,
  unfold,
} from '../../../samples/index.js';
import type { SampleData, SampleInputs, SampleSchema } from '../../../samples/index.js';
import type { Iteration, Job, Method } from '../../method.js';
import { maxIterations, modeRanks, seed, tolerance } from '../../options.js';
import { leaningBasis } from '../forms.js';
import { weight } from '../options.js';
import { GROUP_PENALTIES, type GroupPenalty } from '../penalties.js';
import {
  converge,
  geometricAxis,
  perJob,
  range,
  rankAxis,
  searching,
  trialSections,
  type Search,
  type Setting,
} from '../search.js';
import { splineFeatures, SPLINES } from './splines.js';
import { effectSizes, largestEffect, objectiveAt, solveOutputs, squaredError, sweep, type Tucker } from './updates.js';

const MOST_PREDICTORS = 600;
const MOST_RANKS = 12;
const PULLS = 20;
const TRIAL = { sweeps: 40, tolerance: 1e-4 };
const SHOWN = { predictors: 8, outputs: 6, points: 41 };
const RANK_NAMES = ['predictorRank', 'splineRank', 'outputRank'];

const common = z.strictObject({
  rank: modeRanks
    .optional()
    .describe(`ranks of the predictors, the ${SPLINES} splines and the outputs (default: by BIC)`),
  tolerance: tolerance(1e-6),
  maxIterations: maxIterations(300),
  seed,
  shards,
});

type Options = z.infer<typeof common> & { readonly penalty?: keyof typeof GROUP_PENALTIES; readonly lambda?: number };
type AdditiveJob = Job<Options, SampleData>;
type Fit = Tucker & { readonly objective: number };

const lengthsOf = ({ shape, targetShape }: SampleSchema): number[] => [sizeOf(shape), SPLINES, sizeOf(targetShape)];

const findRanges = defineSampleStep('find-ranges', ({ x }) => {
  const ranges = matrixOf(sizeOf(x.shape), 2, (predictor) => x.values[predictor]);
  x.values.forEach((value, at) => {
    const low = 2 * (at % ranges.rows);
    ranges.values[low] = Math.min(ranges.values[low], value);
    ranges.values[low + 1] = Math.max(ranges.values[low + 1], value);
  });
  return ranges;
});

const sumFeatures = defineSampleStep('sum-features', ({ x, y }, _, ranges: Matrix) => [
  columnSums(splineFeatures(asRows(x), ranges)),
  columnSums(asRows(y)),
]);

const sumMoments = defineSampleStep(
  'sum-moments',
  ({ x, y }, _, { ranges, means }: { ranges: Matrix; means: Float64Array[] }) => {
    const features = asRows(
      centered(batch(x.count, [means[0].length], splineFeatures(asRows(x), ranges).values), means[0]),
    );
    const targets = asRows(centered(y, means[1]));
    return {
      gram: gram(features),
      cross: transposeTimes(features, targets),
      squares: dot(targets.values, targets.values),
    };
  },
);

const surveyOf = perJob(async (job: AdditiveJob) => {
  const share = 1 / job.data.count;
  const parts = await job.map(findRanges, { group: SAMPLES, args: null });
  const ranges = parts.reduce((all, { values }) => ({
    ...all,
    values: all.values.map((end, at) => (at % 2 ? Math.max : Math.min)(end, values[at])),
  }));
  const means = (await job.sum(sumFeatures, { group: SAMPLES, args: ranges })).map((sums) => scaled(sums, share));
  const sums = await job.sum(sumMoments, { group: SAMPLES, args: { ranges, means } });
  const moments = { gram: scale(sums.gram, share), cross: scale(sums.cross, share), squares: sums.squares * share };
  // The fewer the samples for each feature, the stronger the ridge of the start.
  const ridgeFit = solvePositive(addDiagonal(moments.gram, share * trace(moments.gram) || 1), moments.cross);
  return { ranges, means, moments, ridgeFit: tensor(lengthsOf(job.data.schema), ridgeFit.values) };
});

const penaltyOf = ({ penalty, lambda }: Options, setting: Setting): GroupPenalty | undefined =>
  penalty && GROUP_PENALTIES[penalty](lambda ?? setting.lambda);

async function begin(job: AdditiveJob, setting: Setting): Promise<Fit> {
  const [{ moments, ridgeFit }, { rank, seed }] = [await surveyOf(job), job.options];
  const ranks = rank ? ranksWithin(rank, ridgeFit.shape) : RANK_NAMES.map((name) => setting[name]);
  const factors = [0, 1].map((mode) =>
    leaningBasis(unfold(ridgeFit, mode), ranks[mode], new Random(seed, mode), PULLS),
  );
  const fit = solveOutputs(moments, factors, ranks[2]);
  return { ...fit, objective: objectiveAt(moments, fit, penaltyOf(job.options, setting)) };
}

async function improve(job: AdditiveJob, setting: Setting, fit: Fit, tolerance: number): Promise<Iteration<Fit>> {
  const [{ moments }, penalty] = [await surveyOf(job), penaltyOf(job.options, setting)];
  const next = sweep(moments, fit, penalty);
  const objective = objectiveAt(moments, next, penalty);
  const done = tolerance > 0 && fit.objective - objective <= tolerance * objective;
  return { state: { ...next, objective }, metrics: { objective }, done };
}

async function figuresOf(
  job: AdditiveJob,
  fit: Tucker,
): Promise<{ trainRmse: number; selected: number; bic?: number }> {
  const { moments } = await surveyOf(job);
  const [outputs, error] = [moments.cross.columns, squaredError(moments, fit)];
  const selected = effectSizes(moments, fit).filter((size) => size > 0).length;
  const ranks = fit.core.shape.with(0, Math.min(fit.core.shape[0], selected));
  const free =
    selected &&
    sizeOf(ranks) + sum([selected, SPLINES, outputs].map((length, mode) => ranks[mode] * (length - ranks[mode])));
  const cells = job.data.count * outputs;
  const variance = Math.max(error, 1e-12 * (moments.squares || 1)) / outputs;
  const bic = cells * Math.log(variance) + free * Math.log(cells);
  // Near an interpolation the error says nothing.
  return { trainRmse: Math.sqrt(error / outputs), selected, ...(2 * free < cells && { bic }) };
}

async function finish(job: AdditiveJob, _: Setting, fit: Fit): Promise<Learnt<object>> {
  const [{ ranges, means, moments }, { count, shape, schema }] = [await surveyOf(job), job.data];
  const coefficients = expand(fit.core, fit.factors);
  const atMean = transposeTimesVector(matrix(means[0].length, means[1].length, coefficients.values), means[0]);
  const arrays = {
    ...matrixArrays(fit.factors),
    core: fit.core,
    coefficients,
    intercept: { shape: schema.targetShape, values: addScaled(means[1].slice(), -1, atMean) },
    ranges: matrixArray(ranges),
    'effect-sizes': { shape: [ranges.rows], values: Float64Array.from(effectSizes(moments, fit)) },
  };
  return { shape: [count, ...shape], arrays, parameters: { schema }, metrics: await figuresOf(job, fit) };
}

function abilities(model: ModelData): Abilities {
  const [ranges, { values: intercept }, sizes] = [
    learntMatrix(model, 'ranges'),
    learntTensor(model, 'intercept'),
    model.arrays['effect-sizes'].values,
  ];
  const coefficients = matrix(ranges.rows * SPLINES, intercept.length, learntTensor(model, 'coefficients').values);
  const regress = ({ x }: SampleInputs): Float64Array =>
    multiply(splineFeatures(asRows(x), ranges), coefficients).values.map(
      (effect, at) => effect + intercept[at % intercept.length],
    );

  function curvesOf(predictor: number): Section {
    const [low, high] = rowOf(ranges, predictor);
    const x = matrixOf(SHOWN.points, 1, (at) => low + ((high - low) * at) / (SHOWN.points - 1));
    const own = sliceRows(coefficients, predictor * SPLINES, (predictor + 1) * SPLINES);
    const curves = multiply(splineFeatures(x, sliceRows(ranges, predictor, predictor + 1)), own);
    const series = range(Math.min(SHOWN.outputs, curves.columns)).map((at) => ({
      name: `output ${at}`,
      values: columnOf(curves, at),
    }));
    return {
      kind: 'curves',
      title: `Effect of column ${predictor}`,
      xLabel: `column ${predictor}`,
      x: x.values,
      series,
    };
  }

  function describe(): Section[] {
    const selected = descendingOrder(sizes).filter((predictor) => sizes[predictor] > 0);
    const rows = selected.map((predictor) => [predictor, sizes[predictor]]);
    const table: Section = {
      kind: 'table',
      title: 'Selected columns',
      header: ['column (from 0)', 'size of its effect'],
      rows,
    };
    return [table, ...selected.slice(0, SHOWN.predictors).map(curvesOf), ...trialSections(model)];
  }
  return { ...sampleAbilities(model, { regress }), describe };
}

function check(schema: SampleSchema, { rank }: Options): void {
  const lengths = lengthsOf(schema);
  if (lengths[0] > MOST_PREDICTORS)
    throw new InputError(`there are ${lengths[0]} predictors, but the limit is ${MOST_PREDICTORS}`);
  if (rank) ranksWithin(rank, lengths);
}

type Additive = Method<Options, SampleData, Search<Fit>>;

const additive = (own: Pick<Additive, 'name' | 'summary' | 'example' | 'options'>): Additive => ({
  ...own,
  task: 'regression',
  steps: [findRanges, sumFeatures, sumMoments],
  load: (source, options, blocks, notify) =>
    loadSamples(source, blocks, notify, {
      targets: 'tensors',
      shards: options.shards,
      check: (schema) => check(schema, options),
    }),
  memory({ schema, shardBytes }) {
    const [predictors, , outputs] = lengthsOf(schema);
    const moments = 8 * predictors * SPLINES * (predictors * SPLINES + outputs);
    return { driver: 5 * moments, worker: moments + 2 * SPLINES * shardBytes };
  },
  ...searching<Options, SampleData, Fit>({
    criterion: 'bic',
    async axes(job) {
      const { rank, penalty, lambda } = job.options;
      const ranks = lengthsOf(job.data.schema).map(
        (length, mode) => [RANK_NAMES[mode], { ...rankAxis(Math.min(MOST_RANKS, length), 2), joint: true }] as const,
      );
      // Thirty weights, from one that lets no predictor in down to a hundredth of it.
      const lambdas = geometricAxis(
        (largestEffect((await surveyOf(job)).moments) || 1) / 100 ** (12 / 29),
        100 ** (1 / 29),
        -17,
        12,
      );
      return {
        ...(penalty && lambda === undefined && { lambda: { ...lambdas, strides: [4, 1] } }),
        ...(!rank && Object.fromEntries(ranks)),
      };
    },
    async score(job, setting) {
      const fit = await converge(await begin(job, setting), TRIAL.sweeps, (state) =>
        improve(job, setting, state, TRIAL.tolerance),
      );
      return (await figuresOf(job, fit)).bic ?? Infinity;
    },
    begin,
    sweep: (job, setting, fit) => improve(job, setting, fit, job.options.tolerance),
    finish,
  }),
  abilities,
});

export const tuckerAdditive = additive({
  name: 'tucker-additive',
  summary: 'Predicts many outputs from a table through smooth curves that share structure',
  example: 'table.npz --method tucker-additive',
  options: common,
});

export const sparseTuckerAdditive = additive({
  name: 'sparse-tucker-additive',
  summary: 'tucker-additive that also selects the columns that matter',
  example: 'table.npz --method sparse-tucker-additive',
  options: common.extend({
    penalty: z.enum(['mcp', 'scad', 'lasso']).default('mcp').describe("the penalty on the size of a column's effect"),
    lambda: weight.optional().describe("the penalty's weight (default: by BIC)"),
  }),
});
