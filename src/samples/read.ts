// Reads samples with their targets and covariates in batches, and refuses what does not fit together.
import { InputError } from '../errors.js';
import type { NumpyArray } from '../io/npy.js';
import { compareLabels } from '../io/small-table.js';
import { nameOf, type DataSource } from '../io/source.js';
import { LARGEST_VALUE } from '../io/values.js';
import { matrix, type Matrix } from '../linalg/matrix.js';
import type { Notify } from '../model/model.js';
import { batch, formatShape, indexOf, sameShape, sizeOf, type Batch } from '../tensor/dense.js';
import { openSampleFiles, type Cells, type SampleFiles } from './open.js';

/** What a method wants of its input. */
export interface SampleNeeds {
  /** With 'optional classes', classes are kept if the data has them. By default targets are not read. */
  readonly targets?: 'classes' | 'optional classes' | 'numbers' | 'tensors';
  /** Whether covariates may be given. */
  readonly covariates?: boolean;
  /** Whether an archive may hold several views of each sample: x1, x2, … */
  readonly views?: boolean;
  /** Whether NaN may mark a missing cell of a sample. */
  readonly missing?: boolean;
  readonly nonNegative?: boolean;
  /** Whether the array to be fitted is one sample, with or without a leading axis of length 1. */
  readonly lone?: boolean;
  /** Whether images in colour are read as grey. */
  readonly grey?: boolean;
}

/** The form of a set of samples, as JSON. A model keeps it as `parameters.schema`, and queries are held to it. */
export interface SampleSchema {
  readonly needs: SampleNeeds;
  /** Of one sample; of its first view, if it has several. */
  readonly shape: readonly number[];
  readonly viewShapes: readonly (readonly number[])[];
  /** As the user wrote them, in natural order. Empty where there are none. */
  readonly classes: readonly string[];
  /** Of one sample's target: [] for a number, [0] where there is no numeric target. */
  readonly targetShape: readonly number[];
  readonly covariates: number;
}

/** A run of samples, without their targets. */
export interface SampleInputs {
  /** The position of its first sample in the whole set. */
  readonly first: number;
  /** The first view. */
  readonly x: Batch;
  readonly views: readonly Batch[];
  /** A row for each sample; no columns where there are none. */
  readonly covariates: Matrix;
}

export interface Samples extends SampleInputs {
  /** Positions in the schema's `classes`. Empty where there are none. */
  readonly labels: Uint32Array;
  /** Numeric targets. For 'numbers', y.values has one for each sample. */
  readonly y: Batch;
}

export interface SampleReader {
  readonly count: number;
  readonly schema: SampleSchema;
  readonly labels: Uint32Array;
  readonly names?: readonly string[];
  batches(samples: number): AsyncGenerator<Samples, void>;
}

/** Refuses a value that no method could use, by its index in the array. `offset` is the position of values[0]. */
export function checkValues(array: Cells, values: Float64Array, offset: number, needs: SampleNeeds = {}): void {
  const least = needs.nonNegative ? 0 : -LARGEST_VALUE;
  for (let at = 0; at < values.length; at++) {
    const value = values[at];
    if ((value >= least && value <= LARGEST_VALUE) || (needs.missing && Number.isNaN(value))) continue;
    const remedy = Number.isNaN(value)
      ? 'this method needs every value, so fill it in or drop the sample'
      : Math.abs(value) > LARGEST_VALUE
        ? 'values must be finite and within ±3.4e38'
        : 'this method needs values that are not negative';
    throw new InputError(
      `${array.name} holds ${value} at [${indexOf(array.shape, offset + at).join(', ')}]; ${remedy}`,
    );
  }
}

function requireCount(array: Cells, what: string, count: number, name: string): void {
  if (array.shape[0] === count) return;
  throw new InputError(
    `${array.name} has ${what} for ${array.shape[0] ?? 1} samples, but ${name} has ${count} samples`,
  );
}

function viewsOf(files: SampleFiles, name: string, needs: SampleNeeds, fitted?: SampleSchema): Cells[] {
  const wanted = fitted?.viewShapes.length ?? (needs.views ? files.arrays.length : 1);
  if (files.arrays.length !== wanted) {
    const form = wanted === 1 ? 'one array x, with the samples first' : `${wanted} views, x1 to x${wanted}`;
    const found = files.arrays.length === 1 ? 'one array' : `${files.arrays.length} arrays`;
    throw new InputError(`${name} has ${found} of samples; it must have ${form}`);
  }
  return files.arrays.map((array, view) => {
    const expected = fitted?.viewShapes[view];
    if (expected && sameShape(array.shape, expected)) return { ...array, shape: [1, ...expected] };
    if (expected && !sameShape(array.shape.slice(1), expected)) {
      const shapes = `${formatShape(array.shape.slice(1))}, but the model was fitted to ${formatShape(expected)}`;
      throw new InputError(`the samples of ${array.name} have the shape ${shapes}`);
    }
    if (!expected && needs.lone && array.shape[0] > 1 && sizeOf(array.shape) > 0)
      return { ...array, shape: [1, ...array.shape] };
    if (array.shape.length >= 2 && sizeOf(array.shape) > 0) return array;
    throw new InputError(
      `${array.name} has the shape (${array.shape.join(', ')}); it needs samples first, then their modes`,
    );
  });
}

