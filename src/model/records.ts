import { shortFloat32 } from './csv.js';
import type { Rows } from './model.js';

/** A row of an answer, by column name. */
export type Row = Record<string, string | number>;

export function recordsOf({ header, columns }: Rows): Row[] {
  const cellOf = (column: Rows['columns'][number], row: number): string | number =>
    column instanceof Float32Array ? shortFloat32(column[row]) : column[row];
  return Array.from({ length: columns[0].length }, (_, row) =>
    Object.fromEntries(header.map((name, column) => [name, cellOf(columns[column], row)])),
  );
}
