// Multilinear subspace learning for feature selection: the rows and columns whose crossings stand in for an image.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { bestMatching } from '../../../learning/index.js';
import { columnNorms, gram, selectColumns, transpose, type Matrix } from '../../../linalg/index.js';
import type { Abilities, ModelArray, ModelData } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import { Random } from '../../../random.js';
import {
  asRows,
  batch,
  defineSampleStep,
  formatShape,
  fromFactors,
  loadSamples,
  matrixArray,
  modeCross,
  modeGram,
  project,
  scratch,
  type Batch,
  pictureSections,
  ranksWithin,
  requireOrder,
  sampleAbilities,
  SAMPLES,
  shapeOf,
  shards,
  sizeOf,
  toFactors,
  type SampleData,
} from '../../../samples/index.js';
import type { Iteration, Job, Method } from '../../method.js';
import { maxIterations, modeRanks, seed, tolerance } from '../../options.js';
import { startSide } from './start.js';
import { objectiveOf, sliceGraph, updateSide, type Moments, type Side } from './updates.js';

const USUAL_RANK = 10;
const LONGEST_MODE = 2048;
const USUAL_GAMMA_SHARE = 1e-4;

const options = z.strictObject({
  rank: modeRanks.optional().describe(`the rows and the columns to select (default: ${USUAL_RANK}, or half of them)`),
  alpha: z
    .number()
    .min(0)
    .optional()
    .describe('how strongly similar rows, and similar columns, are rebuilt alike (default: the mean square value)'),
  beta: z
    .number()
    .min(0)
    .optional()
    .describe('weight of the penalty on using many rows and columns (default: the mean square value)'),
  gamma: z.number().min(0).optional().describe("weight of orthogonality (default: 1e-4 of the data's sum of squares)"),
  neighbours: z.int().min(1).max(100).default(5).describe('the nearest rows or columns that count as similar to each'),
  sigma: z
    .number()
    .positive()
    .optional()
    .describe('width of the similarity kernel (default: the distance to neighbours)'),
  start: z.enum(['greedy', 'random']).default('greedy').describe('begin at a greedy selection, or at random weights'),
  shards,
  seed,
  maxIterations: maxIterations(100),
  tolerance: tolerance(1e-6),
});
type Options = z.infer<typeof options>;

interface State {
  readonly sides: readonly Side[];
  readonly objective: number;
  readonly relativeError: number;
}

function ranksOf({ rank }: Options, shape: readonly number[]): number[] {
  requireOrder('mslfs', shape, 2);
  if (Math.max(...shape) > LONGEST_MODE) {
    throw new InputError(
      `mslfs takes ${LONGEST_MODE} rows and columns at most, not ${formatShape(shape)}; shrink the samples`,
    );
  }
  return ranksWithin(rank ?? shape.map((length) => Math.min(Math.ceil(length / 2), USUAL_RANK)), shape);
}

const sumGrams = defineSampleStep('sum-grams', ({ x }) => [modeGram(x, 0), modeGram(x, 1)]);

const sumMoments = defineSampleStep(
  'sum-moments',
  ({ x }, factors, { mode, rank }: { mode: number; rank: number }): Moments => {
    const other = 1 - mode;
    const [w, h] = fromFactors(factors, [rank, x.shape[other]]);
    const allocate = scratch();
    const along = (t: Batch, m: Matrix): Batch => project(t, [m, m], mode, allocate);
    const picked = along(x, transpose(w));
    return {
      p: modeCross(along(x, h), picked, mode),
      r: modeCross(along(picked, gram(h)), picked, mode),
    };
  },
);

async function iterate(job: Job<Options, SampleData>, state: State): Promise<Iteration<State>> {
  const { squaredNorm } = job.data;
  const meanSquare = squaredNorm / sizeOf(shapeOf(job.data));
  const { alpha = meanSquare, beta = meanSquare, gamma = USUAL_GAMMA_SHARE * squaredNorm, tolerance } = job.options;
  const weights = { alpha, beta, gamma };
  const sides = [...state.sides];
  let moments!: Moments;
  for (const mode of [0, 1]) {
    const other = sides[1 - mode];
    moments = await job.sum(sumMoments, {
      group: SAMPLES,
      factors: toFactors([other.w, other.h]),
      args: { mode, rank: other.w.rows },
    });
    sides[mode] = updateSide(sides[mode], other, moments, weights);
  }
  const metrics = objectiveOf(sides[1], sides[0], moments, weights, squaredNorm);
  return {
    state: { sides, ...metrics },
    metrics,
    done: Math.abs(state.objective - metrics.objective) < tolerance * state.objective,
  };
}

function abilities(model: ModelData): Abilities {
  const shape = model.shape!.slice(1);
  const selected = [0, 1].map((mode) => [...model.arrays[`selected-${mode}`].values]);
  const cells = selected[0].flatMap((row) => selected[1].map((column) => row * shape[1] + column));
  const table = (indices: number[], mode: number): Section => ({
    kind: 'table',
    title: `Selected ${mode === 0 ? 'rows' : 'columns'}`,
    header: ['index', 'score'],
    rows: indices.map((index) => [index, model.arrays[`scores-${mode}`].values[index]]),
  });
  const mask = batch(1, shape);
  for (const cell of cells) mask.values[cell] = 1;
  return {
    ...sampleAbilities(model, { transform: ({ x }) => selectColumns(asRows(x), cells) }),
    describe: () => [...selected.map(table), ...pictureSections('Selected cells', mask, () => `${cells.length} cells`)],
  };
}

export const mslfs: Method<Options, SampleData, State> = {
  name: 'mslfs',
  task: 'features',
  summary: 'Selects, without labels, the rows and columns whose crossings stand in for a whole image',
  example: 'objects.npz --method mslfs --rank 10,10',
  options,
  steps: [sumGrams, sumMoments],
  load: (source, options, blocks, notify) =>
    loadSamples(source, blocks, notify, {
      nonZero: true,
      shards: options.shards,
      check: ({ shape }) => void ranksOf(options, shape),
    }),
  memory: ({ shape, shardBytes }) => {
    const square = 8 * Math.max(...shape) ** 2;
    return { driver: 16 * square, worker: 2 * square + 3 * shardBytes };
  },
  async start(job) {
    const { neighbours, sigma, start, seed } = job.options;
    const ranks = ranksOf(job.options, job.data.shape);
    const sides = (await job.sum(sumGrams, { group: SAMPLES, args: null })).map((products, mode) => ({
      ...startSide(products, ranks[mode], start, new Random(seed, mode)),
      graph: sliceGraph(products, neighbours, sigma),
    }));
    return { sides, objective: 0, relativeError: 1 };
  },
  iterate,
  finish({ data }, { sides, objective, relativeError }) {
    const arrays: Record<string, ModelArray> = {};
    sides.forEach(({ w, h }, mode) => {
      // The nearest indicator matrix. The longest columns could all lie in one row of W, and then say the same.
      arrays[`selected-${mode}`] = { shape: [w.rows], values: bestMatching(w).sort() };
      arrays[`scores-${mode}`] = { shape: [w.columns], values: columnNorms(w) };
      arrays[`selector-${mode}`] = matrixArray(w);
      arrays[`rebuilder-${mode}`] = matrixArray(h);
    });
    const features = sizeOf(sides.map(({ w }) => w.rows));
    return {
      shape: [data.count, ...data.shape],
      arrays,
      parameters: { schema: data.schema },
      metrics: { objective, relativeError, features },
    };
  },
  abilities,
};
