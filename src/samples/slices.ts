// Ragged slices: matrices that share their rows and differ in their number of columns.
import { InputError } from '../errors.js';
import { nameOf, type DataSource } from '../io/source.js';
import { matrix, sliceColumns, type Matrix } from '../linalg/matrix.js';
import { dot } from '../linalg/vector.js';
import type { Shard } from '../methods/method.js';
import type { Notify } from '../model/model.js';
import type { BlockWriter } from '../tensor/block.js';
import { formatShape, sizeOf } from '../tensor/dense.js';
import { openSampleFiles, type Cells } from './open.js';
import { checkValues } from './read.js';
import { refuseUnused, samplesPerShard } from './shards.js';

/** The group that `loadSlices` writes. */
export const SLICES = 'slices';

export interface SlicePartition {
  readonly first: number;
  readonly rows: number;
  readonly widths: readonly number[];
}

export type SliceShard = Shard<SlicePartition, { readonly values: Float64Array }>;

export interface SliceData {
  readonly rows: number;
  /** Each slice's number of columns. */
  readonly widths: readonly number[];
  readonly squaredNorm: number;
  readonly shardBytes: number;
}

export interface SliceReader {
  readonly rows: number;
  readonly count: number;
  /** Padding included. */
  readonly cells: number;
  readonly slices: AsyncIterable<Matrix>;
}

/** Drops the columns of NaN that pad a slice on the right. */
function withoutPadding(slice: Matrix): Matrix {
  const isPadding = (column: number): boolean => sliceColumns(slice, column, column + 1).values.every(Number.isNaN);
  let width = slice.columns;
  while (width > 0 && isPadding(width - 1)) width--;
  return width === slice.columns ? slice : sliceColumns(slice, 0, width);
}

async function* slicesIn(arrays: readonly Cells[], rows: number): AsyncGenerator<Matrix, void> {
  for (const array of arrays) {
    const columns = array.shape.at(-1)!;
    let position = 0;
    for await (const values of array.chunks(rows * columns)) {
      const slice = withoutPadding(matrix(rows, columns, values));
      if (slice.columns === 0) throw new InputError(`${array.name} has a slice with no values; drop it`);
      for (let row = 0; row < rows; row++, position += columns) {
        checkValues(array, values.subarray(row * columns, row * columns + slice.columns), position);
      }
      yield slice;
    }
  }
}

/** An archive of matrices x1, x2, …, or one array of slices × rows × columns, padded on the right with NaN. */
export async function openSlices(source: DataSource, notify: Notify): Promise<SliceReader> {
  const { arrays } = await openSampleFiles(source, notify, false);
  const rows = arrays[0].shape.at(-2)!;
  for (const { name, shape } of arrays) {
    if (shape.length < 2 || shape.length > 3 || sizeOf(shape) === 0) {
      throw new InputError(`${name} has the shape ${formatShape(shape)}; give matrices, or slices × rows × columns`);
    }
    if (shape.at(-2) !== rows)
      throw new InputError(`${name} has ${shape.at(-2)} rows, but the first slice has ${rows}`);
  }
  const count = arrays.reduce((total, { shape }) => total + sizeOf(shape.slice(0, -2)), 0);
  const cells = arrays.reduce((total, { shape }) => total + sizeOf(shape), 0);
  return { rows, count, cells, slices: slicesIn(arrays, rows) };
}

export async function loadSlices(
  source: DataSource,
  blocks: BlockWriter,
  notify: Notify,
  shards?: number,
): Promise<SliceData> {
  refuseUnused(source, {});
  const { rows, count, cells, slices } = await openSlices(source, notify);
  const perShard = samplesPerShard(count, cells / count, shards);
  const widths: number[] = [];
  let [squaredNorm, shardBytes] = [0, 0];
  let held: Float64Array[] = [];
  for await (const slice of slices) {
    widths.push(slice.columns);
    held.push(slice.values);
    squaredNorm += dot(slice.values, slice.values);
    if (held.length < perShard && widths.length < count) continue;
    const values = new Float64Array(held.reduce((total, part) => total + part.length, 0));
    held.reduce((offset, part) => (values.set(part, offset), offset + part.length), 0);
    const first = widths.length - held.length;
    await blocks.write(SLICES, { meta: { first, rows, widths: widths.slice(first) }, columns: { values } });
    shardBytes = Math.max(shardBytes, values.byteLength);
    held = [];
  }
  if (squaredNorm === 0) throw new InputError(`every value of ${nameOf(source)} is zero; there is nothing to fit`);
  return { rows, widths, squaredNorm, shardBytes };
}

/** Views of a shard's slices. */
export function slicesOf({ meta: { rows, widths }, columns }: SliceShard): Matrix[] {
  let end = 0;
  return widths.map((width) => matrix(rows, width, columns.values.subarray(end, (end += rows * width))));
}
