// A partition holds whole groups, so that one worker sees all of a group's records and can bound what they add.
import { countsToStarts, placeRecords, recordKeys } from '../../kernels/sort-records.js';
import { sum } from '../../linalg/vector.js';
import type { BlockWriter } from '../../tensor/block.js';
import type { RecordSorter } from '../../tensor/record-sorter.js';
import { inGroups, type Groups } from './records.js';

/** A partition answers with sums for every row of a mode, so it needs many records a row to be worth its answer. */
const RECORDS_PER_ROW = 48;
const USUAL_PARTITIONS = 16;
const LARGE_PARTITION = 1 << 22;

/** The copy of the records in which each group's are sorted by their row in `mode`. */
export const copyFor = (mode: number): string => `groups-by-${mode}`;

export interface GroupPartition {
  readonly firstGroup: number;
}

export type GroupColumns = {
  /** Group g has the records starts[g] .. starts[g + 1] − 1. */
  readonly starts: Uint32Array;
  /** In [−1, 1], which stands for the range of the values. */
  readonly values: Float32Array;
  /** Rows in every mode. Those of the groups' own mode count from `firstGroup`. */
  readonly [index: `index${number}`]: Uint32Array;
};

function sortedBy(records: Uint32Array, width: number, mode: number, codes: number): Uint32Array {
  const [keys, counts, target] = [records.length / width, codes, records.length].map((size) => new Uint32Array(size));
  recordKeys({ records, width, keys, mode, counts });
  placeRecords({ records, width, keys, cursors: countsToStarts(counts), target, first: 0 });
  return target;
}

function columnsOf(
  { starts, records }: Groups,
  lengths: readonly number[],
  groupMode: number,
  mode: number,
): GroupColumns {
  const width = lengths.length + 1;
  const sorted = sortedBy(sortedBy(records, width, mode, lengths[mode]), width, groupMode, starts.length - 1);
  const columnAt = (word: number): Uint32Array => {
    const column = new Uint32Array(sorted.length / width);
    for (let record = 0; record < column.length; record++) column[record] = sorted[record * width + word];
    return column;
  };
  const indices = Object.fromEntries(lengths.map((_, other) => [`index${other}`, columnAt(other)]));
  return { ...indices, starts, values: new Float32Array(columnAt(width - 1).buffer) };
}

/** The sums are exact, so the model does not depend on where the partitions are cut. */
export async function writePartitions(
  sorter: RecordSorter,
  lengths: readonly number[],
  groupMode: number,
  blocks: BlockWriter,
): Promise<void> {
  const others = [...lengths.keys()].filter((mode) => mode !== groupMode);
  const worthwhile = RECORDS_PER_ROW * sum(others.map((mode) => lengths[mode]));
  const size = Math.min(LARGE_PARTITION, Math.max(worthwhile, sorter.size / USUAL_PARTITIONS, 1));
  for (const groups of inGroups(sorter, groupMode, lengths[groupMode], size)) {
    const { first, records } = groups;
    for (let word = groupMode; word < records.length; word += sorter.width) records[word] -= first;
    for (const mode of others) {
      const meta: GroupPartition = { firstGroup: first };
      await blocks.write(copyFor(mode), { meta, columns: columnsOf(groups, lengths, groupMode, mode) });
    }
  }
}
