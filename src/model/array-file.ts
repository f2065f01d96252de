// A learnt array as an Arrow IPC file that reads as a plain table: the labels, then a column for each component.
import { createRequire } from 'node:module';
import type * as Arrow from 'apache-arrow';
import type { NumberArray } from '../tensor/block.js';
import type { Labels } from '../tensor/entries.js';
import type { ModelArray } from './model.js';

/** Wider arrays, such as images, are stored as one column of fixed-size lists. */
export const MAX_COLUMNS = 1024;

/** Only writing needs the library, and its single-file build loads several times faster than its index. */
const arrow = (): typeof Arrow => createRequire(import.meta.url)('apache-arrow/Arrow.esnext.min') as typeof Arrow;

export const widthOf = (shape: readonly number[]): number =>
  shape.slice(1).reduce((width, length) => width * length, 1);

export const ARRAY_TYPES = {
  float32: Float32Array,
  float64: Float64Array,
  int32: Int32Array,
  uint32: Uint32Array,
  uint8: Uint8Array,
};

export type ArrayType = keyof typeof ARRAY_TYPES;

export const typeOf = (values: NumberArray): ArrayType =>
  (Object.keys(ARRAY_TYPES) as ArrayType[]).find((type) => values instanceof ARRAY_TYPES[type])!;

const allocateLike = (values: NumberArray, length: number): NumberArray => new ARRAY_TYPES[typeOf(values)](length);

function copyOf(values: NumberArray): NumberArray {
  const copy = allocateLike(values, values.length);
  copy.set(values);
  return copy;
}

/** Arrow's writer pads a buffer with whatever follows it in memory, so each column gets memory of its own. */
const numberVector = (values: NumberArray): Arrow.Vector => arrow().makeVector(copyOf(values) as Float32Array);

export function labelVector(labels: Labels, { makeVector, makeData, Utf8 } = arrow()): Arrow.Vector {
  if (labels instanceof Float64Array) return makeVector(BigInt64Array.from(labels, BigInt));
  const valueOffsets = new Int32Array(labels.length + 1);
  labels.forEach((label, row) => (valueOffsets[row + 1] = valueOffsets[row] + Buffer.byteLength(label)));
  const data = Buffer.alloc(valueOffsets[labels.length]);
  labels.forEach((label, row) => data.write(label, valueOffsets[row]));
  return makeVector(makeData({ type: new Utf8(), length: labels.length, nullCount: 0, valueOffsets, data }));
}

function valueColumns({ shape, values }: ModelArray): Record<string, Arrow.Vector> {
  if (shape.length < 2) return { value: numberVector(values) };
  const [rows, width] = [shape[0], widthOf(shape)];
  if (width > MAX_COLUMNS) {
    const { makeVector, makeData, Field, FixedSizeList } = arrow();
    const [child] = numberVector(values).data as Arrow.Data[];
    const type = new FixedSizeList(width, new Field('item', child.type));
    return { values: makeVector(makeData({ type, length: rows, nullCount: 0, child })) };
  }
  const columns: Record<string, Arrow.Vector> = {};
  const column = allocateLike(values, rows);
  for (let component = 0; component < width; component++) {
    for (let row = 0; row < rows; row++) column[row] = values[row * width + component];
    columns[`c${component + 1}`] = numberVector(column);
  }
  return columns;
}

export function encodeArray(array: ModelArray): Uint8Array {
  const { shape, values, labels } = array;
  if (values.length !== (shape[0] ?? 1) * widthOf(shape) || (labels && labels.length !== shape[0])) {
    throw new RangeError(`an array of ${values.length} values does not have the shape ${shape.join(' × ')}`);
  }
  const columns = values.length > 0 ? valueColumns(array) : { value: numberVector(allocateLike(values, shape[0])) };
  const { Table, tableToIPC } = arrow();
  return tableToIPC(new Table({ ...(labels && { label: labelVector(labels) }), ...columns }), 'file');
}

/** What model.json says of an array, and all that is needed to read its file. */
export interface ArrayLayout {
  readonly shape: readonly number[];
  readonly type: ArrayType;
  readonly labels?: 'text' | 'indices';
}

export function layoutOf({ shape, values, labels }: ModelArray): ArrayLayout {
  return { shape, type: typeOf(values), labels: labels && (labels instanceof Float64Array ? 'indices' : 'text') };
}
