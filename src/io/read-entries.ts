import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InputError } from '../errors.js';
import type { Notify } from '../model/model.js';
import type { EntryBatch, EntryRequest } from './entry-batch.js';
import { readFrostt } from './frostt.js';
import { LineCursor } from './line-cursor.js';
import { nameOf, type DataSource } from './source.js';
import { tableEntries } from './table/table-entries.js';
import { readText } from './text-file.js';

/** Reads a file's rows in its order, with repeated cells unmerged. Yields at least one batch, which may be empty. */
export async function* readEntries(
  source: DataSource,
  request: EntryRequest,
  notify: Notify,
): AsyncGenerator<EntryBatch> {
  if (/\.tns(\.gz)?$/i.test(nameOf(source))) {
    const cursor = new LineCursor(nameOf(source), readText(source, notify));
    try {
      return yield* readFrostt(cursor, source, request);
    } finally {
      await cursor.close();
    }
  }
  const folder = await mkdtemp(join(request.scratchFolder ?? tmpdir(), 'lacuna-read-'));
  try {
    const table = /\.parquet$/i.test(nameOf(source))
      ? await (await import('./table/parquet.js')).openParquet(source)
      : await (await import('./table/csv.js')).openCsv(source, request, join(folder, 'rows.csv'), notify);
    if (!table) throw new InputError(`${nameOf(source)} has no entries.`);
    const said = new Set<string>();
    yield* tableEntries(
      table,
      source,
      request,
      (message) => said.has(message) || (said.add(message) && notify(message)),
    );
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
