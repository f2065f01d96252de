import { InputError } from '../errors.js';
import { checkShape, readCoordinates } from './coordinates.js';
import { checkOrder, numberedModes, type EntryBatch, type EntryRequest } from './entry-batch.js';
import type { LineCursor } from './line-cursor.js';
import type { DataSource } from './source.js';

/** FROSTT text: on each line an index for every mode, then the value. The first line tells the order. */
export async function* readFrostt(
  cursor: LineCursor,
  source: DataSource,
  request: EntryRequest,
): AsyncGenerator<EntryBatch> {
  const first = await cursor.peekFields();
  if (!first && !request.modes) throw new InputError(`${cursor.name} has no entries.`);
  const order = request.modes?.length ?? first!.length - 1;
  checkOrder(order, cursor.place, 'A line holds an index for each mode and then the value, separated by spaces.');
  checkShape(source.shape, order, cursor.name);
  const modeNames = request.modes ?? source.modes ?? numberedModes(order);
  if (modeNames.length !== order) {
    throw cursor.error(`found ${order} indices and a value, but --modes names ${modeNames.length} modes.`);
  }
  const hasValues = (request.values ?? 'required') === 'required' || first?.length !== order;
  const valueName = hasValues && request.values !== 'ignored' ? (source.value ?? 'value') : undefined;
  const header = { modeNames, valueName, indexBase: source.indexBase, shape: source.shape };
  yield* readCoordinates(cursor, { header, hasValues }, request);
}
