// SVMs with a kernel between decomposed tensors, after Chen, Batselier and Wong, "Tensor network algorithms for image
// classification". Workers decompose their samples and compute their rows of the kernel; the driver holds all of it.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { solveSvm, storedKernel } from '../../../learning/index.js';
import {
  diagonalOf,
  matrix,
  matrixOf,
  multiply,
  rowOf,
  scale,
  selectColumns,
  selectRows,
} from '../../../linalg/index.js';
import { sliceRows, stackRows, symmetricEigen, timesVector, type Matrix } from '../../../linalg/index.js';
import type { Abilities, Learnt, ModelData } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import {
  batch,
  defineSampleStep,
  fromFactors,
  learntMatrices,
  learntMatrix,
  loadSamples,
} from '../../../samples/index.js';
import {
  matrixArray,
  matrixArrays,
  modeGram,
  sampleAbilities,
  SAMPLES,
  shards,
  toFactors,
} from '../../../samples/index.js';
import type { Batch, SampleData, SampleInputs, SampleParameters, SampleSchema } from '../../../samples/index.js';
import type { Job, Method } from '../../method.js';
import { maxIterations, modeRanks, seed, singleRank } from '../../options.js';
import { largestCpRank, requireCpRank, trainRanks, type Blocks } from '../forms.js';
import { positive } from '../options.js';
import { geometricAxis, perJob, range, searching, trialSections, type Search, type Setting } from '../search.js';
import { folds, meanOf, trainingMasks } from '../validation.js';
import { contestOf, heldOutRamp, membersOf, pairsOf, pick, requireFewClasses, vote, type Contest } from './pairs.js';
import {
  coreFibres,
  cpFibres,
  evenWeights,
  KERNEL_NAMES,
  kernelBetween,
  lastCores,
  pastCores,
} from './tensor-kernels.js';
import { sharedWeights, typicalDistance, type TensorKernel, type VectorKernel } from './tensor-kernels.js';

const MOST_SAMPLES = 5000;
const MOST_FIBRES = 20_000;
const LARGEST_GRAM = 2048;
const RANKS = [1, 2, 3, 4, 6, 8, 12, 16];

const kernelName = z.enum(KERNEL_NAMES);
const common = z.strictObject({
  kernel: z
    .union([kernelName, z.array(kernelName).min(1).max(10)])
    .default('gaussian')
    .describe('the kernel between fibres, for all modes or for each'),
  bandwidth: positive
    .optional()
    .describe("the kernel's scale, in median distances between fibres (default: by validation)"),
  degree: z.int().min(1).max(10).default(2).describe('of a polynomial kernel'),
  cost: positive.optional().describe("the SVM's C, for a kernel scaled to unit variance (default: by validation)"),
  folds,
  maxIterations: maxIterations(100),
  seed,
  shards,
});

/** Only kernel-tt-stm has `combine`. */
type Options = z.infer<typeof common> & {
  readonly rank?: z.infer<typeof modeRanks>;
  readonly combine?: 'product' | 'sum';
};
type KernelJob = Job<Options, SampleData>;

/** How a sample becomes fibres: by its own CP model of this rank, or by the shared cores of a train. */
type Reduction = { readonly rank: number } | { readonly cores: Blocks };

const fibresOf = (x: Batch, reduction: Reduction): Matrix[] =>
  'cores' in reduction ? [lastCores(x, reduction.cores)] : cpFibres(x, reduction.rank);

const sumUnfolding = defineSampleStep('sum-unfolding', ({ x }, _, cores: Blocks) => {
  const { shape, values } = pastCores(x, cores);
  const length = x.shape[cores.length];
  return modeGram(batch(x.count, [shape[0] * length, shape[1] / length], values), 0);
});

const reduceSamples = defineSampleStep<Reduction, Matrix[]>('reduce-samples', ({ x }, _, reduction) =>
  fibresOf(x, reduction),
);

const kernelRows = defineSampleStep(
  'kernel-rows',
  ({ first, x }, factors, args: { kernel: TensorKernel; count: number }) => {
    const { kernel, count } = args;
    const rank = kernel.weights.rows;
    const all = fromFactors(
      factors,
      kernel.modes.map(() => count * rank),
      'fibres',
    );
    return kernelBetween(
      kernel,
      all.map((fibres) => sliceRows(fibres, first * rank, (first + x.count) * rank)),
      all,
    );
  },
);

const reduce = perJob(async (job: KernelJob, rank: NonNullable<Options['rank']>) => {
  const cores: Matrix[] = [];
  for (const kept of job.options.combine ? trainRanks(rank, job.data.shape) : []) {
    cores.push(symmetricEigen(await job.sum(sumUnfolding, { group: SAMPLES, args: [...cores] }), kept).vectors);
  }
  const reduction: Reduction = job.options.combine ? { cores } : { rank: rank as number };
  const parts = await job.map(reduceSamples, { group: SAMPLES, args: reduction });
  return { cores, fibres: parts[0].map((_, mode) => stackRows(parts.map((part) => part[mode]))) };
});

