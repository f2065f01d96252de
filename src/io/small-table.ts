// The text files that go beside samples, with a line for each: targets and covariates.
import { InputError } from '../errors.js';
import type { Notify } from '../model/model.js';
import type { NumpyArray } from './npy.js';
import { readText } from './text-file.js';
import { DECIMAL, isMissing, quoted } from './values.js';

const natural = new Intl.Collator('en', { numeric: true });

/** Numbers by value, and other text as people sort it: s2 before s10. */
export function compareLabels(a: string, b: string): number {
  const [first, second] = [DECIMAL.test(a), DECIMAL.test(b)];
  return +second - +first || (first ? Number(a) - Number(b) : natural.compare(a, b)) || (a < b ? -1 : +(a > b));
}

/** With no comma, tab or semicolon, a line is numbers between blanks or else one label. */
function fieldsOf(line: string, separator: string | undefined): string[] {
  if (!separator) {
    const words = line.trim().split(/\s+/);
    if (words.every((word) => DECIMAL.test(word) || isMissing(word))) return words;
  }
  const mark = separator ?? '\n';
  const field = new RegExp(`(?:^|${mark})(?: *"((?:[^"]|"")*)" *(?=${mark}|$)|([^${mark}]*))`, 'g');
  return Array.from(` ${line}`.matchAll(field), ([, inQuotes, bare]) => inQuotes?.replaceAll('""', '"') ?? bare.trim());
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
  let text = '';
  for await (const chunk of readText({ path }, notify)) text += chunk.toString();
  const lines = text
    .split('\n')
    .map((line, at) => ({ line, number: at + 1 }))
    .filter(({ line }) => line.trim() !== '' && !line.startsWith('# '));
  if (lines.length === 0) throw new InputError(`${path} is empty`);
  const separator = ['\t', ';', ','].find((mark) => lines[0].line.replace(/"[^"]*"/g, '').includes(mark));
  let rows = lines.map(({ line }) => fieldsOf(line, separator));
  const ragged = rows.findIndex((row) => row.length !== rows[0].length);
  if (ragged >= 0) {
    throw new InputError(`${path}, line ${lines[ragged].number}: ${rows[ragged].length} fields, not ${rows[0].length}`);
  }
  const skipped = +hasHeader(rows, samples);
  if (column !== undefined) {
    const position = skipped ? rows[0].indexOf(column) : -1;
    if (position < 0)
      throw new InputError(`${path} has no column ${quoted(column)}; its first line is ${quoted(lines[0].line)}`);
    rows = rows.map((row) => [row[position]]);
  }
  const width = rows[0].length;
  const cells = rows.slice(skipped).flat();

  function numbers(): Float64Array {
    return Float64Array.from(cells, (cell, at) => {
      if (DECIMAL.test(cell) || isMissing(cell)) return DECIMAL.test(cell) ? Number(cell) : NaN;
      throw new InputError(
        `${path}, line ${lines[skipped + Math.floor(at / width)].number}: ${quoted(cell)} is not a number`,
      );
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
