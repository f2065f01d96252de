// SVMs with a kernel between decomposed tensors, after Chen, Batselier and Wong, "Tensor network algorithms for image
// classification".
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { solveSvm, storedKernel } from '../../../learning/svm.js';
import { matrix, matrixOf, rowOf, selectRows, type Matrix } from '../../../linalg/matrix.js';
import { timesVector } from '../../../linalg/products.js';
import { pick } from '../../../linalg/vector.js';
import type { Learnt } from '../../../model/model.js';
import { sampleInput } from '../../../samples/input.js';
import { matrixArray, matrixArrays } from '../../../samples/matrices.js';
import type { SampleSchema } from '../../../samples/read.js';
import type { SampleData } from '../../../samples/shards.js';
import type { Method } from '../../method.js';
import { modeRanks, singleRank } from '../../options.js';
import { contestOf, heldOutRamp, membersOf, pairsOf, requireFewClasses, type Contest } from '../pairs.js';
import { largestCpRank, requireCpRank, trainRanks } from '../ranks.js';
import { geometricAxis, range, searching, type Search, type Setting } from '../search.js';
import { trainingMasks } from '../validation.js';
import { kernelAbilities, type KernelParameters } from './abilities.js';
import { kernelOf, kernelSteps } from './kernel-matrix.js';
import { common, type KernelJob, type Options } from './options.js';

const MOST_SAMPLES = 5000;
const MOST_FIBRES = 20_000;
const LARGEST_GRAM = 2048;
const RANKS = [1, 2, 3, 4, 6, 8, 12, 16];
/** A narrow kernel gives new samples small scores, however right they are, so margins do little more than break ties. */
const MARGIN_SHARE = 0.01;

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
  const { among } = await kernelOf(job, setting);
  const { data, options } = job;
  const members = membersOf(data.labels, data.classCounts.length);
  let [loss, count] = [0, 0];
  for (const mask of trainingMasks(data, options)) {
    for (const contest of pairsOf(members.length).map((pair) => contestOf(members, pair, mask))) {
      const { scores } = solveContest(among, contest, options.cost ?? setting.cost);
      const wrong = contest.heldOut.filter((at) => contest.targets[at] * scores[at] <= 0);
      loss += wrong.length + MARGIN_SHARE * heldOutRamp(contest, scores);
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
  const { among } = await kernelOf(job, setting);
  const { count, labels, classCounts } = job.data;
  const members = membersOf(labels, classCounts.length);
  const duals = matrix(count, classCounts.length);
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

async function finish(
  job: KernelJob,
  setting: Setting,
  { duals, biases }: Solution,
): Promise<Learnt<KernelParameters>> {
  const { cores, fibres, kernel } = await kernelOf(job, setting);
  const { count, shape, schema, labels } = job.data;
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

/** Why the data is too large at this rank, if it is. */
function excess(
  shape: readonly number[],
  count: number,
  rank: NonNullable<Options['rank']>,
  isTrain: boolean,
): string | undefined {
  const ranks = isTrain ? [1, ...trainRanks(rank, shape)] : [rank as number];
  const fibres = count * ranks[ranks.length - 1];
  const side = Math.max(...ranks.slice(0, -1).map((own, mode) => own * shape[mode]));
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
  steps: kernelSteps,
  ...sampleInput<Options>({ targets: 'classes' }, (options, schema, count) => check(schema, count, options)),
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
      // A train needs more rank than a sample's own factors do, since all samples share its first cores.
      const start = Math.min(RANKS.indexOf(options.combine ? 6 : 2), ranks.length - 1);
      const isLinear = [options.kernel].flat().every((name) => name === 'linear');
      return {
        cost: options.cost ? undefined : geometricAxis(4, 4, -3, 3),
        bandwidth: options.bandwidth || isLinear ? undefined : geometricAxis(1, 2, -3, 3),
        rank: options.rank ? undefined : { values: ranks, start, strides: [1, 2] },
      };
    },
    score: validate,
    begin: solve,
    sweep: (_job, _setting, state) => ({ state, metrics: {}, done: true }),
    finish,
  }),
  abilities: kernelAbilities,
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