/** The kernel, scaled so that the samples have unit variance in its space, and its values among them. */
const kernelAt = perJob(async (job: KernelJob, rank: NonNullable<Options['rank']>, bandwidth: number) => {
  const [{ shape, count }, { kernel: names, degree, combine }] = [job.data, job.options];
  const { cores, fibres } = await reduce(job, rank);
  const kernels = [...cores.map((core, mode) => coreFibres(core, shape[mode])), ...fibres].map(
    (own, mode): VectorKernel => ({
      name: [names].flat()[mode] ?? [names].flat()[0],
      scale: bandwidth * typicalDistance(own),
      degree,
    }),
  );
  // In a sum, the shared cores add a constant, which the bias absorbs.
  const weights = combine === 'product' ? sharedWeights(cores, shape, kernels) : evenWeights(fibres[0].rows / count);
  const kernel = { modes: kernels.slice(cores.length), weights };
  const among = stackRows(
    await job.map(kernelRows, { group: SAMPLES, factors: toFactors(fibres, 'fibres'), args: { kernel, count } }),
  );
  const size = meanOf(diagonalOf(among));
  const variance = size - meanOf(among.values);
  const unit = variance > 1e-12 * size ? 1 / variance : 1;
  return { cores, fibres, kernel: { ...kernel, weights: scale(weights, unit) }, among: scale(among, unit) };
});

const kernelOf = (job: KernelJob, setting: Setting): ReturnType<typeof kernelAt> =>
  kernelAt(job, job.options.rank ?? setting.rank, job.options.bandwidth ?? setting.bandwidth ?? 1);

function solveContest(among: Matrix, { samples, targets, training }: Contest, cost: number) {
  const own = matrixOf(
    samples.length,
    training.length,
    (row, at) => among.values[samples[row] * among.columns + samples[training[at]]],
  );
  const { duals, bias } = solveSvm(storedKernel(selectRows(own, training)), pick(targets, training), cost);
  return { duals, bias, scores: timesVector(own, duals).map((score) => score + bias) };
}

async function validate(job: KernelJob, setting: Setting): Promise<number> {
  const [{ among }, { data, options }] = [await kernelOf(job, setting), job];
  const members = membersOf(data.labels, data.classCounts.length);
  let [loss, count] = [0, 0];
  for (const mask of trainingMasks(data, options)) {
    for (const contest of pairsOf(members.length).map((pair) => contestOf(members, pair, mask))) {
      loss += heldOutRamp(contest, solveContest(among, contest, options.cost ?? setting.cost).scores);
      count += contest.heldOut.length;
    }
  }
  return loss / count;
}

interface Solution {
  /** Samples × classes: a sample's dual in the contest of its own class with each other one. */
  readonly duals: Matrix;
  readonly biases: Float64Array;
}

async function solve(job: KernelJob, setting: Setting): Promise<Solution> {
  const [{ among }, { count, labels, classCounts }] = [await kernelOf(job, setting), job.data];
  const [members, duals] = [membersOf(labels, classCounts.length), matrix(count, classCounts.length)];
  const biases = Float64Array.from(pairsOf(members.length), (pair) => {
    const contest = contestOf(members, pair);
    const machine = solveContest(among, contest, job.options.cost ?? setting.cost);
    contest.samples.forEach(
      (sample, at) => (rowOf(duals, sample)[pair[+(labels[sample] === pair[0])]] = machine.duals[at]),
    );
    return machine.bias;
  });
  return { duals, biases };
}

interface KernelParameters extends SampleParameters {
  readonly modes: readonly VectorKernel[];
  /** The position and class of each training sample that has a dual. */
  readonly support: readonly number[];
  readonly supportLabels: readonly number[];
}

async function finish(
  job: KernelJob,
  setting: Setting,
  { duals, biases }: Solution,
): Promise<Learnt<KernelParameters>> {
  const [{ cores, fibres, kernel }, { count, shape, schema, labels }] = [await kernelOf(job, setting), job.data];
  const support = range(count).filter((sample) => rowOf(duals, sample).some((dual) => dual !== 0));
  const rows = support.flatMap((sample) => range(kernel.weights.rows, sample * kernel.weights.rows));
  const arrays = {
    ...matrixArrays(cores, 'core'),
    ...matrixArrays(
      fibres.map((own) => selectRows(own, rows)),
      'fibres',
    ),
    'kernel-weights': matrixArray(kernel.weights),
    duals: matrixArray(selectRows(duals, support)),
    biases: { shape: [biases.length], values: biases },
  };
  const parameters = { schema, modes: kernel.modes, support, supportLabels: support.map((sample) => labels[sample]) };
  return { shape: [count, ...shape], arrays, parameters, metrics: { supportSamples: support.length } };
}

/** New samples × support samples. */
export function kernelWithSupport(model: ModelData): (x: Batch) => Matrix {
  const kernel = {
    modes: (model.parameters as KernelParameters).modes,
    weights: learntMatrix(model, 'kernel-weights'),
  };
  const reduction = model.options.combine ? { cores: learntMatrices(model, 'core') } : { rank: kernel.weights.rows };
  return (x) => kernelBetween(kernel, fibresOf(x, reduction), learntMatrices(model, 'fibres'));
}

