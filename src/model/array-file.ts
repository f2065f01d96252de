// A learnt array as an Arrow IPC file that reads as a plain table: the labels, then a column for each component.
import {
  Field,
  FixedSizeList,
  Table,
  Utf8,
  makeData,
  makeVector,
  tableFromIPC,
  tableToIPC,
  type DataType,
  type Vector,
} from 'apache-arrow';
import type { NumberArray } from '../tensor/block.js';
import type { Labels } from '../tensor/entries.js';
import type { ModelArray } from './model.js';

/** Wider arrays, such as images, are stored as one column of fixed-size lists. */
const MAX_COLUMNS = 1024;

const ARRAY_TYPES = [Float32Array, Float64Array, Int32Array, Uint32Array, Uint8Array];

const widthOf = (shape: readonly number[]): number => shape.slice(1).reduce((width, length) => width * length, 1);

const allocateLike = (values: NumberArray, length: number): NumberArray =>
  new (values.constructor as new (length: number) => NumberArray)(length);

/** Arrow's writer pads a buffer with whatever follows it in memory, so each column gets memory of its own. */
const numberVector = (values: NumberArray): Vector => makeVector(values.slice() as Float32Array);

export function labelVector(labels: Labels): Vector {
  if (labels instanceof Float64Array) return makeVector(BigInt64Array.from(labels, BigInt));
  const valueOffsets = new Int32Array(labels.length + 1);
  labels.forEach((label, row) => (valueOffsets[row + 1] = valueOffsets[row] + Buffer.byteLength(label)));
  const data = Buffer.alloc(valueOffsets[labels.length]);
  labels.forEach((label, row) => data.write(label, valueOffsets[row]));
  return makeVector(makeData({ type: new Utf8(), length: labels.length, nullCount: 0, valueOffsets, data }));
}

function valueColumns({ shape, values }: ModelArray): Record<string, Vector> {
  if (shape.length < 2) return { value: numberVector(values) };
  const [rows, width] = [shape[0], widthOf(shape)];
  if (width > MAX_COLUMNS) {
    const [child] = numberVector(values).data;
    const type = new FixedSizeList(width, new Field('item', child.type as DataType));
    return { values: makeVector(makeData({ type, length: rows, nullCount: 0, child })) };
  }
  const columns: Record<string, Vector> = {};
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
  return tableToIPC(new Table({ ...(labels && { label: labelVector(labels) }), ...columns }), 'file');
}

function readLabels(column: Vector, rows: number, fileSize: number): Labels {
  const { values, valueOffsets } = column.data[0] as { values: unknown; valueOffsets?: Int32Array };
  if (values instanceof BigInt64Array && values.length >= rows)
    return Float64Array.from(values.subarray(0, rows), Number);
  if (!(column.type instanceof Utf8) || !valueOffsets || valueOffsets.length <= rows) throw new Error('bad labels');
  const text = Buffer.from(values as Uint8Array);
  return Array.from({ length: rows }, (_, row) => {
    const [start, end] = [valueOffsets[row], valueOffsets[row + 1]];
    if (start < 0 || end < start || end > fileSize) throw new Error('bad labels');
    return text.toString('utf8', start, end);
  });
}

function readNumbers(column: Vector | null | undefined, length: number): NumberArray {
  const values: unknown = column?.data[0].values;
  if (!ARRAY_TYPES.some((type) => values instanceof type) || (values as NumberArray).length < length) {
    throw new Error('a column is missing or short');
  }
  return (values as NumberArray).subarray(0, length);
}

/** Throws where the file does not hold an array of that shape. */
export function decodeArray(bytes: Uint8Array, shape: readonly number[]): ModelArray {
  const [rows, width] = [shape[0] ?? 1, widthOf(shape)];
  if (rows * Math.max(width, 1) > bytes.length) throw new Error('it is too short for its shape');
  const table = tableFromIPC(bytes);
  if (table.numRows !== rows || table.batches.length > 1) throw new Error(`it does not have ${rows} rows in one batch`);
  const labelColumn = table.getChild('label');
  const labelled = labelColumn && { labels: readLabels(labelColumn, rows, bytes.length) };
  if (shape.length < 2 || rows * width === 0) {
    return { shape, values: readNumbers(table.getChild('value'), rows * width).slice(), ...labelled };
  }
  if (width > MAX_COLUMNS) {
    return { shape, values: readNumbers(table.getChild('values')?.getChildAt(0), rows * width).slice(), ...labelled };
  }
  const first = labelColumn ? 1 : 0;
  const values = allocateLike(readNumbers(table.getChildAt(first), rows), rows * width);
  for (let component = 0; component < width; component++) {
    const column = readNumbers(table.getChildAt(first + component), rows);
    for (let row = 0; row < rows; row++) values[row * width + component] = column[row];
  }
  return { shape, values, ...labelled };
}
