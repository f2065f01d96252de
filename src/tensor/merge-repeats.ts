import type { InputError } from '../errors.js';
import type { Reading } from '../io/source.js';
import { valueTransform } from '../io/transform.js';
import type { SparseData } from './entries.js';
import type { RecordRuns } from './record-sorter.js';

const floatsOf = (words: Uint32Array): Float32Array => new Float32Array(words.buffer, words.byteOffset, words.length);

/** Makes one record of each cell's neighbouring records, transforms its value, and sums up the values. */
export class RepeatMerger {
  private readonly cell: Uint32Array;
  private readonly transform: (value: number) => number;
  private rows = 0;
  private total = 0;
  private cells = 0;
  // Sums are taken about the first value, so that a large offset does not swamp the deviation.
  private origin = 0;
  private sum = 0;
  private squares = 0;
  private min = Infinity;
  private max = -Infinity;

  constructor(
    private readonly order: number,
    private readonly reading: Reading,
    private readonly cellError: (rows: Uint32Array, fault: string) => InputError,
  ) {
    this.cell = new Uint32Array(order);
    this.transform = valueTransform(reading.transform).apply;
  }

  *merge(runs: RecordRuns): RecordRuns {
    let merged = new Uint32Array(0);
    for (const records of runs) {
      if (merged.length < records.length) merged = new Uint32Array(records.length);
      yield merged.subarray(0, this.mergeRun(records, merged));
    }
    yield merged.subarray(0, this.closeCell(merged, floatsOf(merged), 0));
  }

  summary(): SparseData['values'] {
    const shift = this.sum / this.cells;
    const deviation = Math.sqrt(Math.max(0, this.squares / this.cells - shift ** 2));
    return { mean: this.origin + shift, deviation, min: this.min, max: this.max };
  }

  private mergeRun(records: Uint32Array, merged: Uint32Array): number {
    const { order, cell } = this;
    const values = floatsOf(records);
    const mergedValues = floatsOf(merged);
    const keepLast = this.reading.duplicates === 'last';
    let end = 0;
    for (let start = 0; start < records.length; start += order + 1) {
      let mode = 0;
      while (mode < order && cell[mode] === records[start + mode]) mode++;
      if (mode < order) {
        if (this.rows > 0) end = this.closeCell(merged, mergedValues, end);
        for (; mode < order; mode++) cell[mode] = records[start + mode];
      }
      this.total = (keepLast ? 0 : this.total) + values[start + order];
      this.rows++;
    }
    return end;
  }

  private closeCell(merged: Uint32Array, mergedValues: Float32Array, at: number): number {
    const { order, cell, rows, total } = this;
    const { duplicates = 'mean', transform } = this.reading;
    if (rows > 1 && duplicates === 'error') {
      throw this.cellError(cell, `occurs ${rows} times. Remove the repeats, or give --duplicates mean, sum or last.`);
    }
    const raw = duplicates === 'mean' ? total / rows : total;
    const value = Math.fround(transform ? this.transform(raw) : raw);
    if (!Number.isFinite(value)) throw this.cellError(cell, this.valueFault(raw));
    for (let mode = 0; mode < order; mode++) merged[at + mode] = cell[mode];
    mergedValues[at + order] = value;
    if (this.cells++ === 0) this.origin = value;
    this.sum += value - this.origin;
    this.squares += (value - this.origin) * (value - this.origin);
    if (value < this.min) this.min = value;
    if (value > this.max) this.max = value;
    this.rows = this.total = 0;
    return at + order + 1;
  }

  private valueFault(raw: number): string {
    const shown = Number(raw.toPrecision(7));
    const { transform } = this.reading;
    return transform
      ? `has the value ${shown}, which has no ${transform}. Leave out --transform, or shift the values.`
      : `adds up to ${shown}, beyond the range of 32-bit floats. Rescale the values.`;
  }
}
