import { shortFloat32 } from '../io/values.js';
import type { Rows } from './model.js';

/** A row of an answer, by column name. */
export type Row = Record<string, string | number>;

/** A mode may be called "prediction" too, and records and typed formats need distinct names. */
export const distinctNames = (header: readonly string[]): string[] =>
  header.map((name, column) => (header.lastIndexOf(name) === column ? name : `${name}_${column + 1}`));

export function recordsOf({ header, columns }: Rows): Row[] {
  const names = distinctNames(header);
  const cellOf = (column: Rows['columns'][number], row: number): string | number =>
    column instanceof Float32Array ? shortFloat32(column[row]) : column[row];
  return Array.from({ length: columns[0].length }, (_, row) =>
    Object.fromEntries(names.map((name, column) => [name, cellOf(columns[column], row)])),
  );
}
