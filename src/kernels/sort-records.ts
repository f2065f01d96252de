// The passes of a stable counting sort. A record is `width` words: a row for each mode, then the bits of a float32.
import { defineKernel } from './kernel-set.js';

interface Records {
  readonly records: Uint32Array;
  readonly width: number;
  /** One for each record. */
  readonly keys: Uint32Array;
}

/** What to sort by: the row in `mode`, or else the sum over all modes of `offsets[mode][row]`. */
export interface SortKey {
  readonly mode?: number;
  readonly offsets?: readonly Uint32Array[];
  /** If given, the key is doubled, and raised by 1 for a cell whose 32-bit hash under `salt` lies below this. */
  readonly markBelow?: number;
  readonly salt?: number;
}

function hashCell(records: Uint32Array, start: number, order: number, salt: number): number {
  let hash = salt;
  for (let mode = 0; mode < order; mode++) {
    hash = Math.imul(hash ^ records[start + mode], 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  hash = Math.imul(hash, 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

/** Writes each record's key, and adds it to `counts` if that is given. */
export const recordKeys = defineKernel('recordKeys', (args: Records & SortKey & { counts?: Uint32Array }): void => {
  const { records, width, keys, mode, offsets, markBelow, salt = 0, counts } = args;
  for (let record = 0, start = 0; start < records.length; record++, start += width) {
    let key = 0;
    if (offsets) for (let other = 0; other < width - 1; other++) key += offsets[other][records[start + other]];
    else key = records[start + mode!];
    if (markBelow !== undefined) key = 2 * key + Number(hashCell(records, start, width - 1, salt) < markBelow);
    keys[record] = key;
    if (counts) counts[key]++;
  }
});

interface Scatter extends Records {
  /** For each key, the place in the sorted whole of its next record. Advanced. */
  readonly cursors: Uint32Array;
  readonly target: Uint32Array;
}

/** Copies each record to its place, where `target` is the part of the sorted whole that begins at place `first`. */
export const placeRecords = defineKernel('placeRecords', (args: Scatter & { first: number }): void => {
  const { records, width, keys, cursors, target, first } = args;
  for (let record = 0, start = 0; start < records.length; record++, start += width) {
    const to = (cursors[keys[record]]++ - first) * width;
    for (let word = 0; word < width; word++) target[to + word] = records[start + word];
  }
});

/**
 * Groups records, in their order, by the window of 2^windowBits places in which they belong. `ends` receives the end
 * of each window's group in `target`. Overwrites `keys`.
 */
export const groupRecords = defineKernel(
  'groupRecords',
  (args: Scatter & { windowBits: number; ends: Uint32Array }): void => {
    const { records, width, keys, cursors, target, windowBits, ends } = args;
    ends.fill(0);
    for (let record = 0; record < records.length / width; record++) {
      keys[record] = cursors[keys[record]]++ >>> windowBits;
      ends[keys[record]]++;
    }
    countsToStarts(ends);
    placeRecords({ records, width, keys, cursors: ends, target, first: 0 });
  },
);

/** Replaces each count by the sum of those before it. */
export function countsToStarts(counts: Uint32Array): Uint32Array {
  for (let key = 0, start = 0; key < counts.length; key++) {
    const count = counts[key];
    counts[key] = start;
    start += count;
  }
  return counts;
}
