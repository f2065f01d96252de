// After Liu, Lian and Huang, "More Efficient Estimation of Multivariate Additive Models Based on Tensor Decomposition and
// Penalization".
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { matrix } from '../../../linalg/matrix.js';
import { transposeTimesVector } from '../../../linalg/products.js';
import { addScaled, sum } from '../../../linalg/vector.js';
import type { Learnt } from '../../../model/model.js';
import { Random } from '../../../random.js';
import { sampleInput } from '../../../samples/input.js';
import { matrixArray, matrixArrays } from '../../../samples/matrices.js';
import type { SampleSchema } from '../../../samples/read.js';
import { ranksWithin, shards, type SampleData } from '../../../samples/shards.js';
import { sizeOf, unfold } from '../../../tensor/dense.js';
import { expand } from '../../../tensor/mode-products.js';
import type { Iteration, Job, Method } from '../../method.js';
import { maxIterations, modeRanks, seed, tolerance } from '../../options.js';
import { leaningBasis } from '../forms.js';
import { weight } from '../options.js';
import { GROUP_PENALTIES, type GroupPenalty } from '../penalties.js';
import { converge, geometricAxis, rankAxis, searching, type Search, type Setting } from '../search.js';
import { additiveAbilities } from './abilities.js';
import { findRanges, lengthsOf, sumFeatures, sumMoments, surveyOf } from './moments.js';
import { SPLINES } from './splines.js';
import { effectSizes, largestEffect, objectiveAt, solveOutputs, squaredError, sweep, type Tucker } from './updates.js';

const MOST_PREDICTORS = 600;
const MOST_RANKS = 12;
const PULLS = 20;
const TRIAL = { sweeps: 40, tolerance: 1e-4 };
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

const penaltyOf = ({ penalty, lambda }: Options, setting: Setting): GroupPenalty | undefined =>
  penalty && GROUP_PENALTIES[penalty](lambda ?? setting.lambda);

async function begin(job: AdditiveJob, setting: Setting): Promise<Fit> {
  const { moments, ridgeFit } = await surveyOf(job);
  const { rank, seed } = job.options;
  const ranks = rank ? ranksWithin(rank, ridgeFit.shape) : RANK_NAMES.map((name) => setting[name]);
  const factors = [0, 1].map((mode) =>
    leaningBasis(unfold(ridgeFit, mode), ranks[mode], new Random(seed, mode), PULLS),
  );
  const fit = solveOutputs(moments, factors, ranks[2]);
  return { ...fit, objective: objectiveAt(moments, fit, penaltyOf(job.options, setting)) };
}

async function improve(job: AdditiveJob, setting: Setting, fit: Fit, tolerance: number): Promise<Iteration<Fit>> {
  const { moments } = await surveyOf(job);
  const penalty = penaltyOf(job.options, setting);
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
  const outputs = moments.cross.columns;
  const error = squaredError(moments, fit);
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
  const { ranges, means, moments } = await surveyOf(job);
  const { count, shape, schema } = job.data;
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
  ...sampleInput<Options>({ targets: 'tensors' }, (options, schema) => check(schema, options)),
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
  abilities: additiveAbilities,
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
