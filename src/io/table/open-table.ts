import { join } from 'node:path';
import type { Notify } from '../../model/model.js';
import type { EntryRequest } from '../entry-batch.js';
import type { Format } from '../formats.js';
import type { DataSource } from '../source.js';
import type { Table } from './table.js';

/**
 * Opens a table, which may keep a working copy in `folder`. Undefined for a text file with nothing in it. DuckDB and
 * Arrow take a while to load, so only the one that is needed is.
 */
export async function openTable(
  source: DataSource,
  format: Format,
  request: EntryRequest,
  folder: string,
  notify: Notify,
): Promise<Table | undefined> {
  switch (format) {
    case 'parquet':
      return (await import('./parquet.js')).openParquet(source);
    case 'arrow-file':
    case 'arrow-stream':
      return (await import('./arrow.js')).openArrow(source, format === 'arrow-file');
    case 'json-lines':
      return (await import('./json-lines.js')).openJsonLines(source, request, notify);
    default:
      return (await import('./csv.js')).openCsv(source, request, join(folder, 'rows.csv'), notify);
  }
}
