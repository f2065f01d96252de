// Hypergraph-regularised non-negative triple decomposition: a short code for each image, and clusters of the codes.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { kMeans } from '../../../learning/index.js';
import { dot, gram, matrixOf, scale, scaled, stackRows, sum, type Matrix } from '../../../linalg/index.js';
import type { Learnt } from '../../../model/model.js';
import { Random } from '../../../random.js';
import {
  loadSamples,
  matrixArray,
  matrixArrays,
  neighbourSteps,
  ranksWithin,
  requireOrder,
  sampleNeighbours,
  SAMPLES,
  shapeOf,
  shards,
  sizeOf,
  tensor,
  toFactors,
  type SampleData,
  type SampleSchema,
} from '../../../samples/index.js';
import type { Iteration, Job, Method } from '../../method.js';
import { maxIterations, modeRanks, seed, singleRank, tolerance } from '../../options.js';
import { clusterCount } from '../clusters-option.js';
import { checkClusterTest, digestSamples, fittedClusters } from '../fitted-samples.js';
import { abilities, spanOf } from './abilities.js';
import { hypergraphOf, roughness, type Hypergraph } from './hypergraph.js';
import { multiplyByBasis, multiplyByCore, projectOthers } from './steps.js';
import { basisOf, updateCodePart, updateCodes, updateImageMode, type CodedData, type Triple } from './updates.js';

const USUAL_RANK = 15;
/** The search for neighbours compares every pair of samples. */
const MOST_SAMPLES = 100_000;

const options = z.strictObject({
  rank: modeRanks
    .optional()
    .describe(`ranks of the images' rows and columns (default: ${USUAL_RANK}, or their length)`),
  clusters: singleRank.optional().describe('the number of clusters (default: the number of classes)'),
  codeLength: singleRank.optional().describe("the length of an image's code (default: the number of clusters)"),
  tripleRank: z.int().min(1).max(32).default(5).describe("the rank of the core's triple product"),
  neighbours: z.int().min(1).max(100).default(5).describe('the nearest images that share an edge with each'),
  alpha: z.number().min(0).default(10).describe("how strongly neighbours' codes are drawn together"),
  shards,
  seed,
  maxIterations: maxIterations(1000),
  tolerance: tolerance(1e-5),
});
type Options = z.infer<typeof options>;

interface State extends Triple {
  readonly graph: Hypergraph;
  readonly objective: number;
  readonly relativeError: number;
}

function sizesOf({ rank, clusters: given, codeLength }: Options, schema: SampleSchema, count: number) {
  requireOrder('hntrid', schema.shape, 2);
  if (count > MOST_SAMPLES)
    throw new InputError(
      `hntrid takes ${MOST_SAMPLES} samples at most, not ${count}; fit a subset, then predict the rest`,
    );
  const clusters = clusterCount(given, schema, count, '--clusters');
  const ranks = ranksWithin(rank ?? schema.shape.map((length) => Math.min(length, USUAL_RANK)), schema.shape);
  return { clusters, ranks: [codeLength ?? clusters, ...ranks] };
}

async function start(job: Job<Options, SampleData>): Promise<State> {
  const { options, data } = job;
  const { ranks } = sizesOf(options, data.schema, data.count);
  const random = new Random(options.seed);
  const drawn = (rows: number, columns: number, power: number): Matrix =>
    matrixOf(rows, columns, () => random.uniform() ** power);
  return {
    factors: [data.count, ...data.shape].map((length, mode) => drawn(length, ranks[mode], mode === 0 ? 1 : 4)),
    // A core cell sums r³ products. Uniform parts would make all cells alike: a saddle, on which the fit stalls.
    parts: ranks.map((rank) => drawn(rank, options.tripleRank ** 2, 2 * options.tripleRank)),
    graph: hypergraphOf(await sampleNeighbours(job, options.alpha > 0 ? options.neighbours : 0), data.count),
    objective: 0,
    relativeError: 1,
  };
}

