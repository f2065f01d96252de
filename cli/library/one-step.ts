// Methods that learn nothing, without a model to keep: each of these fits and answers in one call.
import { InputError } from '../../src/errors.js';
import {
  learntSpectra,
  spectralDistance,
  type Components,
  type TensorDistance,
} from '../../src/methods/subspace/wasserstein/spectra.js';
import type { Row } from '../../src/model/records.js';
import { formatShape, sameShape } from '../../src/tensor/dense.js';
import type { Data } from './data.js';
import { fit, type FitOptions } from './fit.js';

export interface DistanceOptions extends Pick<FitOptions, 'workers' | 'threads' | 'memory' | 'signal' | 'onNote'> {
  /** The first and the last of each mode's axes to compare, from 1. */
  readonly components?: Components;
  /** Each array is a set of tensors, samples first. */
  readonly sets?: boolean;
}

/** The Wasserstein distance between the mode structures of two tensors, or of two sets of tensors. */
export async function distance(
  first: Data,
  second: Data,
  { sets = false, ...options }: DistanceOptions = {},
): Promise<TensorDistance> {
  const reference = (data: Data) => fit(data, { ...options, method: 'tensor-wasserstein', whole: !sets });
  const models = [await reference(first), await reference(second)];
  if (!sets && models.some(({ shape }) => shape[0] > 1))
    throw new InputError('a folder holds a set of images; give --sets');
  const shapes = models.map(({ shape }) => shape.slice(1));
  if (!sameShape(shapes[0], shapes[1]))
    throw new InputError(
      `the tensors have the shapes ${shapes.map(formatShape).join(' and ')}; they must have one shape`,
    );
  return spectralDistance(learntSpectra(models[0]), learntSpectra(models[1]));
}

/** Each sample's features by a method such as `nd-dct`, `tensor-random-projection` or `directional-distribution`. */
export async function* extract(data: Data, options: FitOptions & { readonly method: string }): AsyncGenerator<Row> {
  yield* (await fit(data, options)).transform(data);
}

/** For each template, the motion that takes the reference to it. The options are those of `local-linear-registration`. */
export async function* register(reference: Data, templates: Data, options: FitOptions = {}): AsyncGenerator<Row> {
  yield* (await fit(reference, { ...options, method: 'local-linear-registration' })).predictRows(templates);
}
