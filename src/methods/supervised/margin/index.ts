// Support tensor machines: linear SVMs whose weights are a low-rank tensor. After Chen, Batselier and Wong, "Tensor
// network algorithms for image classification".
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { rowOf } from '../../../linalg/matrix.js';
import { addScaled, pick, scaled, sum } from '../../../linalg/vector.js';
import type { Abilities, Learnt, ModelData } from '../../../model/model.js';
import { Random } from '../../../random.js';
import { sampleAbilities, type SampleParameters } from '../../../samples/abilities.js';
import { sampleInput } from '../../../samples/input.js';
import type { SampleSchema } from '../../../samples/read.js';
import { ranksWithin, SAMPLES, shards, type SampleData } from '../../../samples/shards.js';
import { formatShape, sizeOf, tensor } from '../../../tensor/dense.js';
import type { Job, Method } from '../../method.js';
import { maxIterations, modeRanks, seed, singleRank, tolerance } from '../../options.js';
import { FORMS, type FormName } from '../forms.js';
import { blockArrays, linearScores, linearSections, machineArray } from '../linear-model.js';
import { positive } from '../options.js';
import { contestOf, membersOf, pairsOf, requireFewClasses, trialPairs, vote, type Pair } from '../pairs.js';
import { clippedRanks, largestCpRank, requireCpRank, trainRanks } from '../ranks.js';
import { converge, geometricAxis, rankAxis, searching, type Search, type Setting } from '../search.js';
import { totalVariance } from '../statistics.js';
import { folds, trainingMasks } from '../validation.js';
import { marginSteps, ROUND_CELLS, sumClasses, sweepMachines, type Machine, type MarginProblem } from './machines.js';

const PULLS = 8;
const MOST_RANKS = 12;
const MOST_COEFFICIENTS = 1 << 27;
const TRIAL = { sweeps: 4, tolerance: 1e-2 };

const common = z.strictObject({
  cost: positive.optional().describe("the SVM's C: the weight of the hinge loss (default: by validation)"),
  reshape: z
    .array(z.int().min(1))
    .min(1)
    .max(10)
    .optional()
    .describe('fold each sample into this shape, in row-major order'),
  folds,
  tolerance: tolerance(1e-4),
  maxIterations: maxIterations(50),
  seed,
  shards,
});

type Options = z.infer<typeof common> & { readonly rank?: z.infer<typeof modeRanks> };
type StmJob = Job<Options, SampleData>;
type Stm = Method<Options, SampleData, Search<Machine[]>>;

function ranksOf(form: FormName, shape: readonly number[], given: Options['rank'], tried = 1): number[] {
  if (form === 'train') return trainRanks(given ?? tried, shape);
  if (form === 'tucker') return given ? ranksWithin(given, shape) : clippedRanks(tried, shape);
  requireCpRank(given as number | undefined, shape);
  return [given ?? tried].flat();
}

function check(form: FormName, { shape, classes }: SampleSchema, { reshape = [...shape], rank }: Options): void {
  if (sizeOf(reshape) !== sizeOf(shape)) {
    throw new InputError(
      `--reshape ${reshape.join()} has ${sizeOf(reshape)} cells, but a sample of ${formatShape(shape)} has ${sizeOf(shape)}`,
    );
  }
  ranksOf(form, reshape, rank);
  requireFewClasses(classes.length);
  const machines = pairsOf(classes.length).length;
  if (machines * sizeOf(shape) <= MOST_COEFFICIENTS) return;
  throw new InputError(
    `${machines} pairs of classes with ${sizeOf(shape)} weights each are past the limit of ${MOST_COEFFICIENTS} in all`,
  );
}

/** Each machine starts near the difference of its classes' means. */
async function begin(
  job: StmJob,
  { form, shape, mask }: MarginProblem,
  ranks: readonly number[],
  pairs: readonly Pair[],
): Promise<Machine[]> {
  const { labels, classCounts } = job.data;
  const sums = await job.sum(sumClasses, { group: SAMPLES, factors: mask ? { mask } : {}, args: classCounts.length });
  const means = membersOf(labels, classCounts.length).map((members, label) =>
    scaled(rowOf(sums, label), 1 / (mask ? sum(pick(mask, members)) || 1 : members.length)),
  );
  return pairs.map((pair) => {
    const difference = tensor(shape, addScaled(means[pair[1]].slice(), -1, means[pair[0]]));
    const blocks = FORMS[form].start(difference, ranks, new Random(job.options.seed, ...pair), PULLS);
    return { pair, blocks, bias: 0, objective: Number.MAX_VALUE, heldOutLoss: 0, done: false };
  });
}

