import { readCoordinates } from './coordinates.js';
import { denseEntries } from './dense-cells.js';
import { readValues } from './dense-text.js';
import type { EntryBatch, EntryHeader, EntryRequest } from './entry-batch.js';
import { indexHeader } from './index-header.js';
import type { LineCursor } from './line-cursor.js';
import type { DataSource } from './source.js';

const BANNER =
  /^%%?MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern|complex)\s+(general|symmetric|skew-symmetric|hermitian)\s*$/i;

/** The entries across the diagonal, which a symmetric file leaves out. */
function mirrorImage({ header, labels: [rows, columns], values }: EntryBatch, sign: number): EntryBatch {
  const isOffDiagonal = (_: unknown, at: number): boolean => rows[at] !== columns[at];
  const labels = [columns.filter(isOffDiagonal), rows.filter(isOffDiagonal)];
  return { header, size: labels[0].length, labels, values: values?.filter(isOffDiagonal).map((value) => sign * value) };
}

/** A dense symmetric matrix is stored as its lower triangle, by columns. A skew one lacks the diagonal of zeros. */
async function* lowerTriangle(
  cursor: LineCursor,
  header: EntryHeader,
  length: number,
  skew: boolean,
): AsyncGenerator<EntryBatch> {
  const batchOf = (labels: Float64Array[], values: Float64Array): EntryBatch => ({
    header,
    size: values.length,
    labels,
    values: header.valueName ? values : undefined,
  });
  const gap = Number(skew);
  let [row, column] = [1 + gap, 1];
  for await (const values of readValues(cursor, (length * (length + 1)) / 2 - gap * length)) {
    const [rows, columns] = [values.slice(), values.slice()];
    for (let at = 0; at < values.length; at++) {
      [rows[at], columns[at]] = [row, column];
      if (++row > length) row = ++column + gap;
    }
    yield batchOf([rows, columns], values);
  }
  const diagonal = Float64Array.from({ length: gap * length }, (_, at) => at + 1);
  yield batchOf([diagonal, diagonal], new Float64Array(diagonal.length));
}

/** Matrix Market text, sparse or dense. A pattern's entries have the value 1. */
export async function* readMatrixMarket(
  cursor: LineCursor,
  source: DataSource,
  request: EntryRequest,
): AsyncGenerator<EntryBatch> {
  const banner = (await cursor.fill()) ? cursor.peekLine() : '';
  const [, storage, field, symmetry] = BANNER.exec(banner.toLowerCase()) ?? [];
  if (!storage) throw cursor.error('expected a banner such as "%%MatrixMarket matrix coordinate real general".');
  if (field === 'complex') throw cursor.error('the values are complex. Save their real parts or their magnitudes.');
  const isSparse = storage === 'coordinate';
  const [rows, columns, stated] = await (isSparse
    ? cursor.takeCounts(3, 'the numbers of rows, columns and entries')
    : cursor.takeCounts(2, 'the numbers of rows and columns'));
  if (symmetry !== 'general' && rows !== columns)
    throw cursor.error(`a ${symmetry} matrix cannot be ${rows} × ${columns}.`);
  const shape = [rows, columns];
  const header = {
    ...indexHeader(2, source, request, shape),
    shape,
    indexBase: isSparse ? (source.indexBase ?? 1) : 1,
  };
  const skew = symmetry === 'skew-symmetric';
  const stored = isSparse
    ? readCoordinates(cursor, { header, hasValues: field !== 'pattern', stated }, request)
    : symmetry === 'general'
      ? denseEntries(
          { name: cursor.name, header, runs: readValues(cursor, rows * columns), columnMajor: true },
          request,
        )
      : lowerTriangle(cursor, header, rows, skew);
  for await (const batch of stored) {
    const mirrored = symmetry === 'general' || request.values === 'ignored' ? [] : [mirrorImage(batch, skew ? -1 : 1)];
    yield* [batch, ...mirrored];
  }
}
