import { readCoordinates } from './coordinates.js';
import { checkOrder, type EntryBatch, type EntryRequest } from './entry-batch.js';
import { indexHeader } from './index-header.js';
import type { LineCursor } from './line-cursor.js';
import type { DataSource } from './source.js';

const FORM = 'A line holds an index for each mode and then the value, separated by spaces.';

/** FROSTT text: on each line an index for every mode, then the value. The first line tells the order. */
export async function* readFrostt(
  cursor: LineCursor,
  source: DataSource,
  request: EntryRequest,
): AsyncGenerator<EntryBatch> {
  const width = (await cursor.peekFields())?.length;
  const known = (request.modes ?? source.modes ?? source.shape)?.length ?? request.order;
  const trustsFirstLine = !request.modes && !(known && request.lenient);
  if (trustsFirstLine && !width) return;
  const mayLackValues = source.count || (request.values ?? 'required') !== 'required';
  const order = trustsFirstLine ? width! - (source.count ? 0 : 1) : known!;
  checkOrder(order, cursor.place, FORM);
  const hasValues = !mayLackValues || width === order + 1;
  let header = indexHeader(order, source, request);
  if (!hasValues)
    header =
      source.count && header.valueName
        ? { ...header, valueName: 'count', counted: true }
        : { ...header, valueName: undefined };
  yield* readCoordinates(cursor, { header, hasValues }, request);
}
