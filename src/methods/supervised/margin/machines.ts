// Block relaxation under the hinge loss. It has no summary of fixed size, so workers send each sample's short row of
// features, and the driver solves an ordinary SVM for the block.
import { linearKernel, solveSvm } from '../../../learning/svm.js';
import { columnSums, fromRows, matrix, selectRows, stackRows, type Matrix } from '../../../linalg/matrix.js';
import { multiply, timesVector, transposeTimesVector } from '../../../linalg/products.js';
import { dot, pick, sum } from '../../../linalg/vector.js';
import { defineSampleStep, SAMPLES, type SampleShard } from '../../../samples/shards.js';
import { asRows, batch, sizeOf } from '../../../tensor/dense.js';
import type { Iteration } from '../../method.js';
import { FORMS, type Blocks, type FormName } from '../forms.js';
import type { SampleJob } from '../jobs.js';
import { contestOf, heldOutRamp, membersOf, type Contest, type Pair } from '../pairs.js';
import { range } from '../search.js';
import { inverseRoot } from '../solving.js';

export interface Machine {
  readonly pair: Pair;
  readonly blocks: Blocks;
  readonly bias: number;
  /** Of the last solve, to start the next. */
  readonly duals?: Float64Array;
  readonly objective: number;
  readonly heldOutLoss: number;
  readonly done: boolean;
}

export interface MarginProblem {
  readonly form: FormName;
  readonly shape: readonly number[];
  readonly cost: number;
  readonly tolerance: number;
  /** 1 for a sample that trains; by default all do. */
  readonly mask?: Float64Array;
}

/** The features that one round brings to the driver, unless a single pair has more. */
export const ROUND_CELLS = 1 << 22;

/** For fewer samples than this, a second call of `design` costs more than a copy of them. */
const FEW_SAMPLES = 64;

const byClass = ({ x, labels, memo }: SampleShard, classes: number): Matrix[] =>
  memo('by-class', () => membersOf(labels, classes).map((members) => selectRows(asRows(x), members)));

export const sumClasses = defineSampleStep('sum-classes', (samples, factors, classes: number) => {
  const mask = factors.mask?.subarray(samples.first);
  const kept = (members: number[]): Matrix =>
    selectRows(
      asRows(samples.x),
      members.filter((at) => mask?.[at] !== 0),
    );
  return fromRows(membersOf(samples.labels, classes).map((members) => columnSums(kept(members))));
});

interface FeatureRequest extends Pick<MarginProblem, 'form' | 'shape'> {
  readonly classes: number;
  readonly pairs: readonly Pair[];
  readonly block: number;
  /** Of each block, whose factor holds it for one pair after another. */
  readonly sizes: readonly (readonly [rows: number, columns: number])[];
}

/** The rows of each pair's negative class and then of its positive one, as one matrix. */
const blockFeatures = defineSampleStep('block-features', (samples, factors, request: FeatureRequest) => {
  const { form, shape, pairs, block, sizes } = request;
  const classes = byClass(samples, request.classes);
  const parts = pairs.flatMap((pair, at) => {
    const present = pair.map((label) => classes[label]).filter(({ rows }) => rows > 0);
    const blocks = sizes.map(([rows, columns], own) =>
      matrix(
        rows,
        columns,
        factors[`block${own}`].subarray(at * rows * columns, (at + 1) * rows * columns) as Float64Array,
      ),
    );
    const joined = sum(present.map(({ rows }) => rows)) < FEW_SAMPLES && present.length > 1;
    return (joined ? [stackRows(present)] : present).map(({ rows, values }) =>
      FORMS[form].design(batch(rows, shape, values), blocks, block),
    );
  });
  return { counts: classes.map(({ rows }) => rows), features: stackRows(parts).values };
});

export const marginSteps = [sumClasses, blockFeatures];

