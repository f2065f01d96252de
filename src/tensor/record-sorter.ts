import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { countsToStarts, groupRecords, placeRecords, recordKeys, type SortKey } from '../kernels/sort-records.js';
import { RecordStore } from './record-store.js';

/** Runs of whole records. A run lasts until the next is asked for. */
export type RecordRuns = Iterable<Uint32Array>;

/** The most records that are sorted in memory at once, as a power of two. */
const WINDOW_BITS = 18;
const RUNS_IN_WINDOW = 4;

/**
 * Holds records of `width` words and sorts them in bounded memory.
 *
 * A counting sort knows each record's final place from the counts alone. One pass therefore deals the records to
 * windows of consecutive places, and a second puts each window in order. Windows are equal however skewed the keys.
 */
export class RecordSorter {
  /** How many records are held. */
  size = 0;
  private held: RecordStore;
  private spare: RecordStore;
  private readonly runLength: number;
  private readonly keys: Uint32Array;
  private readonly run: Uint32Array;
  private readonly grouped: Uint32Array;
  private readonly window: Uint32Array;

  constructor(
    readonly width: number,
    scratchFolder: string,
    private readonly windowBits = WINDOW_BITS,
  ) {
    this.window = new Uint32Array(width * 2 ** windowBits);
    this.runLength = 2 ** windowBits / RUNS_IN_WINDOW;
    this.keys = new Uint32Array(this.runLength);
    this.run = new Uint32Array(width * this.runLength);
    this.grouped = new Uint32Array(width * this.runLength);
    const store = (): RecordStore =>
      new RecordStore(join(scratchFolder, `entries-${randomUUID()}`), this.window.length);
    this.held = store();
    this.spare = store();
  }

  append(records: Uint32Array): void {
    this.held.write(records, this.size * this.width);
    this.size += records.length / this.width;
  }

  /** The records held, in their order. */
  runs(): RecordRuns {
    return this.read(this.held, 0, this.size);
  }

  /** For each key, how many records have each of its `range` values. */
  count(keys: readonly SortKey[], ranges: readonly number[]): Uint32Array[] {
    const counts = ranges.map((range) => new Uint32Array(range));
    for (const records of this.runs()) {
      keys.forEach((key, at) =>
        recordKeys({ ...key, records, width: this.width, keys: this.keys, counts: counts[at] }),
      );
    }
    return counts;
  }

  /** The records held, stably sorted by a key of which `counts` is the histogram. They stay held as they were. */
  sorted(key: SortKey, counts: Uint32Array): RecordRuns {
    this.deal(this.runs(), key, counts);
    return this.collect(this.spare, this.size, key, counts);
  }

  /**
   * Replaces the records held: passes them through `before`, sorts them by each key in turn, and passes them through
   * `after`, which may drop some.
   */
  rewrite(
    before: (runs: RecordRuns) => RecordRuns,
    passes: readonly { key: SortKey; counts: Uint32Array }[],
    after: (runs: RecordRuns) => RecordRuns,
  ): void {
    let runs = before(this.runs());
    for (const { key, counts } of passes) {
      this.deal(runs, key, counts);
      runs = this.collect(this.spare, this.size, key, counts);
      [this.held, this.spare] = [this.spare, this.held];
    }
    [this.held, this.spare] = [this.spare, this.held];
    this.size = 0;
    for (const records of after(runs)) this.append(records);
  }

  close(): void {
    this.held.close();
    this.spare.close();
  }

  private *read(store: RecordStore, from: number, to: number): RecordRuns {
    for (let at = from; at < to; at += this.runLength) {
      const records = this.run.subarray(0, Math.min(this.runLength, to - at) * this.width);
      store.read(records, at * this.width);
      yield records;
    }
  }

  /** Writes each record into its window of the spare store. */
  private deal(runs: RecordRuns, key: SortKey, counts: Uint32Array): void {
    const { width, keys, windowBits, grouped } = this;
    const cursors = countsToStarts(counts.slice());
    const ends = new Uint32Array(Math.ceil(this.size / 2 ** windowBits));
    const filled = ends.map((_, window) => window * 2 ** windowBits);
    for (const records of runs) {
      recordKeys({ ...key, records, width, keys });
      groupRecords({ records, width, keys, cursors, target: grouped, windowBits, ends });
      for (let window = 0, start = 0; window < ends.length; start = ends[window++]) {
        if (ends[window] === start) continue;
        this.spare.write(grouped.subarray(start * width, ends[window] * width), filled[window] * width);
        filled[window] += ends[window] - start;
      }
    }
  }

  private *collect(store: RecordStore, size: number, key: SortKey, counts: Uint32Array): RecordRuns {
    const { width, keys, window } = this;
    const cursors = countsToStarts(counts.slice());
    for (let first = 0; first < size; first += 2 ** this.windowBits) {
      const end = Math.min(size, first + 2 ** this.windowBits);
      for (const records of this.read(store, first, end)) {
        recordKeys({ ...key, records, width, keys });
        placeRecords({ records, width, keys, cursors, target: window, first });
      }
      const sorted = window.subarray(0, (end - first) * width);
      for (let at = 0; at < sorted.length; at += this.run.length) yield sorted.subarray(at, at + this.run.length);
    }
  }
}
