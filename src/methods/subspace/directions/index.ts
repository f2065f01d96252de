// Directional distributions of images, after Itoh, "Computational Methods for Multilinear Forms in Pattern Recognition
// of Multiway Data". With classes the model is a classifier; without, it detects images like the training ones.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { distancesTo, type Measure } from '../../../learning/index.js';
import { argMax, columnSums, matrix, rowOf, selectRows, stackRows, type Matrix } from '../../../linalg/index.js';
import type { DataSource } from '../../../io/source.js';
import type { Abilities, Metrics, ModelData, Notify } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import {
  answering,
  formatShape,
  learntMatrix,
  loadSamples,
  mapSamples,
  matrixArray,
  openQuery,
  requireOrder,
  shards,
  sizeOf,
} from '../../../samples/index.js';
import type { SampleData, SampleInputs, SampleShard } from '../../../samples/index.js';
import type { Job, Method } from '../../method.js';
import { maxIterations, seed } from '../../options.js';
import { featureModel, type Encoder } from '../features.js';
import { spreadPositions } from '../gallery.js';
import {
  defineModelStep,
  modelRound,
  positionsWithin,
  sampleModel,
  withArrays,
  type Fitted,
  type SampleModel,
} from '../model-step.js';
import { binWidth, directionFeatures, regionsOf, type Layout } from './histograms.js';

const USUAL_CELL = 8;
const ACCEPTED_SHARE = 0.95;

const options = z.strictObject({
  kind: z
    .enum(['simple', 'weighted', 'dominant', 'hog'])
    .default('weighted')
    .describe(
      'count the gradients, add their strengths, keep only the strongest directions, or join blocks as HoG does',
    ),
  region: z
    .enum(['cells', 'blocks', 'global'])
    .optional()
    .describe('what each histogram covers (default: cells; blocks for hog)'),
  bins: z.int().min(2).max(360).optional().describe('the number of directions (default: 9, or 18 if signed)'),
  signed: z
    .boolean()
    .optional()
    .describe('tell opposite gradients apart (default: with 18 or more bins, or for the global region)'),
  cell: z
    .int()
    .min(1)
    .optional()
    .describe(`the side of a cell in pixels (default: ${USUAL_CELL}, or a quarter of the image)`),
  lambda: z
    .number()
    .min(0)
    .max(1)
    .default(0.9)
    .describe("a dominant direction has at least this share of the strongest's weight"),
  blur: z.number().min(0).max(100).default(0).describe('the deviation of a Gaussian blur, in pixels'),
  distance: z
    .enum(['l1', 'l2', 'wasserstein'])
    .optional()
    .describe('how images are compared (default: l1; wasserstein for the global region)'),
  candidates: z
    .int()
    .min(1)
    .max(10_000)
    .default(500)
    .describe('without classes, seek the most central training image among this many'),
  threshold: z
    .number()
    .min(0)
    .optional()
    .describe(
      `accept an image within this distance of it (default: what holds ${100 * ACCEPTED_SHARE}% of the training images)`,
    ),
  percent: z
    .number()
    .gt(0)
    .max(100)
    .optional()
    .describe("instead, accept within this percentage of the query's largest distance"),
  shards,
  seed,
  maxIterations: maxIterations(1),
});
type Options = z.infer<typeof options>;

interface Description {
  readonly layout: Layout;
  readonly measure: Measure;
  readonly threshold?: number;
  readonly percent?: number;
}

function layoutOf(given: Options, shape: readonly number[]): Layout {
  requireOrder('directional-distribution', shape, 2, shape[2] <= 4 ? 3 : 2);
  const side = Math.min(shape[0], shape[1]);
  const {
    kind,
    lambda,
    blur,
    region = kind === 'hog' ? 'blocks' : 'cells',
    cell = Math.max(1, Math.min(USUAL_CELL, side >> 2)),
  } = given;
  const { signed = given.bins === undefined ? region === 'global' : given.bins >= 18, bins = signed ? 18 : 9 } = given;
  if (kind === 'hog' && region !== 'blocks') throw new InputError('--kind hog works on blocks; leave out --region');
  if (given.threshold !== undefined && given.percent !== undefined)
    throw new InputError('give --threshold or --percent, not both');
  const across = region === 'cells' ? 1 : region === 'blocks' || kind === 'dominant' ? 2 : 0;
  if (across * cell > side)
    throw new InputError(`--cell ${cell} is too large: ${across} × ${across} cells must fit in ${formatShape(shape)}`);
  return { kind, region, bins, signed, cell, lambda, blur };
}

const encode: Encoder<Description> = (model) => (x) =>
  mapSamples(x, (image) => directionFeatures(image, model.parameters.layout));

const histograms = featureModel(encode);

const featuresOf = ({ x, memo }: SampleShard, model: Fitted<Description>): Matrix =>
  memo('features', () => encode(model)(x));

/** Images × the rows of the model's `reference`. */
const fromReference = (model: Fitted<Description>, features: Matrix): Matrix =>
  distancesTo(learntMatrix(model, 'reference'), model.parameters.measure)(features);

const pickFeatures = defineModelStep('pick-features', (samples, model: Fitted<Description>, picked: Uint32Array) =>
  selectRows(featuresOf(samples, model), positionsWithin(samples, picked)),
);

const sumDistances = defineModelStep('sum-distances', (samples, model: Fitted<Description>) =>
  columnSums(fromReference(model, featuresOf(samples, model))),
);

const listDistances = defineModelStep('list-distances', (samples, model: Fitted<Description>) =>
  fromReference(model, featuresOf(samples, model)),
);