/** For each machine, a row for each sample of its contest. */
async function gatherFeatures(
  job: SampleJob,
  { form, shape }: MarginProblem,
  machines: readonly Machine[],
  block: number,
): Promise<Matrix[]> {
  const sizes = machines[0].blocks.map(({ rows, columns }) => [rows, columns] as const);
  const stacks = sizes.map((_, own): [string, Float64Array] => [
    `block${own}`,
    stackRows(machines.map(({ blocks }) => blocks[own])).values,
  ]);
  const args = {
    form,
    shape,
    classes: job.data.classCounts.length,
    pairs: machines.map(({ pair }) => pair),
    block,
    sizes,
  };
  const shards = await job.map(blockFeatures, { group: SAMPLES, factors: Object.fromEntries(stacks), args });
  const [width, used] = [sizeOf(sizes[block]), shards.map(() => 0)];
  const take = (label: number): Matrix[] =>
    shards.map(({ counts, features }, at) =>
      matrix(counts[label], width, features.subarray(used[at], (used[at] += counts[label] * width))),
    );
  return machines.map(({ pair }) => stackRows(pair.flatMap(take)));
}

/** In coordinates where the tensor's norm is the block's, the problem is an ordinary SVM. */
function solveBlock(
  { form, cost }: MarginProblem,
  machine: Machine,
  block: number,
  design: Matrix,
  contest: Contest,
): Machine {
  const { rows, columns } = machine.blocks[block];
  const metric = FORMS[form].metric(machine.blocks, block);
  const whitening = metric && inverseRoot(metric);
  const whiten = (values: Float64Array): Float64Array =>
    whitening ? multiply(matrix(values.length / columns, columns, values), whitening).values : values;
  const features = { ...design, values: whiten(design.values) };
  const training = contest.heldOut.length > 0 ? selectRows(features, contest.training) : features;
  const { duals, bias } = solveSvm(linearKernel(training), pick(contest.targets, contest.training), cost, {
    start: machine.duals,
  });
  const weights = transposeTimesVector(training, duals);
  const scores = timesVector(features, weights).map((score) => score + bias);
  const hinge = contest.training.reduce((total, at) => total + Math.max(0, 1 - contest.targets[at] * scores[at]), 0);
  const objective = dot(weights, weights) / 2 + cost * hinge;
  // The solver stops a little short of the optimum, where the block may have been already.
  if (objective >= machine.objective * (1 - 1e-12)) return { ...machine, duals };
  const blocks = machine.blocks.with(block, matrix(rows, columns, whiten(weights)));
  return { ...machine, blocks, bias, duals, objective, heldOutLoss: heldOutRamp(contest, scores) };
}

/** One sweep of every machine that is not done, as many to a round as fit. */
export async function sweepMachines(
  job: SampleJob,
  problem: MarginProblem,
  machines: readonly Machine[],
): Promise<Iteration<Machine[]>> {
  const { labels, classCounts } = job.data;
  const form = FORMS[problem.form];
  const members = membersOf(labels, classCounts.length);
  const state = [...machines];
  const live = range(machines.length).filter((at) => !machines[at].done);
  const widest = Math.max(...machines[0].blocks.map(({ values }) => values.length));
  const together = Math.ceil(ROUND_CELLS / (2 * Math.max(...classCounts) * widest));
  for (let first = 0; first < live.length; first += together) {
    const places = live.slice(first, first + together);
    const contests = places.map((at) => contestOf(members, machines[at].pair, problem.mask));
    let group = places.map((at) => machines[at]);
    for (const block of form.sweep(machines[0].blocks)) {
      group = group.map((machine) => ({ ...machine, blocks: form.focus(machine.blocks, block, problem.shape) }));
      const designs = await gatherFeatures(job, problem, group, block);
      group = group.map((machine, at) => solveBlock(problem, machine, block, designs[at], contests[at]));
    }
    group.forEach((machine, at) => {
      const gain = machines[places[at]].objective - machine.objective;
      state[places[at]] = { ...machine, done: gain < problem.tolerance * machine.objective };
    });
  }
  const objective = state.reduce((total, machine) => total + machine.objective, 0);
  return { state, metrics: { objective }, done: state.every(({ done }) => done) };
}
