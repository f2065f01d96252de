// After Guhaniyogi, "High Dimensional Bayesian Regularization in Regressions Involving Symmetric Tensors". Two passes sum
// up the data; then each chain is a task of its own, which the workers take a stretch of sweeps at a time.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import {
  addDiagonal,
  addScaled,
  columnSums,
  diagonalOf,
  dot,
  fromRows,
  gram,
  largestMagnitude,
} from '../../../linalg/index.js';
import {
  matrix,
  matrixOf,
  rowOf,
  scale,
  scaleColumns,
  scaled,
  scaleRows,
  selectColumns,
} from '../../../linalg/index.js';
import { solvePositive, sum, transposeTimes } from '../../../linalg/index.js';
import type { Learnt, ModelArray } from '../../../model/model.js';
import { Random } from '../../../random.js';
import {
  asRows,
  defineSampleStep,
  formatShape,
  indexOf,
  loadSamples,
  matrixArray,
  SAMPLES,
} from '../../../samples/index.js';
import { shards, sizeOf, type SampleData, type SampleSchema } from '../../../samples/index.js';
import { TASKS, writeTasks } from '../../decompositions/tasks.js';
import { defineStep, type Job, type Method } from '../../method.js';
import { maxIterations, seed } from '../../options.js';
import { perJob, range } from '../search.js';
import { meanOf, quantileOf } from '../validation.js';
import { gibbsAbilities } from './abilities.js';
import { cellCount, cellsOf, symmetricTensor } from './cells.js';
import { sweepChain, type Chain, type Statistics } from './chain.js';
import { diagnose } from './diagnostics.js';

const MOST_EFFECTS = 50_000;
const MOST_PREDICTORS = 50;
const KEPT_DRAWS = 1000;
const LEAST_DRAWS = 4;
const AGREEING = 1.1;

const options = z
  .strictObject({
    rank: z
      .int()
      .min(1)
      .max(50)
      .default(4)
      .describe('the most components; the sampler switches off those it does not need'),
    chains: z.int().min(1).max(64).default(4).describe('independent chains, which run side by side on the workers'),
    sweeps: z.int().min(6).max(1e8).default(15_000).describe('sweeps of each chain'),
    burnIn: z.int().min(0).optional().describe('sweeps to discard first (default: a third)'),
    interval: z.number().gt(0).lt(1).default(0.95).describe('the level of the credible intervals'),
    shrinkage: z
      .number()
      .min(1e-6)
      .max(1e6)
      .optional()
      .describe("how tightly the prior holds a cell's effect to its low-rank mean (default: learnt)"),
    freedom: z
      .number()
      .positive()
      .max(1e6)
      .default(10)
      .describe("degrees of freedom of the prior on the nodes' covariance"),
    maxIterations: maxIterations(30).describe('cut the sweeps into this many stretches, for progress and checkpoints'),
    seed,
    shards,
  })
  .refine(({ freedom, rank }) => freedom > rank - 1, { path: ['freedom'], message: 'must be above --rank minus 1' })
  .refine(({ sweeps, burnIn = 0 }) => sweeps - burnIn >= LEAST_DRAWS, {
    path: ['burnIn'],
    message: `must leave ${LEAST_DRAWS} of the --sweeps`,
  });

type Options = z.infer<typeof options>;
type GibbsJob = Job<Options, SampleData>;

/** A chain with what it has seen since its burn-in. A draw is the effects, the intercept, then the variance. */
interface Run {
  readonly chain: Chain;
  /** Over every sweep: of the draws, and of each predictor's active nodes followed by its rank. */
  readonly sums: Float64Array;
  readonly switchSums: Float64Array;
}

interface State {
  readonly runs: readonly Run[];
  /** For each chain, evenly thinned. */
  readonly draws: readonly (readonly Float32Array[])[];
}

const burnInOf = ({ burnIn, sweeps }: Options): number => burnIn ?? Math.floor(sweeps / 3);

/** Also finds the first cell, if any, that differs from its mirror image. */
const sumResponses = defineSampleStep('sum-responses', ({ y, first, memo }) => {
  const { mirrors } = memo('cells', () => cellsOf(y.shape));
  const slack = 1e-6 * largestMagnitude(y.values);
  const mirrorOf = (at: number): number => at - (at % mirrors.length) + mirrors[at % mirrors.length];
  const odd = y.values.findIndex((value, at) => Math.abs(value - y.values[mirrorOf(at)]) > slack);
  const places =
    odd < 0
      ? []
      : [odd, mirrorOf(odd)].map((at) =>
          indexOf([first + y.count, ...y.shape], first * mirrors.length + at).join(', '),
        );
  return { sums: columnSums(asRows(y)), places };
});

const sumProducts = defineSampleStep('sum-products', ({ x, y, memo }, _, mean: number) => {
  const responses = selectColumns(asRows(y), memo('cells', () => cellsOf(y.shape)).positions);
  responses.values.forEach((value, at) => (responses.values[at] = value - mean));
  return {
    gram: gram(asRows(x)),
    cross: transposeTimes(asRows(x), responses),
    squares: dot(responses.values, responses.values),
  };
});

