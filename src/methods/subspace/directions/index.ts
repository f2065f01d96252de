// Directional distributions of images, after Itoh, "Computational Methods for Multilinear Forms in Pattern Recognition
// of Multiway Data". With classes the model is a classifier; without, it detects images like the training ones.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import type { ModelData } from '../../../model/model.js';
import {
  checkSampleTest,
  formatShape,
  requireOrder,
  sampleInput,
  shards,
  sizeOf,
  type SampleData,
  type SampleSchema,
} from '../../../samples/index.js';
import type { Method } from '../../method.js';
import { maxIterations, seed } from '../../options.js';
import { featureModel } from '../features.js';
import { sampleModel, type Fitted, type SampleModel } from '../model-step.js';
import { ACCEPTED_SHARE, checkDetectorTest, detection, detectorSteps, withDetector } from './detector.js';
import { binWidth, regionsOf, type Layout } from './histograms.js';
import { describe, encode, type Description } from './model.js';

const USUAL_CELL = 8;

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
  const across = region === 'cells' ? 1 : region === 'blocks' || kind === 'dominant' ? 2 : 0;
  if (across * cell > side)
    throw new InputError(`--cell ${cell} is too large: ${across} × ${across} cells must fit in ${formatShape(shape)}`);
  return { kind, region, bins, signed, cell, lambda, blur };
}

function checkOptions(given: Options, { shape, classes }: SampleSchema): void {
  layoutOf(given, shape);
  const rules = [given.threshold, given.percent].filter((rule) => rule !== undefined).length;
  if (rules > 1) throw new InputError('give --threshold or --percent, not both');
  if (rules > 0 && classes.length > 1) {
    throw new InputError(
      `--threshold and --percent are for a detector, which is fitted to one class, but the data has ${classes.length}`,
    );
  }
}

const histograms = featureModel(encode);

const lengthOf = (layout: Layout, shape: readonly number[]): number => layout.bins * sizeOf(regionsOf(layout, shape));

export const directionalDistribution: Method<Options, SampleData, { model?: SampleModel<Description> }> = {
  name: 'directional-distribution',
  task: 'features',
  summary: 'Describes images by the directions of their edges, to compare or detect them whatever the brightness',
  example: 'people/ --method directional-distribution --kind hog',
  options,
  steps: [...detectorSteps, ...histograms.steps],
  ...sampleInput({ targets: 'optional classes', grey: true }, checkOptions),
  checkTest: (test, data) => (data.classCounts.length > 1 ? checkSampleTest : checkDetectorTest)(test, data),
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
