import { open } from 'node:fs/promises';
import { InputError, messageOf } from '../../errors.js';
import type { Notify } from '../../model/model.js';
import type { EntryRequest } from '../entry-batch.js';
import { nameOf, ROWS_IN_MEMORY, type DataSource } from '../source.js';
import { MAX_LINE_BYTES, readText } from '../text-file.js';
import { quoted } from '../values.js';
import { findLayout, headerNames, type CsvLayout, type Dialect } from './csv-layout.js';
import { QuoteTracker, withQuotesMended } from './csv-quotes.js';
import { sqlPath, streamQuery } from './duckdb.js';
import { numberedColumns, placeByRow, type Table } from './table.js';

type CopiedLayout = CsvLayout & Pick<QuoteTracker, 'spansLines'>;

/** Room for the buffers behind a chunk of 2,048 rows of 100 kB each. */
const SERIAL_READER_MEMORY = '256MB';
const BAD_QUOTE =
  'a quoted field is not closed, or text follows its closing quote. Write a quotation mark within a field as "".';

const newlinesOf = (text: string): string => text.replace(/[^\n]+/g, '');

/** Lines that hold no row: mere separators, a comment, or the header again where files were joined. */
function fillerPattern(layout: CsvLayout, sample: string): RegExp {
  const { delimiter, hasHeader, start, end } = layout;
  const header = Buffer.from(sample.slice(start, end - 1)).toString('latin1');
  const again = hasHeader ? `|(?:\xef\xbb\xbf)?${header.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}` : '';
  const empty = `[ \\t\\x1a${delimiter}]+|""(?:[${delimiter}]"")*`;
  return new RegExp(`^(?:${empty}|#[^${delimiter}"\\n]*${header.length < 4096 ? again : ''})$`, 'gm');
}

interface Tidying {
  readonly layout: CsvLayout;
  readonly filler: RegExp;
  readonly quotes: QuoteTracker;
}

/** Mends stray quotes and empties filler lines. Within a quoted field such a line is text, and stays. */
function tidied(lines: string, { layout, filler, quotes }: Tidying): string {
  let [text, reached] = ['', 0];
  const takeUpTo = (end: number): void => {
    const rows = withQuotesMended(lines.slice(reached, end), layout);
    quotes.pass(rows);
    text += rows;
  };
  for (const { 0: line, index } of lines.matchAll(filler)) {
    takeUpTo(index);
    if (quotes.isOpen) text += line;
    reached = index + line.length;
  }
  takeUpTo(lines.length);
  return text;
}

/** DuckDB never sees the header, so it cannot refuse this. */
function checkHeaderQuotes({ quoted, hasHeader, first, start, end }: CsvLayout, sample: string, name: string): void {
  const isUnpaired = sample.slice(start, end).split('"').length % 2 === 0;
  if (quoted && hasHeader && isUnpaired && first.some((field) => field.startsWith('"')))
    throw new InputError(`${name}, line ${newlinesOf(sample.slice(0, start)).length + 1}: ${BAD_QUOTE}`);
}

/** Writes the file as plain UTF-8 in which every line but the rows is empty, so that line numbers stay the same. */
async function copyRows(
  source: DataSource,
  request: EntryRequest,
  copy: string,
  notify: Notify,
): Promise<CopiedLayout | undefined> {
  const file = await open(copy, 'w', 0o600);
  let found: Tidying | undefined;
  let toSkip = source.skip ?? 0;
  try {
    for await (let lines of readText(source, notify)) {
      if (!found) {
        const sample = lines.toString().replace(/[^\n]*\n/g, (line) => (toSkip-- > 0 ? '\n' : line));
        const layout = findLayout(sample, source, request);
        if (layout) checkHeaderQuotes(layout, sample, nameOf(source));
        found = layout && { layout, filler: fillerPattern(layout, sample), quotes: new QuoteTracker(layout) };
        const rowsStart = layout ? (layout.hasHeader ? layout.end : layout.start) : sample.length;
        lines = Buffer.from(newlinesOf(sample.slice(0, rowsStart)) + sample.slice(rowsStart));
      }
      let text = lines.toString('latin1');
      if (source.name === ROWS_IN_MEMORY) found?.quotes.pass(text);
      else if (found) text = tidied(text, found);
      await file.appendFile(text, 'latin1');
    }
    // DuckDB's serial reader would drop the rest of the file without a word.
    if (found?.quotes.isOpen && !request.lenient)
      throw new InputError(`${nameOf(source)}, line ${await lineOfRecord(copy, found.layout, Infinity)}: ${BAD_QUOTE}`);
    return found && { ...found.layout, spansLines: found.quotes.spansLines };
  } finally {
    await file.close();
  }
}

