// Reductions that learn nothing, after Itoh, "Computational Methods for Multilinear Forms in Pattern Recognition of
// Multiway Data". The fit measures what they lose.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { selectColumns, sum, transpose, type Matrix } from '../../../linalg/index.js';
import type { Metrics } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import { Random } from '../../../random.js';
import {
  batch,
  expand,
  indexOf,
  learntMatrices,
  matrixArrays,
  ranksWithin,
  sampleInput,
  shards,
  sizeOf,
  type SampleData,
} from '../../../samples/index.js';
import type { Method } from '../../method.js';
import { maxIterations, modeRanks, seed } from '../../options.js';
import { featureModel, recognitionOptions, USUAL_FEATURES } from '../features.js';
import { sampleModel, type Fitted, type SampleModel } from '../model-step.js';
import { cellSections, SHOWN, tensorSections } from '../sections.js';
import { cosineBasis, randomBasis } from './matrices.js';
import { encode, measure, measureShard, PROBES, reduce } from './reduction.js';

const USUAL_LENGTH = 32;
const SHORT_MODE = 4;
const MOST_MATRIX_CELLS = 2 ** 25;

const common = z.strictObject({
  rank: modeRanks.optional().describe(`the length to keep in each mode (default: half, and at most ${USUAL_LENGTH})`),
  ...recognitionOptions,
  shards,
  seed,
  maxIterations: maxIterations(1),
});
type Options = z.infer<typeof common> & { readonly flatten?: boolean };

const randomOptions = common.extend({
  kind: z.enum(['orthonormal', 'gaussian']).default('orthonormal').describe('the rows of each random matrix'),
  flatten: z
    .boolean()
    .default(false)
    .describe('use one matrix on the flattened sample, which keeps distances better but is far larger'),
});

/** The rows and columns of each matrix. */
function sizesOf({ rank, flatten }: Options, shape: readonly number[]): [number, number][] {
  const usual = (length: number): number =>
    length <= SHORT_MODE ? length : Math.min(USUAL_LENGTH, Math.ceil(length / 2));
  const ranks = rank === undefined ? shape.map(usual) : ranksWithin(rank, shape);
  const sizes: [number, number][] = flatten
    ? [[sizeOf(shape), sizeOf(ranks)]]
    : shape.map((length, mode) => [length, ranks[mode]]);
  const large = sizes.find((size) => sizeOf(size) > MOST_MATRIX_CELLS);
  if (large)
    throw new InputError(
      `a matrix of ${large.join(' × ')} is above the limit of ${MOST_MATRIX_CELLS} cells; lower --rank`,
    );
  return sizes;
}

const reduced = featureModel(encode);

function describe(model: Fitted): Section[] {
  const [factors, { shape }] = [learntMatrices(model), model.parameters.schema];
  const ranks = factors.map(({ columns }) => columns);
  if (factors.length < shape.length) {
    const first = selectColumns(factors[0], [...Array(Math.min(SHOWN, ranks[0])).keys()]);
    return tensorSections('Bases', batch(first.columns, shape, transpose(first).values));
  }
  const corner = ranks.map((rank) => Math.min(rank, Math.ceil(SHOWN ** (1 / ranks.length))));
  const indices = Array.from({ length: Math.min(SHOWN, sizeOf(corner)) }, (_, cell) => indexOf(corner, cell));
  return cellSections('Bases', factors, indices);
}

function fixedMethod<Own extends Options>(
  basisOf: (length: number, kept: number, mode: number, options: Own) => Matrix,
  moreMetrics: (keptEnergy: number) => Metrics = () => ({}),
): Pick<
  Method<Own, SampleData, { model?: SampleModel }>,
  'task' | 'steps' | 'load' | 'checkTest' | 'memory' | 'start' | 'iterate' | 'finish'
> {
  return {
    task: 'features',
    steps: [measureShard, ...reduced.steps],
    ...sampleInput<Own>({ targets: 'optional classes' }, (options, { shape }) => sizesOf(options, shape)),
    memory({ shape, labels, shardBytes }, options) {
      const matrices = 8 * sum(sizesOf(options, shape).map(sizeOf));
      return {
        driver: 5 * matrices + 32 * PROBES * sizeOf(shape) + 24 * labels.length * (options.features ?? USUAL_FEATURES),
        worker: matrices + 3 * shardBytes,
      };
    },
    start: () => ({}),
    async iterate(job) {
      const factors = sizesOf(job.options, job.data.shape).map(([length, kept], mode) =>
        basisOf(length, kept, mode, job.options),
      );
      const model = sampleModel(job.data, matrixArrays(factors), {});
      const { keptEnergy, ...losses } = await measure(job, model);
      const metrics = {
        ...moreMetrics(keptEnergy),
        ...losses,
        features: sizeOf(factors.map(({ columns }) => columns)),
      };
      return { state: { model: { ...model, metrics } }, metrics, done: true };
    },
    finish: (job, { model }) => reduced.recogniseByBest(job, model!),
  };
}

export const ndDct: Method<z.infer<typeof common>, SampleData, { model?: SampleModel }> = {
  name: 'nd-dct',
  summary: 'Compresses samples to their lowest frequencies, with no training',
  example: 'faces.npz --method nd-dct --rank 32,32',
  options: common,
  ...fixedMethod(cosineBasis, (keptEnergy) => ({ relativeError: Math.sqrt(Math.max(0, 1 - keptEnergy)) })),
  abilities: (model) =>
    reduced.abilities(model, describe, {
      reconstruct: ({ x }) => expand(reduce(learntMatrices(model), x), learntMatrices(model)),
    }),
};

export const tensorRandomProjection: Method<z.infer<typeof randomOptions>, SampleData, { model?: SampleModel }> = {
  name: 'tensor-random-projection',
  summary: 'Shrinks samples at random while roughly keeping their distances, with no training',
  example: 'faces.npz --method tensor-random-projection --rank 32,32',
  options: randomOptions,
  ...fixedMethod<z.infer<typeof randomOptions>>((length, kept, mode, { kind, seed }) =>
    randomBasis(length, kept, kind, new Random(seed, mode)),
  ),
  abilities: (model) => reduced.abilities(model, describe),
};
