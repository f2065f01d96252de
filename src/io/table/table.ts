import { InputError } from '../../errors.js';
import { quoted } from '../values.js';

/** Consecutive rows of some columns. Text is trimmed, and '' is an empty field. */
export interface TableBatch {
  readonly size: number;
  readonly texts: readonly (readonly string[])[];
  /** Numbers where the format has them, with NaN for null. */
  readonly values?: readonly string[] | Float64Array;
}

/** What CSV, JSON Lines, Parquet and Arrow have in common. */
export interface Table {
  /** The file's name in messages. */
  readonly name: string;
  readonly columns: readonly string[];
  /** If not, `columns` are the made-up `numberedColumns`. */
  readonly hasHeader: boolean;
  /** The columns that were a data frame's index. They are stored last, but belong first. */
  readonly indexColumns?: readonly string[];
  /** The file comes from a place where 1.234 may well be a thousand and more. */
  readonly mayGroupWithPoints?: boolean;
  /** Reads from the start, and may be called again. */
  read(textColumns: readonly number[], valueColumn?: number): AsyncIterable<TableBatch>;
  /** The file and the line or row, for the zero-based row that `read` gave. */
  place(row: number): Promise<string>;
}

/** Receives what is wrong with a row of a batch. */
export type Reject = (row: number, fault: string) => void;

export const numberedColumns = (count: number): string[] => Array.from({ length: count }, (_, at) => `column${at + 1}`);

/** Names match whatever their letter case and spacing. */
export const nameKey = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_\u200b-]+/g, '');

/** The index columns that pandas names in the metadata of a Parquet or Arrow file. */
export function pandasIndex(metadata = '{}'): string[] {
  try {
    return (JSON.parse(metadata) as { index_columns: unknown[] }).index_columns.filter(
      (name) => typeof name === 'string',
    );
  } catch {
    return [];
  }
}

export const placeByRow =
  (name: string) =>
  (row: number): Promise<string> =>
    Promise.resolve(`${name}, row ${row + 1}`);

export const nestedColumnError = (place: string, column: string): InputError =>
  new InputError(
    `${place}: column ${quoted(column)} holds lists or records. Flatten it, or name others with --modes and --value.`,
  );

/** Puts before a table's columns others that hold one text each, unless it has them already. */
export function withConstants(table: Table, constants: readonly (readonly [string, string])[]): Table {
  const added = constants.filter(([name]) => !table.columns.includes(name));
  if (added.length === 0) return table;
  return {
    ...table,
    columns: [...added.map(([name]) => name), ...table.columns],
    async *read(textColumns, valueColumn) {
      if (valueColumn !== undefined && valueColumn < added.length) {
        throw new InputError(
          `${table.name}: ${quoted(added[valueColumn][0])} is part of a folder's name, and cannot be the value.`,
        );
      }
      const own = textColumns.map((column) => Math.max(0, column - added.length));
      for await (const batch of table.read(own, valueColumn === undefined ? undefined : valueColumn - added.length)) {
        const texts = textColumns.map((column, at) =>
          added[column] ? new Array<string>(batch.size).fill(added[column][1]) : batch.texts[at],
        );
        yield { ...batch, texts };
      }
    },
  };
}
