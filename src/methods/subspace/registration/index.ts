// Registration by a dictionary of transformed copies, after Itoh, "Computational Methods for Multilinear Forms in
// Pattern Recognition of Multiway Data". The fit builds the dictionary of a reference; a query holds templates.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { nameOf } from '../../../io/source.js';
import { fromRows, matrix, matrixOf, rowOf, stackRows, type Matrix } from '../../../linalg/index.js';
import {
  indexOf,
  matrixArray,
  openSamples,
  refuseUnused,
  requireOrder,
  sampleOf,
  samplesPerShard,
  shards,
  sizeOf,
  tensor,
  type SampleSchema,
  type Tensor,
} from '../../../samples/index.js';
import { defineStep, type Method, type Shard } from '../../method.js';
import { maxIterations, seed } from '../../options.js';
import { abilities, referenceOf, type Parameters } from './abilities.js';
import { amountOf, MOTION_NAMES, motionsOf, type Motion } from './motions.js';

const DICTIONARY = 'dictionary';
const MOST_ENTRIES = 50_000;

const range = (value: z.ZodNumber) =>
  z
    .tuple([value, value, z.number().positive()])
    .refine(([first, last]) => first <= last, 'the first is above the last');

const options = z.strictObject({
  motions: z.array(z.enum(MOTION_NAMES)).min(1).max(9).default(['rotation']).describe('what to estimate'),
  angles: range(z.number())
    .optional()
    .describe(
      "the dictionary's first and last angle and their step, in degrees (default: -60,60,12; in a volume -21,21,7)",
    ),
  scales: range(z.number().positive()).default([0.4, 1.4, 0.2]).describe('the same for scale factors'),
  shears: range(z.number()).default([-0.2, 0.2, 0.2]).describe('the same for shears'),
  blur: z.number().min(0).max(100).default(2).describe('the deviation of a Gaussian blur, in pixels'),
  centroids: z.boolean().default(true).describe('remove translation by aligning the centroids'),
  sketch: z
    .int()
    .min(1)
    .max(65_536)
    .default(1024)
    .describe('the length of the random projection in which entries are searched'),
  equations: z
    .enum(['pixels', 'paths'])
    .default('pixels')
    .describe('one equation for each pixel, or for each circle or sphere'),
  refinements: z
    .int()
    .min(0)
    .max(100)
    .default(3)
    .describe('linearise again about the estimate, at most this many times'),
  shards,
  seed,
  maxIterations: maxIterations(1),
});
type Options = z.infer<typeof options>;

interface Data {
  readonly schema: SampleSchema;
  readonly reference: Tensor;
  /** A row of amounts for each entry. */
  readonly entries: Matrix;
}

function gridOf(motions: readonly Motion[], given: Options, order: number): Matrix {
  const ranges = {
    rotation: given.angles ?? (order === 2 ? [-60, 60, 12] : [-21, 21, 7]),
    scale: given.scales,
    shear: given.shears,
  };
  const counts = motions.map(
    ({ kind }) => Math.floor((ranges[kind][1] - ranges[kind][0]) / ranges[kind][2] + 1e-9) + 1,
  );
  if (sizeOf(counts) > MOST_ENTRIES)
    throw new InputError(
      `the dictionary would have ${sizeOf(counts)} entries, above the limit of ${MOST_ENTRIES}; take larger steps or fewer --motions`,
    );
  return matrixOf(sizeOf(counts), motions.length, (entry, at) => {
    const [first, , step] = ranges[motions[at].kind];
    return amountOf(motions[at], first + step * indexOf(counts, entry)[at]);
  });
}

const parametersOf = ({ motions, blur, centroids, sketch, seed, equations, refinements }: Options): Parameters => ({
  motions,
  blur,
  centroids,
  sketch,
  seed,
  equations,
  refinements,
});

const sketchEntries = defineStep(
  'sketch-entries',
  (
    { columns }: Shard<unknown, { amounts: Float64Array }>,
    factors,
    args: Parameters & { shape: readonly number[] },
  ) => {
    const reference = referenceOf(tensor(args.shape, factors.reference as Float64Array), args);
    const entries = matrix(
      columns.amounts.length / reference.motions.length,
      reference.motions.length,
      columns.amounts,
    );
    return fromRows(
      Array.from({ length: entries.rows }, (_, entry) => reference.sketch(reference.view(rowOf(entries, entry)))),
    );
  },
);

export const localLinearRegistration: Method<Options, Data, { sketches?: Matrix }> = {
  name: 'local-linear-registration',
  task: 'alignment',
  summary: 'Estimates the rotation, scale or shear of images or volumes from a reference; see also "lacuna register"',
  example: 'reference.png --method local-linear-registration --motions rotation,scale',
  options,
  steps: [sketchEntries],
  async load(source, given, blocks, notify) {
    refuseUnused(source, {});
    const reader = await openSamples(source, { lone: true, grey: true }, notify);
    const { schema, count } = reader;
    if (count > 1)
      throw new InputError(`${nameOf(source)} holds ${count} images; the reference is one image or volume`);
    requireOrder('local-linear-registration', schema.shape, 2, 3);
    const entries = gridOf(motionsOf(given.motions, schema.shape.length), given, schema.shape.length);
    const samples = [];
    for await (const { x } of reader.batches(1)) samples.push(sampleOf(x, 0));
    const [reference] = samples;
    if (reference.values.every((value) => value === reference.values[0]))
      throw new InputError(`${nameOf(source)} is blank, so no motion of it can be seen`);
    const run = entries.columns * samplesPerShard(entries.rows, reference.values.length, given.shards);
    for (let first = 0; first < entries.values.length; first += run) {
      await blocks.write(DICTIONARY, { meta: {}, columns: { amounts: entries.values.slice(first, first + run) } });
    }
    return { schema, reference, entries };
  },
  memory({ reference, entries }, { sketch }) {
    const sketches = 16 * entries.rows * Math.min(sketch, reference.values.length);
    return { driver: sketches + reference.values.byteLength, worker: sketches + 12 * reference.values.byteLength };
  },
  start: () => ({}),
  async iterate(job) {
    const { shape, values } = job.data.reference;
    const parts = await job.map(sketchEntries, {
      group: DICTIONARY,
      factors: { reference: values },
      args: { ...parametersOf(job.options), shape },
    });
    return { state: { sketches: stackRows(parts) }, metrics: {}, done: true };
  },
  finish: ({ data: { schema, reference, entries }, options }, { sketches }) => ({
    shape: schema.shape,
    arrays: { reference, entries: matrixArray(entries), sketches: matrixArray(sketches!) },
    parameters: { schema, ...parametersOf(options) },
    metrics: { dictionaryEntries: entries.rows },
  }),
  abilities,
};
