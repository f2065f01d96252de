import type { GridColumns } from './entries.js';
import type { RecordRuns } from './record-sorter.js';

/** Cuts a stream of records into the columns of consecutive blocks. Every block reuses the same arrays. */
export class ColumnCutter {
  private readonly columns: Uint32Array[];
  private runs: Iterator<Uint32Array> = [].values();
  private run: Uint32Array = new Uint32Array(0);

  constructor(
    private readonly width: number,
    largestBlock: number,
  ) {
    this.columns = Array.from({ length: width }, () => new Uint32Array(largestBlock));
  }

  start(runs: RecordRuns): void {
    this.runs = runs[Symbol.iterator]();
  }

  /** The next `size` records: their values, and their rows in each of `modes`. */
  take(size: number, modes: readonly number[]): GridColumns {
    const { width, columns } = this;
    for (let filled = 0; filled < size;) {
      if (this.run.length === 0) this.run = this.runs.next().value as Uint32Array;
      const count = Math.min(size - filled, this.run.length / width);
      for (const word of [...modes, width - 1])
        gather(this.run, word, width, columns[word].subarray(filled, filled + count));
      this.run = this.run.subarray(count * width);
      filled += count;
    }
    const indices = Object.fromEntries(modes.map((mode) => [`index${mode}`, columns[mode].subarray(0, size)]));
    return { values: new Float32Array(columns[width - 1].buffer, 0, size), ...indices };
  }
}

function gather(records: Uint32Array, word: number, width: number, column: Uint32Array): void {
  for (let at = 0; at < column.length; at++) column[at] = records[at * width + word];
}
