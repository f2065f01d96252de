// Orthogonal non-negative Tucker decomposition: clusters the indices of every mode at once.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { dot, scale, sliceRows, stackRows, trace, type Matrix } from '../../../linalg/index.js';
import type { ModelArray } from '../../../model/model.js';
import {
  asRows,
  batch,
  defineSampleStep,
  formatShape,
  fromFactors,
  loadSamples,
  matrixArray,
  modeGram,
  neighbourSteps,
  project,
  ranksWithin,
  sampleGram,
  SAMPLES,
  shapeOf,
  shards,
  sizeOf,
  stacked,
  TASKS,
  tensor,
  toFactors,
  writeTasks,
  type SampleData,
} from '../../../samples/index.js';
import { defineStep, type Job, type Method, type Shard } from '../../method.js';
import { maxIterations, modeRanks, seed, tolerance } from '../../options.js';
import { checkClusterTest, digestSamples, fittedClusters } from '../fitted-samples.js';
import { abilities } from './abilities.js';
import { relax, round, startRelaxation, type Relaxation, type RelaxationSettings } from './relaxation.js';

/** A round costs the cube of the mode's length. */
const LONGEST_MODE = 500;
const ROUNDS_PER_ITERATION = 20;
const USUAL_RANK = 5;

const options = z.strictObject({
  rank: modeRanks
    .optional()
    .describe(`clusters in each mode that is not skipped (default: ${USUAL_RANK}, or the mode's length)`),
  skip: z
    .array(z.int().min(1))
    .default([])
    .describe('modes to leave as they are, counted from 1: the samples are mode 1'),
  sparsity: z.number().min(0).default(1e-3).describe("weight of the L1 penalty on each mode's projector"),
  penalty: z.number().positive().default(1).describe('step weight of the alternating direction method'),
  shards,
  seed,
  maxIterations: maxIterations(100),
  // The projectors are only rounded to clusters, which have long settled by then.
  tolerance: tolerance(1e-4),
});
type Options = z.infer<typeof options>;

/** For each mode that is not skipped. */
interface State {
  readonly grams: readonly Matrix[];
  readonly relaxations: readonly Relaxation[];
}

function planOf({ rank, skip }: Options, shape: readonly number[]): { modes: number[]; ranks: number[] } {
  const modes = [...shape.keys()].filter((mode) => !skip.includes(mode + 1));
  if (modes.length === 0 || skip.some((mode) => mode > shape.length)) {
    throw new InputError(`--skip must name some, but not all, of modes 1 to ${shape.length} of ${formatShape(shape)}`);
  }
  const long = modes.find((mode) => shape[mode] > LONGEST_MODE);
  if (long !== undefined) {
    throw new InputError(
      `mode ${long + 1} has length ${shape[long]}, and ontd clusters ${LONGEST_MODE} at most; add --skip ${long + 1}`,
    );
  }
  const lengths = modes.map((mode) => shape[mode]);
  return { modes, ranks: ranksWithin(rank ?? lengths.map((length) => Math.min(length, USUAL_RANK)), lengths) };
}

const sumGram = defineSampleStep('sum-gram', ({ x }, _, mode: number) => modeGram(x, mode - 1));

const relaxMode = defineStep(
  'relax-mode',
  ({ index }: Shard, factors, args: RelaxationSettings & { from: Relaxation }) =>
    relax({ ...args.from.k, values: factors[`gram${index}`] as Float64Array }, args.from, args),
);

const projectShard = defineSampleStep(
  'project',
  ({ x, first }, given, args: { modes: number[]; lengths: number[] }) => {
    const kept = fromFactors(given, args.lengths);
    const [own, ...others] = stacked(x).shape.map((_, mode): Matrix | undefined => kept[args.modes.indexOf(mode)]);
    const { shape, values } = project(stacked(x), [own && sliceRows(own, first, first + x.count), ...others]);
    return asRows(batch(shape[0], shape.slice(1), values.slice()));
  },
);