function abilities(model: ModelData): Abilities {
  const { schema, supportLabels } = model.parameters as KernelParameters;
  const [duals, biases, similarities] = [
    learntMatrix(model, 'duals'),
    model.arrays.biases.values,
    kernelWithSupport(model),
  ];
  const [members, pairs] = [membersOf(Uint32Array.from(supportLabels), duals.columns), pairsOf(duals.columns)];
  const scores = ({ x }: SampleInputs): Matrix => {
    const near = similarities(x);
    const pulls = members.map((own) => multiply(selectColumns(near, own), selectRows(duals, own)));
    return matrixOf(x.count, pairs.length, (sample, at) => {
      const [first, second] = pairs[at];
      return biases[at] + rowOf(pulls[first], sample)[second] + rowOf(pulls[second], sample)[first];
    });
  };
  const rows = schema.classes.map((name, label) => [name, members[label].length]);
  const table: Section = { kind: 'table', title: 'Support samples', header: ['class', 'samples'], rows };
  return {
    ...sampleAbilities(model, { transform: scores, classify: (samples) => vote(scores(samples), duals.columns) }),
    describe: () => [table, ...trialSections(model)],
  };
}

/** Why the data is too large at this rank, if it is. */
function excess(
  shape: readonly number[],
  count: number,
  rank: NonNullable<Options['rank']>,
  isTrain: boolean,
): string | undefined {
  const ranks = isTrain ? [1, ...trainRanks(rank, shape)] : [rank as number];
  const [fibres, side] = [
    count * ranks[ranks.length - 1],
    Math.max(...ranks.slice(0, -1).map((own, mode) => own * shape[mode])),
  ];
  if (count > MOST_SAMPLES)
    return `there are ${count} samples, but the kernel between all pairs allows ${MOST_SAMPLES}; try tt-stm`;
  if (fibres > MOST_FIBRES) return `samples × rank is ${fibres}, but the limit is ${MOST_FIBRES}; lower --rank`;
  return side > LARGEST_GRAM
    ? `a shared core would have ${side} rows, but the limit is ${LARGEST_GRAM}; lower --rank`
    : undefined;
}

function check({ shape, classes }: SampleSchema, count: number, { kernel, rank = 1, combine }: Options): void {
  requireFewClasses(classes.length);
  if (!combine) requireCpRank(rank as number, shape);
  const { length } = [kernel].flat();
  if (length !== 1 && length !== shape.length)
    throw new InputError(`--kernel lists ${length} kernels, but the samples have ${shape.length} modes`);
  const reason = excess(shape, count, rank, combine !== undefined);
  if (reason) throw new InputError(reason);
}

type KernelMachine = Method<Options, SampleData, Search<Solution>>;

const kernelMachine = (own: Pick<KernelMachine, 'name' | 'summary' | 'example' | 'options'>): KernelMachine => ({
  ...own,
  task: 'classification',
  steps: [sumUnfolding, reduceSamples, kernelRows],
  load: (source, options, blocks, notify) =>
    loadSamples(source, blocks, notify, {
      targets: 'classes',
      shards: options.shards,
      check: (schema, count) => check(schema, count, options),
    }),
  memory: ({ count, shardSamples, shardBytes }) => ({
    driver: 48 * count * count,
    worker: 8 * count * shardSamples + shardBytes + 2 ** 25,
  }),
  ...searching<Options, SampleData, Solution>({
    criterion: 'validationLoss',
    axes({ data: { shape, count }, options }) {
      const ranks = RANKS.filter(
        (rank) => rank <= largestCpRank(shape) && !excess(shape, count, rank, options.combine !== undefined),
      );
      const isLinear = [options.kernel].flat().every((name) => name === 'linear');
      return {
        cost: options.cost ? undefined : geometricAxis(4, 4, -3, 3),
        bandwidth: options.bandwidth || isLinear ? undefined : geometricAxis(1, 2, -3, 3),
        rank: options.rank ? undefined : { values: ranks, start: Math.min(1, ranks.length - 1) },
      };
    },
    score: validate,
    begin: solve,
    sweep: (_job, _setting, state) => ({ state, metrics: {}, done: true }),
    finish,
  }),
  abilities,
});

export const kernelTtStm = kernelMachine({
  name: 'kernel-tt-stm',
  summary: 'A kernel SVM on tensor trains, for a small number of large tensors',
  example: 'faces.npz --method kernel-tt-stm',
  options: common.extend({
    rank: modeRanks.optional().describe('ranks between the modes of the trains (default: by validation)'),
    combine: z.enum(['product', 'sum']).default('product').describe("how the modes' kernels are joined"),
  }),
});

export const dusk = kernelMachine({
  name: 'dusk',
  summary: "A kernel SVM on each sample's own CP factors",
  example: 'faces.npz --method dusk',
  options: common.extend({
    rank: singleRank.optional().describe('components of each sample (default: by validation)'),
  }),
});
