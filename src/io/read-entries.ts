import type { Notify } from '../model/model.js';
import type { EntryBatch, EntryRequest } from './entry-batch.js';
import { readFrostt } from './frostt.js';
import { LineCursor } from './line-cursor.js';
import { nameOf, type DataSource } from './source.js';
import { readText } from './text-file.js';

/** Reads a file's rows in its order, with repeated cells unmerged. Yields at least one batch, which may be empty. */
export async function* readEntries(
  source: DataSource,
  request: EntryRequest,
  notify: Notify,
): AsyncGenerator<EntryBatch> {
  const cursor = new LineCursor(nameOf(source), readText(source, notify));
  try {
    yield* readFrostt(cursor, source, request);
  } finally {
    await cursor.close();
  }
}