async function start(job: Job<Options, SampleData>): Promise<State> {
  const { modes, ranks } = planOf(job.options, shapeOf(job.data));
  const grams = [];
  for (const mode of modes) {
    const gram = await (mode === 0 ? sampleGram(job) : job.sum(sumGram, { group: SAMPLES, args: mode }));
    grams.push(scale(gram, gram.rows / trace(gram)));
  }
  return { grams, relaxations: grams.map(({ rows }, at) => startRelaxation(rows, ranks[at])) };
}

export const ontd: Method<Options, SampleData, State> = {
  name: 'ontd',
  task: 'clustering',
  summary: 'Clusters the indices of every mode of a non-negative tensor at once, and compresses it',
  example: 'faces.npz --method ontd --rank 15,15 --skip 1',
  options,
  steps: [sumGram, relaxMode, projectShard, digestSamples, ...neighbourSteps],
  async load(source, options, blocks, notify) {
    const data = await loadSamples(source, blocks, notify, {
      ...(!options.skip.includes(1) && { targets: 'optional classes' }),
      nonNegative: true,
      nonZero: true,
      shards: options.shards,
      check: ({ shape }, count) => void planOf(options, [count, ...shape]),
    });
    await writeTasks(blocks, planOf(options, shapeOf(data)).modes.length);
    return data;
  },
  memory(data, options) {
    const shape = shapeOf(data);
    const { modes, ranks } = planOf(options, shape);
    const squares = modes.reduce((cells, mode) => cells + shape[mode] ** 2, 0);
    const core = sizeOf(shape.map((length, mode) => ranks[modes.indexOf(mode)] ?? length));
    return { driver: 8 * (24 * squares + 2 * core), worker: 8 * 30 * squares + 2 * data.shardBytes };
  },
  async checkTest(test, data) {
    // With the samples skipped, no classes were read, and the model has no score.
    if (data.schema.needs.targets) await checkClusterTest(test, data);
  },
  start,
  async iterate(job, { grams, relaxations: old }) {
    const { sparsity, penalty, tolerance } = job.options;
    const { ranks } = planOf(job.options, shapeOf(job.data));
    const settings = { sparsity, penalty, tolerance, rounds: ROUNDS_PER_ITERATION };
    const partitions = [...old.keys()].filter((at) => old[at].gap >= tolerance);
    const args = (at: number) => ({ ...settings, rank: ranks[at], from: old[at] });
    const results = await job.map(relaxMode, { group: TASKS, partitions, factors: toFactors(grams, 'gram'), args });
    const relaxations = old.map((relaxation, at) => results[partitions.indexOf(at)] ?? relaxation);
    const gap = Math.max(...relaxations.map(({ gap }) => gap));
    return { state: { grams, relaxations }, metrics: { gap }, done: gap < tolerance };
  },
  async finish(job, { grams, relaxations }) {
    const shape = shapeOf(job.data);
    const { modes, ranks } = planOf(job.options, shape);
    const rounded = grams.map((gram, at) => round(gram, relaxations[at].k, ranks[at], job.options.seed));
    const factors = rounded.map(({ factor }) => factor);
    const pass = {
      group: SAMPLES,
      factors: toFactors(factors),
      args: { modes, lengths: factors.map(({ rows }) => rows) },
    };
    const { values } =
      modes[0] === 0 ? await job.sum(projectShard, pass) : stackRows(await job.map(projectShard, pass));
    const samples = modes[0] === 0 ? await fittedClusters(job, rounded[0].labels) : undefined;
    const coreShape = shape.map((length, mode) => ranks[modes.indexOf(mode)] ?? length);
    const arrays: Record<string, ModelArray> = { ...samples?.arrays, core: tensor(coreShape, values) };
    modes.forEach((mode, at) => {
      arrays[`factor-${mode}`] = matrixArray(factors[at]);
      arrays[`clusters-${mode}`] = { shape: [shape[mode]], values: rounded[at].labels };
    });
    const relativeError = Math.sqrt(Math.max(0, 1 - dot(values, values) / job.data.squaredNorm));
    const stored = factors.reduce((cells, { rows, columns }) => cells + rows * columns, values.length);
    const metrics = { relativeError, spaceSaving: 1 - stored / sizeOf(shape), ...samples?.metrics };
    return { shape, arrays, parameters: { schema: job.data.schema }, metrics };
  },
  abilities,
};
