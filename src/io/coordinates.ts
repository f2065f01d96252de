import { InputError } from '../errors.js';
import { parseCoordinates } from '../kernels/parse-coordinates.js';
import type { EntryBatch, EntryHeader, EntryRequest } from './entry-batch.js';
import { fieldsOf, type LineCursor } from './line-cursor.js';
import { DECIMAL, parseValue, quoted } from './values.js';

const BATCH_SIZE = 1 << 14;

/** Lines of indices and perhaps a value: the body of a FROSTT, Tensor Toolbox or Matrix Market file. */
export interface CoordinateLines {
  readonly header: EntryHeader;
  readonly hasValues: boolean;
  /** How many lines the file says it has. */
  readonly stated?: number;
}

/** The index, or what is wrong with it. */
export function parseIndex(field: string, mode: number, { indexBase, shape }: EntryHeader): number | string {
  // NumPy's savetxt writes indices as 1.000e+00.
  const index = DECIMAL.test(field) ? Number(field) : NaN;
  if (!Number.isInteger(index) || index < 0) {
    return `the index ${quoted(field)} is not a whole number of 0 or more. For labels, use a table, with no --shape or --index-base.`;
  }
  if (!Number.isSafeInteger(index))
    return `the index ${quoted(field)} is too large. For long ids, use a table such as CSV.`;
  if (index < (indexBase ?? 0))
    return 'found the index 0 where indices start at 1. If they start at 0, give --index-base 0.';
  if (shape && index >= shape[mode] + (indexBase ?? 1)) {
    return `the index ${index} is beyond the length of mode ${mode + 1}, which is ${shape[mode]}.`;
  }
  return Math.abs(index);
}

/** The numbers of a line that the kernel would not take, or what is wrong with it. */
function parseLine(
  fields: readonly string[],
  { header, hasValues }: CoordinateLines,
  request: EntryRequest,
): number[] | string {
  const order = header.modeNames.length;
  const expected = order + Number(hasValues);
  if (fields.length !== expected) {
    return `expected ${expected} fields (${order} indices${hasValues ? ' and a value' : ''}) but found ${fields.length}. Correct the line or remove it.`;
  }
  const numbers = fields.map((field, mode) => {
    if (mode < order) return parseIndex(field, mode, header);
    return request.values === 'ignored' ? NaN : parseValue(field);
  });
  return numbers.find((number) => typeof number === 'string') ?? (numbers as number[]);
}

export function checkCount(name: string, stated: number | undefined, found: number): void {
  if (stated === undefined || stated === found) return;
  const remedy = found < stated ? 'It may be cut short.' : 'Correct its header.';
  throw new InputError(`${name} says that it has ${stated} entries, but has ${found}. ${remedy}`);
}

/** Reads to the end of the file. The first batch is empty, so that the header is known before any long work. */
export async function* readCoordinates(
  cursor: LineCursor,
  lines: CoordinateLines,
  request: EntryRequest,
): AsyncGenerator<EntryBatch> {
  const { header, hasValues } = lines;
  const { modeNames, shape, indexBase } = header;
  const indices = modeNames.map(() => new Float64Array(BATCH_SIZE));
  const values = new Float64Array(BATCH_SIZE).fill(1);
  const highest = Float64Array.from(modeNames, (_, mode) => (shape?.[mode] ?? Infinity) + (indexBase ?? 1) - 1);
  const settings = {
    lowest: indexBase ?? 0,
    highest,
    indices,
    values: hasValues ? values : undefined,
    capacity: BATCH_SIZE,
  };
  const batchOf = (size: number): EntryBatch => {
    const cut = (column: Float64Array): Float64Array =>
      request.transient ? column.subarray(0, size) : column.slice(0, size);
    return { header, size, labels: indices.map(cut), values: header.valueName === undefined ? undefined : cut(values) };
  };
  const takeUnusualLine = (entry: number): number => {
    const fields = fieldsOf(cursor.peekLine());
    const numbers = fields.length > 0 ? parseLine(fields, lines, request) : undefined;
    if (typeof numbers === 'string' && !request.lenient) throw cursor.error(numbers);
    cursor.skipLine();
    if (!Array.isArray(numbers)) return entry;
    numbers.forEach((number, mode) => ((indices[mode] ?? values)[entry] = number));
    return entry + 1;
  };

  yield batchOf(0);
  let size = 0;
  let total = 0;
  while (!cursor.atChunkEnd || (await cursor.fill())) {
    size = parseCoordinates({ ...settings, bytes: cursor.bytes, progress: cursor.progress, from: size });
    if (size < BATCH_SIZE && !cursor.atChunkEnd) size = takeUnusualLine(size);
    if (size < BATCH_SIZE) continue;
    yield batchOf(size);
    total += size;
    size = 0;
  }
  if (!request.lenient) checkCount(cursor.name, lines.stated, total + size);
  if (size > 0) yield batchOf(size);
}