/** The line on which a record starts, of those that `counts`, or else the last. Only errors need this. */
async function lineOfRecord(
  copy: string,
  dialect: Dialect,
  record: number,
  counts: (line: string) => boolean = () => true,
): Promise<number> {
  const quotes = new QuoteTracker(dialect);
  let [number, start] = [0, 0];
  for await (const lines of readText({ path: copy }, () => {})) {
    for (const line of lines.toString('latin1', 0, lines.length - 1).split('\n')) {
      number++;
      if (!quotes.isOpen) start = number;
      if (!quotes.isOpen && counts(line) && record-- === 0) return start;
      quotes.pass(`${line}\n`);
    }
  }
  return start;
}

async function explain(error: unknown, name: string, copy: string, layout: CsvLayout): Promise<unknown> {
  const message = messageOf(error);
  const record = /CSV Error on Line: (\d+)/.exec(message)?.[1];
  if (!record) {
    if (!message.startsWith('Invalid Input')) return error;
    return new InputError(`${name} cannot be read as a table. Look for a quotation mark that is never closed.`, {
      cause: error,
    });
  }
  const line = await lineOfRecord(copy, layout, Number(record) - 1);
  const [, expected, found] = /Expected Number of Columns: (\d+) Found: (\d+)/.exec(message) ?? [];
  const fault = !found
    ? BAD_QUOTE
    : Number(found) < Number(expected)
      ? `expected ${expected} fields but found ${found}. Complete the line or remove it.`
      : `expected ${expected} fields but found more. Put a field that holds ${quoted(layout.delimiter)} in double quotes.`;
  return new InputError(`${name}, line ${line}: ${fault}`, { cause: error });
}

/**
 * Every field is read as text: sniffed types would round 1.5 after many whole numbers, and merge long ids. Even on one
 * thread the parallel reader guesses where each buffer's first row starts, and a field of several lines can mislead it.
 * The serial reader does not guess, but keeps its buffers.
 */
function csvFunction(copy: string, { first, delimiter, quoted, spansLines }: CopiedLayout, lenient = false): string {
  const quote = quoted ? '"' : '';
  return `read_csv(${sqlPath(copy)}, auto_detect = false, header = false, compression = 'none', hive_partitioning = false,
    columns = {${first.map((_, column) => `c${column}: 'varchar'`).join()}}, delim = '${delimiter}', new_line = '\\n',
    quote = '${quote}', escape = '${quote}', buffer_size = ${2 * MAX_LINE_BYTES}, parallel = ${!spansLines},
    ignore_errors = ${lenient})`;
}

/** Opens CSV or its like by way of a working copy at `copy`. Undefined if the file has no rows and no header. */
export async function openCsv(
  source: DataSource,
  request: EntryRequest,
  copy: string,
  notify: Notify,
): Promise<Table | undefined> {
  const name = nameOf(source);
  const layout = await copyRows(source, request, copy, notify);
  if (!layout) return undefined;
  const { first, hasHeader, titles, usedFields } = layout;
  if (titles > 0)
    notify(`${name}: passed over ${titles} ${titles === 1 ? 'line' : 'lines'} above the table. --skip sets how many.`);
  if (layout.headerGuessed) {
    const [taken, other, flag] = hasHeader ? ['the header', 'data', '--no-header'] : ['data', 'the header', '--header'];
    notify(`${name}: the first row is taken as ${taken}. If it is ${other}, give ${flag}.`);
  }
  return {
    name,
    columns: (hasHeader ? headerNames(first) : numberedColumns(first.length)).slice(0, usedFields),
    hasHeader,
    mayGroupWithPoints: layout.delimiter === ';',
    async *read(textColumns, valueColumn) {
      const texts = textColumns.map((column) => `c${column}`);
      const value = valueColumn === undefined ? undefined : { sql: `c${valueColumn}`, numeric: false };
      try {
        const memoryLimit = layout.spansLines ? SERIAL_READER_MEMORY : undefined;
        yield* streamQuery({ from: csvFunction(copy, layout, request.lenient), texts, value, memoryLimit });
      } catch (error) {
        throw await explain(error, name, copy, layout);
      }
    },
    place:
      name === ROWS_IN_MEMORY
        ? placeByRow(name)
        : async (row) => `${name}, line ${await lineOfRecord(copy, layout, row, (line) => line !== '')}`,
  };
}