// The fit sees the data divided by its largest value, so that alpha means the same in any unit.
async function iterate(job: Job<Options, SampleData>, state: State): Promise<Iteration<State>> {
  const { max, squaredNorm } = job.data;
  const { alpha, tolerance } = job.options;
  const { graph } = state;
  const [old] = state.factors;
  const codeGram = gram(old);
  let [model, coded]: [Triple, CodedData?] = [state];
  for (const mode of [1, 2]) {
    const round = { group: SAMPLES, factors: toFactors(model.factors), args: { shape: shapeOf(job.data), mode } };
    const { shape, values } = await job.sum(projectOthers, round);
    coded = { sums: tensor(shape, scaled(values, 1 / max)), codeGram };
    [, model] = updateImageMode(model, coded, mode);
  }
  const { next, core, basisGram } = updateCodePart(model, coded!);
  const factors = { ...toFactors(next.factors.slice(1), 'side'), ...toFactors([core], 'core') };
  const products = scale(
    stackRows(await job.map(multiplyByCore, { group: SAMPLES, factors, args: core.rows })),
    1 / max,
  );
  const codes = updateCodes(old, products, basisGram, graph, alpha);

  const energy = squaredNorm / max ** 2;
  const misfit = Math.max(
    0,
    energy - 2 * dot(products.values, codes.values) + dot(gram(codes).values, basisGram.values),
  );
  const metrics = {
    objective: (misfit + alpha * roughness(graph, codes)) / 2,
    relativeError: Math.sqrt(misfit / energy),
  };
  return {
    state: { factors: next.factors.with(0, codes), parts: next.parts, graph, ...metrics },
    metrics,
    done: Math.abs(state.objective - metrics.objective) < tolerance * state.objective,
  };
}

async function finish(
  job: Job<Options, SampleData>,
  { factors, parts: fitted, graph, objective, relativeError }: State,
): Promise<Learnt> {
  const { schema, count, shape, max } = job.data;
  const parts = fitted.with(0, scale(fitted[0], max));
  const span = spanOf(basisOf({ factors, parts }));
  const places = stackRows(
    await job.map(multiplyByBasis, { group: SAMPLES, factors: toFactors([span], 'basis'), args: span.rows }),
  );
  const { labels } = kMeans(factors[0], sizesOf(job.options, schema, count).clusters, job.options.seed);
  const { arrays, metrics } = await fittedClusters(job, labels);
  // How strongly the graph draws a typical sample's code to its neighbours', in the data's units.
  const pull = (job.options.alpha * max ** 2 * sum(graph.degrees) * graph.k) / (count * (graph.k + 1));
  return {
    shape: [count, ...shape],
    arrays: { ...matrixArrays(factors), ...matrixArrays(parts, 'part'), places: matrixArray(places), ...arrays },
    parameters: { schema, pull },
    metrics: { objective, relativeError, ...metrics },
  };
}

export const hntrid: Method<Options, SampleData, State> = {
  name: 'hntrid',
  task: 'clustering',
  summary: 'Codes non-negative images so that neighbours stay close, and clusters the codes',
  example: 'objects.npz --method hntrid --clusters 20',
  options,
  steps: [projectOthers, multiplyByCore, multiplyByBasis, digestSamples, ...neighbourSteps],
  load: (source, options, blocks, notify) =>
    loadSamples(source, blocks, notify, {
      targets: 'optional classes',
      nonNegative: true,
      nonZero: true,
      shards: options.shards,
      check: (schema, count) => void sizesOf(options, schema, count),
    }),
  memory({ schema, count, shape, shardBytes }, options) {
    const { ranks } = sizesOf(options, schema, count);
    const working = 8 * ranks[0] * (count + sizeOf(shape));
    const joined = 8 * (options.tripleRank * Math.max(...ranks)) ** 2;
    return { driver: 10 * working + 3 * joined + shardBytes, worker: 2 * working + 2 * shardBytes };
  },
  checkTest: checkClusterTest,
  start,
  iterate,
  finish,
  abilities,
};
