import { DECIMAL, shortFloat32 } from '../io/values.js';
import type { Rows } from './model.js';

export interface CsvStyle {
  /** Puts an apostrophe before text that a spreadsheet would run as a formula. */
  readonly spreadsheet?: boolean;
}

const FORMULA = /^(\s*[-+=@]|[\t\r\n])/;

function textField(text: string, { spreadsheet }: CsvStyle): string {
  const safe = spreadsheet && FORMULA.test(text) && !DECIMAL.test(text) ? `'${text}` : text;
  // Semicolons and tabs are quoted as well, because some spreadsheets split on them.
  return /[",;\t\r\n]|^\s|\s$/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function fieldsOf(column: Rows['columns'][number], style: CsvStyle): readonly (string | number)[] {
  if (!ArrayBuffer.isView(column)) return column.map((text) => textField(text, style));
  const round = column instanceof Float32Array ? shortFloat32 : Number;
  return Array.from(column, (value) => (Number.isNaN(value) ? '' : round(value)));
}

const csvHeader = (names: readonly string[], style: CsvStyle = {}): string =>
  `${names.map((name) => textField(name, style)).join()}\n`;

/** NaN is an empty field. */
function csvLines(columns: Rows['columns'], style: CsvStyle = {}): string {
  const fields = columns.map((column) => fieldsOf(column, style));
  let text = '';
  for (let row = 0; row < fields[0].length; row++) {
    for (let column = 0; column < fields.length; column++) text += `${column > 0 ? ',' : ''}${fields[column][row]}`;
    text += '\n';
  }
  return text;
}

/** The text of each batch, with the header before the first. */
export async function* toCsv(
  batches: AsyncIterable<Rows> | Iterable<Rows>,
  style: CsvStyle = {},
): AsyncGenerator<string> {
  let first = true;
  for await (const { header, columns } of batches) {
    yield (first ? csvHeader(header, style) : '') + csvLines(columns, style);
    first = false;
  }
}
