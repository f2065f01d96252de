// Dense tensors, alone or in batches. Modes count from 0, and in a batch they are the modes of one sample.
import { centerRows } from '../kernels/center-rows.js';
import { matrix, stackRows, type Matrix } from '../linalg/matrix.js';

/** Row-major plain data: the last index changes fastest. */
export interface Tensor {
  readonly shape: readonly number[];
  readonly values: Float64Array;
}

/** `count` tensors of one `shape`, one after another. */
export interface Batch extends Tensor {
  readonly count: number;
}

export const sizeOf = (shape: readonly number[]): number => shape.reduce((size, length) => size * length, 1);

export const formatShape = (shape: readonly number[]): string => shape.join(' × ') || 'one number';

export const sameShape = (a: readonly number[], b: readonly number[]): boolean =>
  a.length === b.length && a.every((length, mode) => length === b[mode]);

/** The number of samples; 1 for a lone tensor. */
export const countOf = (t: Tensor): number => (t as Partial<Batch>).count ?? 1;

/** Zeros, or a view of the given values. */
export function tensor(shape: readonly number[], values: Float64Array = new Float64Array(sizeOf(shape))): Tensor {
  if (values.length !== sizeOf(shape)) throw new RangeError(`${values.length} values are not ${formatShape(shape)}`);
  return { shape, values };
}

/** Zeros, or a view of the given values. */
export const batch = (count: number, shape: readonly number[], values?: Float64Array): Batch => ({
  count,
  shape,
  values: tensor([count, ...shape], values).values,
});

/** Calls `cell` in row-major order, with an index that it must not keep. */
export function tensorOf(shape: readonly number[], cell: (index: readonly number[]) => number): Tensor {
  const result = tensor(shape);
  const index = shape.map(() => 0);
  for (let at = 0; at < result.values.length; at++) {
    result.values[at] = cell(index);
    for (let mode = shape.length - 1; mode >= 0 && ++index[mode] === shape[mode]; mode--) index[mode] = 0;
  }
  return result;
}

export const stridesOf = (shape: readonly number[]): number[] => shape.map((_, mode) => sizeOf(shape.slice(mode + 1)));

/** The index of the cell at a row-major position. */
export const indexOf = (shape: readonly number[], position: number): number[] =>
  stridesOf(shape).map((stride, mode) => Math.floor(position / stride) % shape[mode]);

/** Samples first .. end − 1, as a view. */
export function sliceBatch({ shape, values }: Batch, first: number, end: number): Batch {
  return batch(end - first, shape, values.subarray(first * sizeOf(shape), end * sizeOf(shape)));
}

/** A view. */
export const sampleOf = (x: Batch, sample: number): Tensor => tensor(x.shape, sliceBatch(x, sample, sample + 1).values);

export function batchOf(samples: readonly Tensor[]): Batch {
  const rows = stackRows(samples.map(({ values }) => matrix(1, values.length, values)));
  return batch(samples.length, samples[0].shape, rows.values);
}

/** A view with a row for each sample. */
export const asRows = (x: Batch): Matrix => matrix(x.count, sizeOf(x.shape), x.values);

/** A view as one tensor, whose mode 0 runs over the samples. */
export const stacked = (x: Batch): Tensor => tensor([x.count, ...x.shape], x.values);

/** Each sample minus the mean, written to `values`, which may be the samples' own. */
export function centered(
  x: Batch,
  mean: Float64Array,
  values: Float64Array = new Float64Array(x.values.length),
): Batch {
  centerRows({ from: x.values, mean: tensor(x.shape, mean).values, to: values });
  return { ...x, values };
}

/** Mode m of the result is mode order[m] of the tensor. */
export function permute<T extends Tensor>(t: T, order: readonly number[]): T {
  const strides = stridesOf(t.shape);
  const lengths = [countOf(t), ...order.map((mode) => t.shape[mode])];
  const steps = [sizeOf(t.shape), ...order.map((mode) => strides[mode])];
  const [source, values] = [t.values, new Float64Array(t.values.length)];
  let at = 0;
  const copy = (depth: number, from: number): void => {
    const [length, step] = [lengths[depth], steps[depth]];
    if (depth === order.length) for (let index = 0; index < length; index++) values[at++] = source[from + index * step];
    else for (let index = 0; index < length; index++) copy(depth + 1, from + index * step);
  };
  copy(0, 0);
  return { ...t, shape: lengths.slice(1), values };
}

/** Any mode sees the values as `before` slabs of `length` × `after` cells. The samples of a batch count as slabs. */
export function slabsOf(t: Tensor, mode: number): { before: number; length: number; after: number } {
  if (t.shape[mode] === undefined) throw new RangeError(`a tensor of ${formatShape(t.shape)} has no mode ${mode}`);
  const before = countOf(t) * sizeOf(t.shape.slice(0, mode));
  return { before, length: t.shape[mode], after: sizeOf(t.shape.slice(mode + 1)) };
}

/**
 * A row for each index of the mode. Columns run over the other modes in row-major order (samples slowest), which is
 * the order of `kronecker` and `khatriRao` of the other factors. It copies: the mode products need no unfolding.
 */
export function unfold(t: Tensor, mode: number): Matrix {
  const { before, length, after } = slabsOf(t, mode);
  return matrix(length, before * after, permute(tensor([before, length, after], t.values), [1, 0, 2]).values);
}

/** The tensor of this shape that `unfold` turns into the matrix. */
export function fold(unfolded: Matrix, mode: number, shape: readonly number[]): Tensor {
  const { before, length, after } = slabsOf(tensor(shape, unfolded.values), mode);
  return tensor(shape, permute(tensor([length, before, after], unfolded.values), [1, 0, 2]).values);
}