/** Each sample's class, or why the array holds no classes. */
async function classesIn(array: NumpyArray): Promise<string[] | string> {
  if (sizeOf(array.shape.slice(1)) !== 1)
    return 'has several values for each sample; give one class each, or pick a column with --value';
  const labels = await array.labels();
  const odd = labels.findIndex((label) => (array.kind === 'float' ? !Number.isInteger(Number(label)) : label === ''));
  return odd < 0 ? labels : `has "${labels[odd]}" for sample ${odd}; a class is a whole number or a name`;
}

async function openTargets(files: SampleFiles, source: DataSource, count: number, kind: SampleNeeds['targets']) {
  if (!kind) return {};
  const array = await files.targets(count);
  const optional = kind === 'optional classes';
  if (!array) {
    if (optional || (kind === 'classes' && files.folders)) return { texts: files.folders };
    const usual = files.names ? 'put each class in a subfolder' : 'save them as y in a .npz file';
    throw new InputError(`${nameOf(source)} has no targets; ${usual}, or give --targets FILE`);
  }
  requireCount(array, 'targets', count, nameOf(source));
  if (kind === 'tensors') return { y: array, targetShape: array.shape.length > 1 ? array.shape.slice(1) : [1] };
  if (kind === 'numbers') {
    if (sizeOf(array.shape) === count) return { y: array, targetShape: [] };
    throw new InputError(
      `${array.name} has several values for each sample; give one number each, or pick a column with --value`,
    );
  }
  const texts = await classesIn(array);
  if (typeof texts !== 'string') return { texts };
  if (optional && !source.targets) return {};
  throw new InputError(`${array.name} ${texts}`);
}

async function openCovariates(files: SampleFiles, name: string, count: number, wanted: number | undefined) {
  const array = await files.covariates(count);
  if (array) requireCount(array, 'covariates', count, name);
  const width = array ? sizeOf(array.shape.slice(1)) : 0;
  if (wanted === undefined || width === wanted) return { array, width };
  throw new InputError(
    `the model was fitted with ${wanted} covariates, but ${name} comes with ${width}; see --covariates`,
  );
}

/** Streams an array as checked batches; with no array, batches that hold nothing. */
function batchesOf(array: Cells | undefined, shape: readonly number[], samples: number, needs?: SampleNeeds) {
  const chunks = array?.chunks(samples * sizeOf(shape));
  return {
    async next(first: number, count: number): Promise<Batch> {
      const values = (await chunks?.next())?.value ?? new Float64Array(0);
      if (array) checkValues(array, values, first * sizeOf(shape), needs);
      return batch(count, shape, values);
    },
    close: async () => chunks?.return(),
  };
}

/** With `fitted`, the samples must have the form that a model was fitted to. */
export async function openSamples(
  source: DataSource,
  needs: SampleNeeds,
  notify: Notify,
  fitted?: SampleSchema,
): Promise<SampleReader> {
  const name = nameOf(source);
  const files = await openSampleFiles(source, notify, needs.grey ? false : fitted && fitted.shape.length === 3);
  const arrays = viewsOf(files, name, needs, fitted);
  const count = arrays[0].shape[0];
  for (const array of arrays) requireCount(array, 'values', count, arrays[0].name);
  const { texts = [], y, targetShape = [0] } = await openTargets(files, source, count, needs.targets);
  if (y && fitted && sizeOf(targetShape) !== sizeOf(fitted.targetShape)) {
    const shapes = `${formatShape(targetShape)}, but the model predicts ${formatShape(fitted.targetShape)}`;
    throw new InputError(`the targets of ${y.name} have the shape ${shapes}`);
  }
  const covariates = needs.covariates ? await openCovariates(files, name, count, fitted?.covariates) : undefined;
  if (!fitted && needs.targets && !needs.covariates && !source.covariates && (await files.covariates(count)))
    notify(`${name} has an array "covariates", which this method does not use`);

  const classes = [...new Set(texts)].sort(compareLabels);
  const positions = new Map(classes.map((text, position) => [text, position]));
  const labels = Uint32Array.from(texts, (text) => positions.get(text)!);
  const viewShapes = arrays.map((array) => array.shape.slice(1));
  const schema = { needs, shape: viewShapes[0], viewShapes, classes, targetShape, covariates: covariates?.width ?? 0 };

  async function* batches(samples: number): AsyncGenerator<Samples, void> {
    const streams = [
      batchesOf(y, targetShape, samples),
      batchesOf(covariates?.array, [schema.covariates], samples),
      ...arrays.map((array, view) => batchesOf(array, viewShapes[view], samples, needs)),
    ];
    try {
      for (let first = 0; first < count; first += samples) {
        const size = Math.min(samples, count - first);
        const parts = [];
        for (const stream of streams) parts.push(await stream.next(first, size));
        const [targets, ordinary, ...views] = parts;
        const inputs = { first, x: views[0], views, covariates: matrix(size, schema.covariates, ordinary.values) };
        yield { ...inputs, y: targets, labels: labels.slice(first, first + size) };
      }
    } finally {
      for (const stream of streams) await stream.close();
    }
  }
  return { count, schema, labels, names: files.names, batches };
}

export const cellsPerSample = ({ viewShapes, targetShape, covariates }: SampleSchema): number =>
  viewShapes.reduce((cells, shape) => cells + sizeOf(shape), sizeOf(targetShape) + covariates);
