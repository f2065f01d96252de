import type { DataSource } from '../io/source.js';
import type { Notify } from '../model/model.js';
import { Random } from '../random.js';
import type { BlockWriter } from './block.js';
import { withDistinctEntries, type Scratch } from './distinct-entries.js';
import type { EntryLayout, SparseData } from './entries.js';
import { writeGrid } from './grid-partitions.js';
import { writeRowGroups } from './row-partitions.js';

/** Reads a sparse tensor and writes it as the blocks that `layout` asks for. Memory follows the labels alone. */
export function loadEntries(
  source: DataSource,
  layout: EntryLayout,
  blocks: BlockWriter & Scratch,
  notify: Notify,
): Promise<SparseData> {
  const { scratchFolder, signal, windowBits } = blocks;
  const settings = {
    scratchFolder,
    signal,
    windowBits,
    orderedModes: layout.orderedModes,
    checkOrder: (order: number) => layout.checkOrder(order),
  };
  return withDistinctEntries(source, settings, notify, async (distinct) => {
    const { modes, valueName, reading, entries, repeats, values } = distinct;
    const markBelow = Math.round(layout.validationShare(entries) * 2 ** 32);
    const marks = { markBelow, salt: new Random(layout.seed).bits() };
    const counts = await (layout.kind === 'rows'
      ? writeRowGroups(distinct, marks, blocks, layout.partitionEntries)
      : writeGrid(distinct, marks, blocks));
    const validationEntries = counts.reduce((sum, count, key) => sum + (key % 2) * count, 0);
    return { modes, valueName, reading, entries, validationEntries, repeats, values };
  });
}
