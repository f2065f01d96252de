// A file's rows as cells of a model.
import { InputError } from '../../errors.js';
import type { EntryBatch } from '../../io/entry-batch.js';
import { readEntries } from '../../io/read-entries.js';
import { nameOf, type DataSource } from '../../io/source.js';
import type { Labels, Mode } from '../../tensor/entries.js';
import type { Notify, Seen } from '../model.js';
import type { Completer } from './completer.js';
import type { Factorization } from './factorization.js';

export interface Cells {
  readonly size: number;
  readonly labels: readonly Labels[];
  /** For each mode, each cell's row. */
  readonly rows: readonly Int32Array[];
}

/** Values are as the user wrote them, before any transform. */
export type Observations = Cells & { readonly values: Float64Array };

export function cellsOf(completer: Completer, labels: readonly Labels[]): Cells {
  return { size: labels[0].length, labels, rows: labels.map((column, mode) => completer.rowsOf(mode, column)) };
}

/** `visit` is given the same array each time. */
export function forEachCell(rows: Cells['rows'], visit: (cell: Int32Array, position: number) => void): void {
  const cell = new Int32Array(rows.length);
  for (let position = 0; position < rows[0].length; position++) {
    for (let mode = 0; mode < rows.length; mode++) cell[mode] = rows[mode][position];
    visit(cell, position);
  }
}

/** What a file's columns are matched against. */
export interface EntrySchema extends Pick<Factorization, 'reading' | 'valueName'> {
  readonly modes: readonly Pick<Mode, 'name' | 'labels'>[];
}

export function batchesOf(
  { reading, valueName, modes }: EntrySchema,
  source: DataSource,
  values: 'required' | 'ignored',
  notify: Notify,
): AsyncIterable<EntryBatch> {
  const [modeNames, labels] = [modes.map((mode) => mode.name), modes.map((mode) => mode.labels)];
  return readEntries({ ...reading, ...source }, { modes: modeNames, labels, valueName, values }, notify);
}

export async function* readCells(completer: Completer, source: DataSource, notify: Notify): AsyncGenerator<Cells> {
  for await (const { labels } of batchesOf(completer.factorization, source, 'ignored', notify))
    yield cellsOf(completer, labels);
}

function withoutMissing({ labels, size, values = new Float64Array(size).fill(NaN) }: EntryBatch): {
  labels: readonly Labels[];
  values: Float64Array;
} {
  const keep = (_: unknown, position: number): boolean => !Number.isNaN(values[position]);
  if (values.every(keep)) return { labels, values };
  return { labels: labels.map((column) => column.filter(keep)), values: values.filter(keep) };
}

/** The rows that have a value. Where the model's cells are sums of rows, or the last of them, so are these. */
export async function* readObservations(
  completer: Completer,
  source: DataSource,
  notify: Notify,
): AsyncGenerator<Observations> {
  const merged = new Map<string, number>();
  for await (const batch of batchesOf(completer.factorization, source, 'required', notify)) {
    const { labels, values } = withoutMissing(batch);
    const rule = completer.factorization.reading?.duplicates ?? (batch.header.counted ? 'sum' : 'mean');
    if (rule !== 'sum' && rule !== 'last') {
      yield { ...cellsOf(completer, labels), values };
      continue;
    }
    values.forEach((value, position) => {
      const key = JSON.stringify(labels.map((column) => String(column[position])));
      merged.set(key, value + (rule === 'sum' ? (merged.get(key) ?? 0) : 0));
    });
  }
  if (merged.size === 0) return;
  const cells = Array.from(merged.keys(), (key) => JSON.parse(key) as string[]);
  const labels = completer.modeNames.map((_, mode) => cells.map((cell) => cell[mode]));
  yield { ...cellsOf(completer, labels), values: Float64Array.from(merged.values()) };
}

export const noEntries = (source: DataSource): InputError =>
  new InputError(
    source.heldOut
      ? `--holdout ${source.holdout} sets no cell of ${nameOf(source)} aside; raise it, or leave it out`
      : `${nameOf(source)} has no row with a value; give a file in the form of the training data`,
  );

function concatenate<Values extends Int32Array | Float32Array>(
  parts: readonly ArrayLike<number>[],
  Type: new (length: number) => Values,
): Values {
  const whole = new Type(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** Gathers batches into flat arrays, without their labels. */
export function gather(batches: readonly Pick<Observations, 'rows' | 'values'>[], order: number): Seen {
  return {
    rows: Array.from({ length: order }, (_, mode) =>
      concatenate(
        batches.map(({ rows }) => rows[mode]),
        Int32Array,
      ),
    ),
    values: concatenate(
      batches.map(({ values }) => values),
      Float32Array,
    ),
  };
}

/** Counts the cells whose labels training never saw, to tell the user once. */
export class UnseenTally {
  private readonly byMode: number[];
  private cells = 0;
  private total = 0;

  constructor(private readonly completer: Completer) {
    this.byMode = completer.modeNames.map(() => 0);
  }

  add({ rows, size }: Pick<Cells, 'rows' | 'size'>): void {
    this.total += size;
    if (!rows.some((column) => column.includes(-1))) return;
    forEachCell(rows, (cell) => {
      if (cell.includes(-1)) this.cells++;
      cell.forEach((row, mode) => (this.byMode[mode] += Number(row < 0)));
    });
  }

  report(notify: Notify): void {
    if (this.cells === 0) return;
    const { modeNames, factorization } = this.completer;
    const counts = modeNames.flatMap((name, mode) => (this.byMode[mode] > 0 ? `${name}: ${this.byMode[mode]}` : []));
    const fallback = factorization.biases ? 'the mean and the known biases' : "the average label's prediction";
    notify(`${this.cells} of ${this.total} rows have an unseen label (${counts.join(', ')}) and get ${fallback}`);
  }
}
