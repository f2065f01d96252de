import { InputError } from '../errors.js';
import type { EntryBatch, EntryHeader, EntryRequest } from './entry-batch.js';
import { numberFault } from './values.js';

/** Every cell of a dense array, as runs of values. */
export interface DenseCells {
  readonly name: string;
  readonly header: EntryHeader & { readonly shape: readonly number[]; readonly indexBase: number };
  readonly runs: AsyncIterable<Float64Array>;
  /** Whether the first mode varies fastest, or else the last. */
  readonly columnMajor: boolean;
}

/** Gives each value of a dense array its indices. NaN stays, as a missing value. */
export async function* denseEntries(cells: DenseCells, request: EntryRequest): AsyncGenerator<EntryBatch> {
  const { name, header, columnMajor } = cells;
  const { shape, indexBase } = header;
  const fastestFirst = columnMajor ? [...shape.keys()] : [...shape.keys()].reverse();
  const cell = shape.map(() => 0);
  const batchOf = (values: Float64Array): EntryBatch => {
    const labels = shape.map(() => new Float64Array(values.length));
    for (let at = 0; at < values.length; at++) {
      for (let mode = 0; mode < shape.length; mode++) labels[mode][at] = cell[mode] + indexBase;
      const fault = request.values === 'ignored' ? undefined : numberFault(values[at]);
      if (fault && !request.lenient)
        throw new InputError(`${name}, cell (${labels.map((column) => column[at]).join(', ')}): ${fault}`);
      if (fault) values[at] = NaN;
      for (const mode of fastestFirst) {
        if (++cell[mode] < shape[mode]) break;
        cell[mode] = 0;
      }
    }
    return { header, size: values.length, labels, values: header.valueName ? values : undefined };
  };
  yield batchOf(new Float64Array(0));
  for await (const values of cells.runs) yield batchOf(values);
}