/** The reference is the medoid: the candidate with the least total distance to all training images. */
async function withDetector(
  job: Job<Options, SampleData>,
  model: SampleModel<Description>,
): Promise<SampleModel<Description>> {
  const picked = spreadPositions(job.data.count, job.options.candidates);
  const candidates = stackRows(await job.map(pickFeatures, modelRound(model, picked)));
  const totals = await job.sum(
    sumDistances,
    modelRound(withArrays(model, { reference: matrixArray(candidates) }), null),
  );
  const medoid = argMax(Float32Array.from(totals, (total) => -total));
  const detector = withArrays(model, { reference: matrixArray(selectRows(candidates, [medoid])) });
  const distances = stackRows(await job.map(listDistances, modelRound(detector, null))).values.sort();
  const { percent, threshold = distances[Math.ceil(ACCEPTED_SHARE * distances.length) - 1] } = job.options;
  const rule: Metrics = percent === undefined ? { threshold } : { percent };
  return {
    ...detector,
    parameters: { ...model.parameters, ...rule },
    metrics: { ...model.metrics, medoid: picked[medoid], ...rule },
  };
}

function detection(model: Fitted<Description>): Abilities {
  const { schema, threshold, percent } = model.parameters;
  const distancesOf = ({ x }: SampleInputs): Float64Array => fromReference(model, encode(model)(x)).values;
  async function limitOf(source: DataSource, notify: Notify): Promise<number> {
    if (threshold !== undefined) return threshold;
    let largest = 0;
    for await (const samples of (await openQuery(schema, source, notify)).all)
      largest = distancesOf(samples).reduce((a, b) => Math.max(a, b), largest);
    return largest * (percent! / 100);
  }
  return {
    async *predict(source, notify) {
      const limit = await limitOf(source, notify);
      const answer = (samples: SampleInputs) => {
        const distances = distancesOf(samples);
        return {
          header: ['distance', 'prediction'],
          columns: [distances, Uint32Array.from(distances, (distance) => +(distance <= limit))],
        };
      };
      yield* answering(schema, answer, true)(source, notify);
    },
    async evaluate(source, notify) {
      const limit = await limitOf(source, notify);
      const {
        all,
        count,
        schema: { classes },
      } = await openQuery(schema, source, notify, { targets: 'classes' });
      if (classes.some((name) => name !== '0' && name !== '1'))
        throw new InputError('a detector is scored on the classes 1 (accept) and 0 (reject)');
      let hits = 0;
      for await (const samples of all)
        hits += distancesOf(samples).filter(
          (distance, at) => +(distance <= limit) === +classes[samples.labels[at]],
        ).length;
      return { accuracy: hits / count };
    },
  };
}

function describe(model: Fitted<Description>): Section[] {
  const { layout, schema } = model.parameters;
  const typical = columnSums(learntMatrix(model, model.arrays.reference ? 'reference' : 'gallery'));
  const regions = matrix(typical.length / layout.bins, layout.bins, typical);
  const [total, [height, width]] = [typical.reduce((a, b) => a + b), regionsOf(layout, schema.shape)];
  const degrees = Array.from({ length: layout.bins }, (_, bin) => Math.round((bin * binWidth(layout) * 180) / Math.PI));
  const each = regions.rows / height / width;
  const pictures = degrees.map((angle, bin) => ({
    caption: `${angle}°`,
    values: new Float64Array(height * width).map((_, region) => rowOf(regions, region * each)[bin]),
  }));
  const whose = model.arrays.reference ? 'the reference' : 'the training images';
  return [
    {
      kind: 'table',
      title: `Directions in ${whose}`,
      header: ['degrees', 'share'],
      rows: Array.from(columnSums(regions), (mass, bin) => [degrees[bin], mass / total]),
    },
    ...(height * width > 1
      ? [{ kind: 'pictures' as const, title: `Where each direction lies in ${whose}`, height, width, pictures }]
      : []),
  ];
}

const lengthOf = (layout: Layout, shape: readonly number[]): number => layout.bins * sizeOf(regionsOf(layout, shape));

export const directionalDistribution: Method<Options, SampleData, { model?: SampleModel<Description> }> = {
  name: 'directional-distribution',
  task: 'features',
  summary: 'Describes images by the directions of their edges, to compare or detect them whatever the brightness',
  example: 'people/ --method directional-distribution --kind hog',
  options,
  steps: [pickFeatures, sumDistances, listDistances, ...histograms.steps],
  load: (source, given, blocks, notify) =>
    loadSamples(source, blocks, notify, {
      targets: 'optional classes',
      grey: true,
      shards: given.shards,
      check: ({ shape }) => void layoutOf(given, shape),
    }),
  memory({ shape, count, classCounts, shardSamples }, given) {
    const [bytes, candidates] = [8 * lengthOf(layoutOf(given, shape), shape), Math.min(count, given.candidates)];
    return {
      driver: 3 * bytes * (classCounts.length > 1 ? count : candidates),
      worker: bytes * (3 * shardSamples + 2 * candidates) + 8 * shardSamples * candidates,
    };
  },
  start: () => ({}),
  async iterate(job) {
    const layout = layoutOf(job.options, job.data.shape);
    const { distance = layout.region === 'global' ? 'wasserstein' : 'l1' } = job.options;
    const measure = { distance, circle: { bins: layout.bins, width: binWidth(layout) } };
    const plain = sampleModel(job.data, {}, { layout, measure }, { features: lengthOf(layout, job.data.shape) });
    const model = await (job.data.classCounts.length > 1
      ? histograms.recognise(job, plain, measure)
      : withDetector(job, plain));
    return { state: { model }, metrics: {}, done: true };
  },
  finish: (_, { model }) => model!,
  abilities: (model: ModelData) => ({
    ...histograms.abilities(model, describe),
    ...(model.arrays.reference && detection(model as Fitted<Description>)),
  }),
};
