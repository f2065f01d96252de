// The text files that go beside samples, with a line for each: targets and covariates.
import { InputError } from '../errors.js';
import type { Notify } from '../model/model.js';
import type { NumpyArray } from './npy.js';
import type { DataSource } from './source.js';
import { readText } from './text-file.js';
import { DECIMAL, isMissing, quoted } from './values.js';
import { WorkingFolder } from './working-copy.js';

const natural = new Intl.Collator('en', { numeric: true });

/** Numbers by value, and other text as people sort it: s2 before s10. */
export function compareLabels(a: string, b: string): number {
  const [first, second] = [DECIMAL.test(a), DECIMAL.test(b)];
  return +second - +first || (first ? Number(a) - Number(b) : natural.compare(a, b)) || (a < b ? -1 : +(a > b));
}

const DELIMITERS = [
  ['\t', 'tab'],
  [';', 'semicolon'],
  [',', 'comma'],
] as const;

interface Lines {
  readonly rows: readonly string[][];
  /** The file and the line of a row. */
  place(row: number): string;
}

async function readDelimited(path: string, delimiter: DataSource['delimiter']): Promise<Lines> {
  const folder = new WorkingFolder();
  try {
    const { openCsv } = await import('./table/csv.js');
    const table = (await openCsv(
      { path, delimiter, header: false, skip: 0 },
      {},
      await folder.file('rows.csv'),
      () => {},
    ))!;
    const rows: string[][] = [];
    for await (const { size, texts } of table.read([...table.columns.keys()])) {
      for (let row = 0; row < size; row++) rows.push(texts.map((column) => column[row]));
    }
    return { rows, place: (row) => `${path}, row ${row + 1}` };
  } finally {
    await folder.remove();
  }
}

/** CSV and its like; or else a line is numbers between blanks, as numpy.savetxt writes them, or one label. */
async function readLines(path: string, notify: Notify): Promise<Lines> {
  let text = '';
  for await (const chunk of readText({ path }, notify)) text += chunk.toString();
  const lines = [...text.split('\n').entries()].filter(([, line]) => line.trim() !== '' && !line.startsWith('# '));
  if (lines.length === 0) throw new InputError(`${path} is empty`);
  const delimiter = DELIMITERS.find(([mark]) => lines[0][1].replace(/"[^"]*"/g, '').includes(mark))?.[1];
  if (delimiter || text.includes('"')) return readDelimited(path, delimiter ?? 'comma');
  const words = lines.map(([, line]) => line.trim().split(/\s+/));
  const numeric = words.slice(1).every((row) => row.every((word) => DECIMAL.test(word) || isMissing(word)));
  const rows =
    numeric && words.some((row) => row.length > 1 && DECIMAL.test(row[0]))
      ? words
      : lines.map(([, line]) => [line.trim()]);
  const place = (row: number): string => `${path}, line ${lines[row][0] + 1}`;
  const ragged = rows.findIndex((row) => row.length !== rows[0].length);
  if (ragged >= 0) throw new InputError(`${place(ragged)}: ${rows[ragged].length} fields, not ${rows[0].length}`);
  return { rows, place };
}

/** Over numbers, a header is text. Over labels, it is a spare first line that never comes again. */
function hasHeader(rows: readonly string[][], samples: number): boolean {
  const [first, second = []] = rows;
  const isText = (field: string): boolean => !DECIMAL.test(field) && !isMissing(field);
  if (!first.some(isText)) return false;
  if (rows.length === samples + 1) return !rows.slice(1).some((row) => row.join() === first.join());
  return first.some(
    (field, column) => isText(field) && second.length > 0 && rows.slice(1).every((row) => DECIMAL.test(row[column])),
  );
}

/** A row for each of `samples` samples is expected, but not checked. `column` picks one column by its heading. */
export async function openSmallTable(
  path: string,
  samples: number,
  notify: Notify,
  column?: string,
): Promise<NumpyArray> {
  const lines = await readLines(path, notify);
  let { rows } = lines;
  const skipped = +hasHeader(rows, samples);
  if (column !== undefined) {
    const position = skipped ? rows[0].indexOf(column) : -1;
    if (position < 0)
      throw new InputError(`${path} has no column ${quoted(column)}; its first line is ${quoted(rows[0].join())}`);
    rows = rows.map((row) => [row[position]]);
  }
  const width = rows[0].length;
  const cells = rows.slice(skipped).flat();

  function numbers(): Float64Array {
    return Float64Array.from(cells, (cell, at) => {
      if (DECIMAL.test(cell) || isMissing(cell)) return DECIMAL.test(cell) ? Number(cell) : NaN;
      throw new InputError(`${lines.place(skipped + Math.floor(at / width))}: ${quoted(cell)} is not a number`);
    });
  }
  const decimals = cells.every((cell) => DECIMAL.test(cell)) && cells.some((cell) => /[.e]/i.test(cell));
  return {
    name: path,
    shape: [rows.length - skipped, width],
    kind: decimals ? 'float' : 'text',
    numbers: () => Promise.resolve().then(numbers),
    labels: () => Promise.resolve(decimals ? Array.from(numbers(), String) : cells),
    async *chunks(length) {
      const values = await Promise.resolve(numbers());
      for (let at = 0; at < values.length; at += length) yield values.slice(at, at + length);
    },
  };
}
