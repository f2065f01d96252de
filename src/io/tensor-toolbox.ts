import { InputError } from '../errors.js';
import { sizeOf } from '../tensor/dense.js';
import { readCoordinates } from './coordinates.js';
import { denseEntries } from './dense-cells.js';
import { readValues } from './dense-text.js';
import type { EntryBatch, EntryRequest } from './entry-batch.js';
import { indexHeader } from './index-header.js';
import type { LineCursor } from './line-cursor.js';
import type { DataSource } from './source.js';

export const TOOLBOX_TYPES = ['sptensor', 'tensor', 'matrix', 'ktensor', 'ttensor'];

/** The text of Tensor Toolbox's and pyttb's export_data: the type, the order and the shape, then the data. */
export async function* readTensorToolbox(
  cursor: LineCursor,
  source: DataSource,
  request: EntryRequest,
): AsyncGenerator<EntryBatch> {
  const [type] = (await cursor.peekFields())!;
  if (type === 'ktensor' || type === 'ttensor') {
    throw new InputError(
      `${cursor.name} holds a ${type}, which is a fitted model and not data. Export full(X) to fit its cells.`,
    );
  }
  cursor.skipLine();
  const [order] = await cursor.takeCounts(1, 'the number of modes');
  const shape = await cursor.takeCounts(order, `the lengths of ${order} modes`);
  const header = indexHeader(order, source, request, shape);
  if (type === 'sptensor') {
    const [stated] = await cursor.takeCounts(1, 'the number of entries');
    yield* readCoordinates(cursor, { header, hasValues: true, stated }, request);
    return;
  }
  const dense = { ...header, shape, indexBase: source.indexBase ?? 1 };
  // A tensor is written in MATLAB's order, but a matrix row by row.
  yield* denseEntries(
    { name: cursor.name, header: dense, runs: readValues(cursor, sizeOf(shape)), columnMajor: type === 'tensor' },
    request,
  );
}