/** The priors are meant for predictors and noise of about unit size, so the statistics are put in those units. */
const surveyOf = perJob(async (job: GibbsJob) => {
  const { count, schema, mean: predictorMeans } = job.data;
  const [cells, parts] = [cellsOf(schema.targetShape), await job.map(sumResponses, { group: SAMPLES, args: null })];
  const odd = parts.find(({ places }) => places.length > 0)?.places;
  if (odd) throw new InputError(`the targets are not symmetric: y[${odd[0]}] differs from y[${odd[1]}]`);
  const cellMeans = parts.reduce(
    (total, { sums }) => addScaled(total, 1 / count, sums),
    new Float64Array(cells.mirrors.length) as Float64Array,
  );
  const mean = meanOf(Array.from(cells.positions, (position) => cellMeans[position]));
  const sums = await job.sum(sumProducts, { group: SAMPLES, args: mean });
  const perUnit = diagonalOf(sums.gram).map((squares) => (squares > 0 ? Math.sqrt(count / squares) : 1));
  const [products, cross] = [scaleColumns(scaleRows(sums.gram, perUnit), perUnit), scaleRows(sums.cross, perUnit)];
  const leastSquares = solvePositive(addDiagonal(products, 1e-8 * count), cross);
  const spare = count - products.rows;
  const unexplained =
    spare > 0
      ? Math.max(sums.squares - dot(leastSquares.values, cross.values), 1e-8 * sums.squares) / spare
      : sums.squares / count;
  const noise = Math.sqrt(unexplained / cells.count) || 1e-9 * Math.abs(mean) || 1e-9;
  const predictorSums = predictorMeans.map((own, at) => own * count * perUnit[at]);
  const statistics: Statistics = {
    count,
    gram: products,
    predictorSums,
    cross: scale(cross, 1 / noise),
    squares: sums.squares / noise ** 2,
  };
  return { cells, cellMeans, mean, noise, perUnit, statistics, leastSquares: scale(leastSquares, 1 / noise) };
});

interface Stretch {
  readonly run: Run;
  readonly statistics: Statistics;
  readonly shape: readonly number[];
  readonly options: Options;
  readonly first: number;
  readonly end: number;
}

const runChain = defineStep('run-chain', (task, _, { statistics, shape, options, first, end, ...given }: Stretch) => {
  const [run, cells, burnIn] = [
    structuredClone(given.run),
    task.memo('cells', () => cellsOf(shape)),
    burnInOf(options),
  ];
  const thinning = Math.max(1, Math.floor(((options.sweeps - burnIn) * options.chains) / KEPT_DRAWS));
  const [{ chain }, draws, draw] = [run, [] as Float32Array[], new Float64Array(run.sums.length)];
  for (let sweep = first; sweep < end; sweep++) {
    sweepChain(chain, statistics, cells, options, new Random(options.seed, task.index, sweep), sweep < burnIn / 10);
    if (sweep < burnIn) continue;
    draw.set(chain.effects.values);
    draw.set([chain.intercept, chain.variance], chain.effects.values.length);
    addScaled(run.sums, 1, draw);
    addScaled(
      run.switchSums,
      1,
      new Float64Array(chain.latents.flatMap(({ active, components }) => [...active, sum(components)])),
    );
    if ((sweep - burnIn) % thinning === 0) draws.push(new Float32Array(draw));
  }
  return { run, draws };
});

async function start(job: GibbsJob): Promise<State> {
  const [{ leastSquares: effects }, { rank, chains, seed }, [nodes]] = [
    await surveyOf(job),
    job.options,
    job.data.schema.targetShape,
  ];
  const runs = range(chains).map((at): Run => {
    const random = new Random(seed, at);
    const latents = range(effects.rows).map(() => ({
      vectors: matrixOf(nodes, rank, () => random.normal() / 2),
      active: new Float64Array(nodes).fill(1),
      components: new Float64Array(rank).fill(1),
    }));
    const [sums, switchSums] = [
      new Float64Array(effects.values.length + 2),
      new Float64Array(effects.rows * (nodes + 1)),
    ];
    return { chain: { intercept: 0, variance: 1, effects, latents }, sums, switchSums };
  });
  return { runs, draws: runs.map(() => []) };
}