function learnt({ data }: StmJob, { form, shape }: MarginProblem, machines: readonly Machine[]): Learnt<object> {
  const blocks = machines.map((machine) => machine.blocks);
  const arrays = {
    coefficients: machineArray(
      blocks.map((own) => FORMS[form].tensor(own, shape).values),
      data.shape,
    ),
    effects: machineArray(
      machines.map(({ bias }) => Float64Array.of(bias)),
      [1],
    ),
    ...blockArrays(FORMS[form], blocks, shape),
  };
  const metrics = { objective: sum(machines.map(({ objective }) => objective)) };
  return { shape: [data.count, ...data.shape], arrays, parameters: { schema: data.schema }, metrics };
}

function abilities(model: ModelData): Abilities {
  const { classes } = (model.parameters as SampleParameters).schema;
  const [scores, pairs] = [linearScores(model), pairsOf(classes.length)];
  return {
    ...sampleAbilities(model, { transform: scores, classify: (samples) => vote(scores(samples), classes.length) }),
    describe: () => linearSections(model, (at) => `${classes[pairs[at][1]]} against ${classes[pairs[at][0]]}`),
  };
}

function stm(form: FormName, own: Pick<Stm, 'name' | 'summary' | 'example' | 'options'>): Stm {
  const problemOf = ({ data, options }: StmJob, setting: Setting): MarginProblem => ({
    form,
    shape: options.reshape ?? data.shape,
    cost: options.cost ?? setting.cost,
    tolerance: options.tolerance,
  });
  const start = (job: StmJob, setting: Setting, problem: MarginProblem, pairs: readonly Pair[]): Promise<Machine[]> =>
    begin(job, problem, ranksOf(form, problem.shape, job.options.rank, setting.rank), pairs);

  async function validate(job: StmJob, setting: Setting): Promise<number> {
    const { data, options } = job;
    const pairs = trialPairs(data, options.seed);
    const members = membersOf(data.labels, data.classCounts.length);
    let [loss, count] = [0, 0];
    for (const mask of trainingMasks(data, options)) {
      const problem = { ...problemOf(job, setting), tolerance: TRIAL.tolerance, mask };
      const machines = await converge(await start(job, setting, problem, pairs), TRIAL.sweeps, (fit) =>
        sweepMachines(job, problem, fit),
      );
      loss += sum(machines.map(({ heldOutLoss }) => heldOutLoss));
      count += sum(pairs.map((pair) => contestOf(members, pair, mask).heldOut.length));
    }
    return loss / count;
  }

  return {
    ...own,
    task: 'classification',
    steps: marginSteps,
    ...sampleInput<Options>({ targets: 'classes' }, (options, schema) => check(form, schema, options)),
    memory({ mean, classCounts, shape, shardBytes }, { rank = 4, reshape = [...shape] }) {
      const widest = Math.min(mean.length, Math.max(...reshape) * Math.max(...[rank].flat()) ** 2);
      const features = 8 * (ROUND_CELLS + 2 * Math.max(...classCounts) * widest);
      return { driver: 4 * features + classCounts.length ** 2 * mean.byteLength, worker: features + 2 * shardBytes };
    },
    ...searching<Options, SampleData, Machine[]>({
      criterion: 'validationLoss',
      axes({ data, options }) {
        const most = Math.min(MOST_RANKS, largestCpRank(options.reshape ?? data.shape));
        return {
          cost: options.cost ? undefined : geometricAxis(4 / totalVariance(data), 4, -5, 5),
          rank: options.rank || !('rank' in own.options.shape) ? undefined : rankAxis(most, 2),
        };
      },
      score: validate,
      begin: (job, setting) => start(job, setting, problemOf(job, setting), pairsOf(job.data.classCounts.length)),
      sweep: (job, setting, machines) => sweepMachines(job, problemOf(job, setting), machines),
      finish: (job, setting, machines) => learnt(job, problemOf(job, setting), machines),
    }),
    abilities,
  };
}

export const rank1Stm = stm('cp', {
  name: 'rank1-stm',
  summary: 'A linear SVM whose weight tensor has rank 1, for few examples',
  example: 'faces.npz --method rank1-stm',
  options: common,
});

export const cpStm = stm('cp', {
  name: 'cp-stm',
  summary: 'A linear SVM whose weights are a CP tensor',
  example: 'faces.npz --method cp-stm',
  options: common.extend({
    rank: singleRank.optional().describe('components of the weights (default: by validation)'),
  }),
});

export const tuckerStm = stm('tucker', {
  name: 'tucker-stm',
  summary: 'A linear SVM whose weights are a Tucker tensor',
  example: 'faces.npz --method tucker-stm --reshape 8,4,8,4 --rank 4',
  options: common.extend({
    rank: modeRanks.optional().describe('Tucker ranks of the weights (default: by validation)'),
  }),
});

export const ttStm = stm('train', {
  name: 'tt-stm',
  summary: 'A linear SVM whose weights are a tensor train, for samples of many modes',
  example: 'digits.npz --method tt-stm --reshape 7,4,7,4 --rank 5,5,4',
  options: common.extend({ rank: modeRanks.optional().describe('ranks between the modes (default: by validation)') }),
});
