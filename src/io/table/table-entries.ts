import { InputError } from '../../errors.js';
import type { Notify } from '../../model/model.js';
import { parseIndex } from '../coordinates.js';
import type { EntryBatch, EntryHeader, EntryRequest } from '../entry-batch.js';
import { checkShape } from '../index-header.js';
import type { DataSource } from '../source.js';
import { chooseColumns } from './choose-columns.js';
import type { Reject, Table } from './table.js';
import { findDateStyle, TimeColumn } from './time-column.js';
import { ValueColumn } from './value-column.js';

function withoutRows({ header, labels, values, size }: EntryBatch, dropped: ReadonlyMap<number, unknown>): EntryBatch {
  const isKept = (_: unknown, row: number): boolean => !dropped.has(row);
  return {
    header,
    size: size - dropped.size,
    labels: labels.map((column) => column.filter(isKept)),
    values: values?.filter(isKept),
  };
}

function indicesOf(texts: readonly string[], mode: number, header: EntryHeader, reject: Reject): Float64Array {
  return Float64Array.from(texts, (text, row) => {
    const index = parseIndex(text, mode, header);
    if (typeof index === 'string') reject(row, index);
    return Number(index);
  });
}

const COUNT_HINT = ' If this column is not the value, give --value or --count.';

/** A table's rows as entries. The first batch is empty, so that the header is known before any long work. */
export async function* tableEntries(
  table: Table,
  source: DataSource,
  request: EntryRequest,
  notify: Notify,
): AsyncGenerator<EntryBatch> {
  const { modes, value, counted } = chooseColumns(table, source, request, notify);
  const { shape, indexBase } = source;
  const holdsIndices = shape !== undefined || indexBase !== undefined;
  checkShape(source, modes.length);
  const columns = [...new Set(modes.map(({ column }) => column))];
  const timeColumns = new Set(modes.filter(({ part }) => part).map(({ column }) => column));
  const styles = new Map<number, DataSource['dates']>();
  // A lenient reader lets no record decide how the others are read.
  const searches = !request.lenient && !source.dates;
  for (const column of timeColumns) styles.set(column, searches ? await findDateStyle(table, column) : source.dates);
  const times = modes.map(({ column, part }) => part && new TimeColumn(part, styles.get(column), source, notify));
  const valueColumn =
    value && new ValueColumn(table, value.column, source.decimal ?? (request.lenient ? 'point' : undefined));
  const header: EntryHeader = {
    modeNames: modes.map(({ name }) => name),
    valueName: counted ? 'count' : value?.name,
    counted,
    shape,
    indexBase,
    dates: [...styles.values()].find(Boolean),
  };

  yield {
    header,
    size: 0,
    labels: modes.map(() => (holdsIndices ? new Float64Array(0) : [])),
    values: header.valueName ? new Float64Array(0) : undefined,
  };
  let firstRow = 0;
  for await (const { size, texts, values: fields } of table.read(columns, value?.column)) {
    const faults = new Map<number, string>();
    const reject: Reject = (row, fault) => void faults.set(row, fault);
    const values = counted ? new Float64Array(size).fill(1) : await valueColumn?.values(fields!, reject);
    const hint = faults.size === size && !source.value && !request.modes ? COUNT_HINT : '';
    const labels = modes.map(({ column }, mode) => {
      const text = texts[columns.indexOf(column)];
      const parts = times[mode]?.labels(text, reject) ?? text;
      return holdsIndices ? indicesOf(parts, mode, header, reject) : parts;
    });
    const batch = { header, size, labels, values };
    if (faults.size > 0 && !request.lenient) {
      const row = [...faults.keys()].reduce((a, b) => Math.min(a, b));
      throw new InputError(`${await table.place(firstRow + row)}: ${faults.get(row)}${hint}`);
    }
    yield faults.size > 0 ? withoutRows(batch, faults) : batch;
    firstRow += size;
  }
}
