// Clusters a few samples with several wide views, by a consensus of their second-, third- and fourth-order affinities.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { kMeans } from '../../../learning/index.js';
import {
  columnSums,
  dot,
  joinColumns,
  matrix,
  matrixOf,
  normalized,
  normalizeRows,
  scale,
  scaleRows,
  sliceColumns,
  svd,
  transposeTimes,
  type Matrix,
} from '../../../linalg/index.js';
import {
  asRows,
  defineSampleStep,
  loadSamples,
  matrixArray,
  matrixArrays,
  neighbourSteps,
  sampleGram,
  SAMPLES,
  shards,
  TASKS,
  toFactors,
  writeTasks,
  type SampleData,
  type SampleSchema,
} from '../../../samples/index.js';
import { defineStep, type Factors, type Iteration, type Job, type Method, type Shard } from '../../method.js';
import { maxIterations, seed, singleRank, tolerance } from '../../options.js';
import { clusterCount } from '../clusters-option.js';
import { checkClusterTest, digestSamples, fittedClusters } from '../fitted-samples.js';
import { abilities } from './abilities.js';
import { affinitiesOf, distancesOf, type Affinities, type Kernels } from './affinities.js';
import { startView, updateView, violationOf, type RoundSettings, type View } from './view.js';

/** A round costs the fourth power of the number of samples. */
const MOST_SAMPLES = 200;
const MU_GROWTH = 1.1;
const LARGEST_MU = 1e6;

const options = z.strictObject({
  clusters: singleRank.min(2).optional().describe('the number of clusters (default: the number of classes)'),
  affinity: z.number().positive().max(1e4).default(0.01).describe("weight of each view's own affinities"),
  agreement: z.number().min(0).default(0.01).describe('weight of agreement between each view and the consensus'),
  sigma: z.number().positive().max(50).default(1).describe('how fast the affinity of two pairs falls off'),
  neighbours: z
    .int()
    .min(1)
    .optional()
    .describe('the nearest samples that each has an affinity with (default: half an average cluster)'),
  shards,
  seed,
  maxIterations: maxIterations(200),
  tolerance: tolerance(1e-6),
});
type Options = z.infer<typeof options>;

interface State {
  readonly distances: readonly Matrix[];
  /** Each view's median squared distance. */
  readonly spreads: readonly number[];
  readonly views: readonly View[];
  readonly consensus: Matrix;
  readonly weights: Float64Array;
  readonly mu: number;
}

function clustersOf({ clusters }: Options, schema: SampleSchema, count: number): number {
  if (count <= MOST_SAMPLES) return clusterCount(clusters, schema, count, '--clusters');
  throw new InputError(
    `crmats takes ${MOST_SAMPLES} samples at most, not ${count}, as its cost grows with their fourth power; fit a subset, then predict the rest`,
  );
}

function kernelsOf({ options, data }: Job<Options, SampleData>): Kernels {
  const usual = Math.ceil(data.count / clustersOf(options, data.schema, data.count) / 2);
  return { sigma: options.sigma, neighbours: options.neighbours ?? usual };
}

function viewAffinities(shard: Shard, factors: Factors, kernels: Kernels): Affinities {
  const values = factors[`distances${shard.index}`] as Float64Array;
  const samples = Math.sqrt(values.length);
  return shard.memo('affinities', () => affinitiesOf(matrix(samples, samples, values), kernels));
}

const startStep = defineStep(
  'start-view',
  (shard: Shard, factors, args: { kernels: Kernels; clusters: number; affinity: number }) =>
    startView(viewAffinities(shard, factors, args.kernels), args.clusters, args.affinity),
);

const updateStep = defineStep(
  'update-view',
  (shard: Shard, factors, args: RoundSettings & { kernels: Kernels; view: View }) =>
    updateView(viewAffinities(shard, factors, args.kernels), args.view, args),
);

const sumClusters = defineSampleStep(
  'sum-clusters',
  ({ x, views, first }, _, args: { labels: Uint32Array; clusters: number }) => {
    const membership = matrixOf(
      x.count,
      args.clusters,
      (sample, cluster) => +(args.labels[first + sample] === cluster),
    );
    return { sizes: columnSums(membership), sums: views.map((view) => transposeTimes(membership, asRows(view))) };
  },
);

