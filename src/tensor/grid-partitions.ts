import type { SortKey } from '../kernels/sort-records.js';
import type { BlockWriter } from './block.js';
import { ColumnCutter } from './column-cutter.js';
import type { DistinctEntries } from './distinct-entries.js';
import { GRID_GROUP, type GridPartition } from './entries.js';

const MAX_RANGES = 8;
const MAX_CELLS = 4096;
const MIN_MEAN_ENTRIES = 8192;

type Range = readonly [number, number];

function rangesPerMode({ modes, entries }: DistinctEntries): number {
  const limit = Math.min(MAX_CELLS, entries / MIN_MEAN_ENTRIES);
  const cells = (ranges: number): number => modes.reduce((all, { labels }) => all * Math.min(ranges, labels.length), 1);
  let ranges = MAX_RANGES;
  while (ranges > 1 && cells(ranges) > limit) ranges--;
  return ranges;
}

/** Up to `wanted` runs of rows. Each takes an equal share of what is left, so a heavy row does not starve the rest. */
function balancedRanges(counts: Uint32Array, entries: number, wanted: number): Range[] {
  const ranges: Range[] = [];
  for (let row = 0, left = entries; row < counts.length;) {
    const first = row;
    const later = wanted - ranges.length - 1;
    const share = left / (later + 1);
    let taken = counts[row++];
    while (row < counts.length - later && (later === 0 || taken + counts[row] / 2 <= share)) taken += counts[row++];
    left -= taken;
    ranges.push([first, row]);
  }
  return ranges;
}

/** Writes the grid's cells, the last mode varying fastest, and returns the histogram of (cell, validation mark). */
export async function writeGrid(data: DistinctEntries, marks: SortKey, blocks: BlockWriter): Promise<Uint32Array> {
  const { sorter, modes } = data;
  const wanted = rangesPerMode(data);
  const cuts = modes.map(({ counts }) => balancedRanges(counts, data.entries, wanted));
  const cellsFrom = (mode: number): number => cuts.slice(mode).reduce((cells, { length }) => cells * length, 1);
  const offsets = cuts.map((ranges, mode) => {
    const offsetOfRow = new Uint32Array(modes[mode].labels.length);
    ranges.forEach(([first, end], range) => offsetOfRow.fill(range * cellsFrom(mode + 1), first, end));
    return offsetOfRow;
  });
  const key = { ...marks, offsets };
  const [counts] = sorter.count([key], [2 * cellsFrom(0)]);
  const cells = Array.from({ length: cellsFrom(0) }, (_, cell): GridPartition => ({
    ranges: cuts.map((ranges, mode) => ranges[Math.floor(cell / cellsFrom(mode + 1)) % ranges.length]),
    entries: counts[2 * cell] + counts[2 * cell + 1],
    trainingEnd: counts[2 * cell],
  })).filter(({ entries }) => entries > 0);
  const cutter = new ColumnCutter(sorter.width, Math.max(...cells.map(({ entries }) => entries)));
  cutter.start(sorter.sorted(key, counts));
  for (const meta of cells)
    await blocks.write(GRID_GROUP, { meta, columns: cutter.take(meta.entries, [...modes.keys()]) });
  return counts;
}
