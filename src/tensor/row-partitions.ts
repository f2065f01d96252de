import type { SortKey } from '../kernels/sort-records.js';
import type { BlockWriter } from './block.js';
import { ColumnCutter } from './column-cutter.js';
import type { DistinctEntries } from './distinct-entries.js';
import { rowGroup, type RowColumns, type RowPartition } from './entries.js';

const PARTITIONS_WANTED = 16;
const MIN_ENTRIES = 2 ** 14;
const MAX_ENTRIES = 2 ** 20;
const MAX_ROWS = 2 ** 16;

/** The entries that a partition aims at. */
export const partitionSize = (entries: number, least = MIN_ENTRIES): number =>
  Math.min(MAX_ENTRIES, Math.max(least, Math.ceil(entries / PARTITIONS_WANTED)));

/** Covers every row in order, empty ones too, given the entries in each. */
export function planRows(mode: number, counts: Uint32Array, size: number): RowPartition[] {
  const partitions: RowPartition[] = [];
  // How far the partitions so far fell short of `size`. The next makes up for it, so no sliver is left at the end.
  let shortfall = 0;
  for (let row = 0; row < counts.length;) {
    const firstRow = row;
    if (counts[row] > size) {
      const total = counts[row++];
      const pieces = Math.ceil(total / size);
      for (let piece = 0; piece < pieces; piece++) {
        partitions.push({ mode, firstRow, rows: 1, entries: Math.floor((total + piece) / pieces), split: true });
      }
      continue;
    }
    const room = Math.min(MAX_ENTRIES, size + shortfall);
    let entries = 0;
    while (row < counts.length && row - firstRow < MAX_ROWS && counts[row] <= Math.min(size, room - entries)) {
      entries += counts[row++];
    }
    shortfall = Math.min(room - entries, size / 4);
    partitions.push({ mode, firstRow, rows: row - firstRow, entries, split: false });
  }
  return partitions;
}

/** `counts` holds each row's training and validation entries in turn. Earlier pieces took `taken` of the first row. */
function rowBounds(
  partition: RowPartition,
  counts: Uint32Array,
  taken: number,
): Pick<RowColumns, 'starts' | 'trainingEnds'> {
  const { firstRow, rows, entries } = partition;
  const starts = new Uint32Array(rows + 1);
  const trainingEnds = new Uint32Array(rows);
  for (let row = 0; row < rows; row++) {
    const key = 2 * (firstRow + row);
    starts[row + 1] = Math.min(entries, starts[row] + counts[key] + counts[key + 1]);
    trainingEnds[row] = Math.min(entries, starts[row] + Math.max(0, counts[key] - taken));
  }
  return { starts, trainingEnds };
}

/**
 * Writes every mode's row group, and returns one of the histograms of (row, validation mark). The entries come sorted
 * by all modes, so a stable sort by that pair leaves each run in the order of the other modes.
 */
export async function writeRowGroups(
  data: DistinctEntries,
  marks: SortKey,
  blocks: BlockWriter,
  leastEntries?: number,
): Promise<Uint32Array> {
  const { sorter, modes } = data;
  const plans = modes.map(({ counts }, mode) => planRows(mode, counts, partitionSize(data.entries, leastEntries)));
  const keys = modes.map((_, mode) => ({ ...marks, mode }));
  const counts = sorter.count(
    keys,
    modes.map(({ labels }) => 2 * labels.length),
  );
  const cutter = new ColumnCutter(
    sorter.width,
    plans.flat().reduce((most, { entries }) => Math.max(most, entries), 0),
  );
  for (const [mode, plan] of plans.entries()) {
    const others = [...modes.keys()].filter((other) => other !== mode);
    cutter.start(sorter.sorted(keys[mode], counts[mode]));
    let taken = 0;
    for (const [at, meta] of plan.entries()) {
      taken = plan[at - 1]?.firstRow === meta.firstRow ? taken + plan[at - 1].entries : 0;
      const columns: RowColumns = { ...rowBounds(meta, counts[mode], taken), ...cutter.take(meta.entries, others) };
      await blocks.write(rowGroup(mode), { meta, columns });
    }
  }
  return counts[0];
}