async function start(job: Job<Options, SampleData>): Promise<State> {
  const { schema, count } = job.data;
  const { affinity } = job.options;
  const clusters = clustersOf(job.options, schema, count);
  const measured = [];
  for (const view of schema.viewShapes.keys()) measured.push(distancesOf(await sampleGram(job, view)));
  const distances = measured.map(({ distances }) => distances);
  const views = await job.map(startStep, {
    group: TASKS,
    factors: toFactors(distances, 'distances'),
    args: { kernels: kernelsOf(job), clusters, affinity },
  });
  const weights = normalized(new Float64Array(views.length).fill(1));
  // The solve for S is a minimum only while mu is above twice the affinity's weight.
  const mu = Math.max(0.1, 4 * affinity);
  return {
    distances,
    spreads: measured.map(({ median }) => median ** 2),
    views,
    consensus: matrix(count, clusters),
    weights,
    mu,
  };
}

async function iterate(job: Job<Options, SampleData>, state: State): Promise<Iteration<State>> {
  const { affinity, agreement, tolerance } = job.options;
  const { mu } = state;
  const views = await job.map(updateStep, {
    group: TASKS,
    factors: toFactors(state.distances, 'distances'),
    args: (at) => ({
      kernels: kernelsOf(job),
      affinity,
      agreement: agreement * state.weights[at],
      consensus: state.consensus,
      mu,
      view: state.views[at],
    }),
  });
  const { u } = svd(joinColumns(views.map(({ v }, at) => scale(v, Math.sqrt(state.weights[at])))));
  const consensus = sliceColumns(u, 0, state.consensus.columns);
  const overlaps = views.map(({ v }) => transposeTimes(v, consensus).values);
  const weights = normalized(Float64Array.from(overlaps, (overlap) => dot(overlap, overlap)));
  const change = Math.max(...views.map((view) => view.change));
  return {
    state: { ...state, views, consensus, weights, mu: Math.min(MU_GROWTH * mu, LARGEST_MU) },
    metrics: { change },
    done: change < tolerance,
  };
}

export const crmats: Method<Options, SampleData, State> = {
  name: 'crmats',
  task: 'clustering',
  summary: 'Clusters up to 200 samples that each have several very wide views',
  example: 'views.npz --method crmats --clusters 3',
  options,
  steps: [startStep, updateStep, sumClusters, digestSamples, ...neighbourSteps],
  async load(source, options, blocks, notify) {
    const check = (schema: SampleSchema, count: number): void => void clustersOf(options, schema, count);
    const data = await loadSamples(source, blocks, notify, {
      targets: 'optional classes',
      views: true,
      shards: options.shards,
      check,
    });
    await writeTasks(blocks, data.schema.viewShapes.length);
    return data;
  },
  memory({ schema, count, shardBytes }, options) {
    const [views, squares] = [schema.viewShapes.length, 8 * clustersOf(options, schema, count) * count ** 2];
    return {
      driver: 9 * views * squares + shardBytes,
      worker: 8 * (views + 2) * count ** 3 + 20 * squares + shardBytes,
    };
  },
  checkTest: checkClusterTest,
  start,
  iterate,
  async finish(job, { views, spreads, consensus, weights }) {
    const { count, shape, schema } = job.data;
    const { labels } = kMeans(normalizeRows(consensus), consensus.columns, job.options.seed);
    const { sizes, sums } = await job.sum(sumClusters, {
      group: SAMPLES,
      args: { labels, clusters: consensus.columns },
    });
    const shares = sizes.map((size) => 1 / size);
    const { arrays, metrics } = await fittedClusters(job, labels);
    return {
      shape: [count, ...shape],
      arrays: {
        consensus: matrixArray(consensus),
        'view-weights': { shape: [weights.length], values: weights },
        ...matrixArrays(
          views.map(({ v }) => v),
          'embedding',
        ),
        ...matrixArrays(
          sums.map((sum) => scaleRows(sum, shares)),
          'centers',
        ),
        ...arrays,
      },
      parameters: { schema, spreads },
      metrics: { ...metrics, violation: Math.max(...views.map(violationOf)) },
    };
  },
  abilities,
};