async function finish(job: GibbsJob, { runs, draws }: State): Promise<Learnt> {
  const [{ cells, cellMeans, mean, noise, perUnit }, { count, shape, schema }] = [await surveyOf(job), job.data];
  const { sweeps, chains, interval } = job.options;
  const [predictors, [nodes], share] = [
    perUnit.length,
    schema.targetShape,
    1 / (chains * (sweeps - burnInOf(job.options))),
  ];
  const [means, switches] = (['sums', 'switchSums'] as const).map((name) =>
    scaled(columnSums(fromRows(runs.map((run) => run[name]))), share),
  );
  const traceOf = (quantity: number): Float64Array[] =>
    draws.map((own) => new Float64Array(own.map((draw) => draw[quantity])));
  const summaries = range(means.length).map((quantity) => {
    const traces = traceOf(quantity);
    const pooled = fromRows(traces).values.sort();
    return {
      lower: quantileOf(pooled, (1 - interval) / 2),
      upper: quantileOf(pooled, (1 + interval) / 2),
      ...diagnose(traces),
    };
  });
  const asTensors = (values: readonly number[]): ModelArray => {
    const inUnits = (predictor: number): number[] =>
      values
        .slice(predictor * cells.count, (predictor + 1) * cells.count)
        .map((value) => value * noise * perUnit[predictor]);
    return {
      shape: [predictors, ...schema.targetShape],
      values: fromRows(range(predictors).map((at) => symmetricTensor(cells, inUnits(at)))).values,
    };
  };
  const [intercept, perPredictor] = [mean + noise * means[means.length - 2], matrix(predictors, nodes + 1, switches)];
  const largestRHat = summaries.reduce((largest, { rHat }) => Math.max(largest, rHat), 0);
  if (largestRHat > AGREEING)
    job.notify(
      `the chains disagree (R-hat ${largestRHat.toFixed(2)}), so the intervals are not to be trusted; raise --sweeps`,
    );
  return {
    shape: [count, ...shape],
    arrays: {
      coefficients: asTensors([...means]),
      lower: asTensors(summaries.map(({ lower }) => lower)),
      upper: asTensors(summaries.map(({ upper }) => upper)),
      intercept: {
        shape: schema.targetShape,
        values: symmetricTensor(cells, new Float64Array(cells.count).fill(intercept), cellMeans),
      },
      'node-probabilities': matrixArray(selectColumns(perPredictor, range(nodes))),
      'effective-ranks': {
        shape: [predictors],
        values: Float64Array.from(range(predictors), (at) => rowOf(perPredictor, at)[nodes]),
      },
      'noise-draws': matrixArray(
        fromRows(traceOf(means.length - 1).map((own) => own.map((variance) => noise * Math.sqrt(variance)))),
      ),
    },
    parameters: { schema },
    metrics: {
      intercept,
      noiseVariance: noise * noise * means[means.length - 1],
      largestRHat,
      fewestEffectiveDraws: summaries.reduce(
        (fewest, { effectiveDraws }) => Math.min(fewest, effectiveDraws),
        Infinity,
      ),
    },
  };
}

const effectCount = ({ shape, targetShape }: SampleSchema): number =>
  sizeOf(shape) * cellCount(targetShape[0], targetShape.length);

function check(schema: SampleSchema): void {
  const { shape, targetShape } = schema;
  const [nodes, order] = [targetShape[0], targetShape.length];
  if (order < 2 || nodes < order || targetShape.some((length) => length !== nodes)) {
    throw new InputError(
      `each target must be a symmetric tensor, such as nodes × nodes, but they have the shape ${formatShape(targetShape)}`,
    );
  }
  if (sizeOf(shape) > MOST_PREDICTORS)
    throw new InputError(`x holds ${sizeOf(shape)} predictors, but the limit is ${MOST_PREDICTORS}`);
  if (effectCount(schema) > MOST_EFFECTS)
    throw new InputError(`predictors × cells is ${effectCount(schema)}, but the limit is ${MOST_EFFECTS}`);
}

export const symmetricResponseGibbs: Method<Options, SampleData, State> = {
  name: 'symmetric-response-gibbs',
  task: 'regression',
  summary: 'Finds the nodes and edges of a network that each trait affects, with credible intervals',
  example: 'networks.npz --method symmetric-response-gibbs',
  options,
  steps: [sumResponses, sumProducts, runChain],
  async load(source, { shards, chains }, blocks, notify) {
    const data = await loadSamples(source, blocks, notify, { targets: 'tensors', shards, check });
    await writeTasks(blocks, chains);
    return data;
  },
  memory({ schema, shardBytes }) {
    const draws = 8 * KEPT_DRAWS * effectCount(schema);
    return { driver: 2 * draws, worker: draws / 4 + shardBytes };
  },
  start,
  async iterate(job, { runs, draws }, iteration) {
    const [{ statistics, noise }, { options, data }] = [await surveyOf(job), job];
    const stretch = Math.ceil(options.sweeps / options.maxIterations);
    const [first, end] = [(iteration - 1) * stretch, Math.min(iteration * stretch, options.sweeps)];
    const args = (at: number): Stretch => ({
      run: runs[at],
      statistics,
      shape: data.schema.targetShape,
      options,
      first,
      end,
    });
    const results = await job.map(runChain, { group: TASKS, args });
    const state = {
      runs: results.map(({ run }) => run),
      draws: results.map((result, at) => [...draws[at], ...result.draws]),
    };
    const noiseVariance = noise * noise * meanOf(state.runs.map(({ chain }) => chain.variance));
    return { state, metrics: { noiseVariance }, done: end === options.sweeps };
  },
  finish,
  abilities: gibbsAbilities,
};
