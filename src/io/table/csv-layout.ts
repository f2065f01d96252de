// Finds a delimited file's separator, title lines and header from its first lines. DuckDB's own guesses can read a
// small file with one short row as a single column, so it is told everything.
import { labelLookup } from '../../tensor/label-lookup.js';
import type { EntryRequest } from '../entry-batch.js';
import type { DataSource } from '../source.js';
import { isMissing } from '../values.js';
import { nameKey } from './table.js';
import { splitTimePart } from './time-parts.js';

const DELIMITERS = { tab: '\t', semicolon: ';', comma: ',', bar: '|', space: ' ' };
const SAMPLE_ROWS = 500;
const MAX_TITLE_ROWS = 30;

export interface Dialect {
  readonly delimiter: string;
  readonly quoted: boolean;
}

export interface CsvLayout extends Dialect {
  /** The first row's fields, be they names or data. */
  readonly first: readonly string[];
  readonly hasHeader: boolean;
  /** The rows leave room for doubt about `hasHeader`. */
  readonly headerGuessed: boolean;
  /** Fields that hold anything: some programs end each line with a delimiter. */
  readonly usedFields: number;
  readonly titles: number;
  /** Where the first row starts and ends in the sample. */
  readonly start: number;
  readonly end: number;
}

interface Row {
  readonly fields: readonly string[];
  readonly filled: number;
  readonly start: number;
  readonly end: number;
}

function sampleRows(text: string, { delimiter, quoted }: Dialect): Row[] {
  const plain = `([^${delimiter}\\n]*)`;
  const field = new RegExp(`(?:${quoted ? ' ?"([^"]*(?:""[^"]*)*)" *?' : '(?!)()'}|${plain})([${delimiter}\\n])`, 'y');
  const rows: Row[] = [];
  let fields: string[] = [];
  let start = 0;
  for (let match; rows.length < SAMPLE_ROWS && (match = field.exec(text));) {
    fields.push((match[1]?.replaceAll('""', '"') ?? match[2]).trim());
    if (match[3] !== '\n') continue;
    const filled = fields.filter(Boolean).length;
    if (filled > 0) rows.push({ fields, filled, start, end: field.lastIndex });
    [fields, start] = [[], field.lastIndex];
  }
  return rows;
}

/** The commonest number of fields above one, and the share of rows that have it. */
function usualWidth(rows: readonly Row[]): { width: number; share: number } {
  const counts = new Map<number, number>();
  for (const { fields } of rows) if (fields.length > 1) counts.set(fields.length, (counts.get(fields.length) ?? 0) + 1);
  const [width, count] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [1, 0];
  return { width, share: count / Math.max(1, rows.length) };
}

/** Tab-separated files often quote nothing, and then a field may begin with a quotation mark. */
const dialectOf = (text: string, delimiter: string): Dialect => ({
  delimiter,
  quoted: delimiter !== '\t' || !/(?:^|\t)"(?:[^"\t\n]|"")*"[^"\t\n]/m.test(text),
});

function findDialect(text: string, source: DataSource): Dialect {
  if (source.delimiter) return dialectOf(text, DELIMITERS[source.delimiter]);
  const scored = Object.values(DELIMITERS).map((delimiter) => {
    const dialect = dialectOf(text, delimiter);
    const rows = sampleRows(text, dialect);
    const { width, share } = usualWidth(rows);
    const present = rows.filter(({ fields }) => fields.length > 1).length / Math.max(1, rows.length);
    // Labels hold spaces often and tabs never.
    const weight = { ' ': 0.3, '\t': 1.2 }[delimiter] ?? 1;
    return { dialect, width, score: weight * (share + present) };
  });
  return scored.sort((a, b) => b.score - a.score || b.width - a.width)[0].dialect;
}

/** A number or a date, in any spelling. */
const isFigure = (field: string): boolean => /^[-+−]?[.,]?\d[\d\s.,:/'’eETZ+-]*$/.test(field);

const patternOf = (field = ''): string => field.replace(/\d+/g, '0');

const isComment = (row: Row): boolean => /^(?:#|\/\/|%)/.test(row.fields[0]);

/** The columns' names, without the mark that NumPy puts before a header. */
export const headerNames = (fields: readonly string[]): string[] =>
  fields.with(0, fields[0].replace(/^#\s*(?=\S)/, ''));

function mentionsKnownName({ fields }: Row, source: DataSource, request: EntryRequest): boolean {
  const names = [...(source.modes ?? []), ...(request.modes ?? []), source.value ?? '', request.valueName ?? ''];
  const keys = new Set(names.flatMap((name) => [name, splitTimePart(name).column]).map(nameKey));
  return headerNames(fields).some((field) => field !== '' && !isFigure(field) && keys.has(nameKey(field)));
}

/** Whether a row is a header, where the figures in it and below it tell. */
function headerByFigures({ fields }: Row, body: readonly Row[]): boolean | undefined {
  const overFigures = (column: number): boolean => {
    const below = body.map((row) => row.fields[column] ?? '').filter((field) => !isMissing(field));
    return 2 * below.filter(isFigure).length > below.length;
  };
  if (fields.some(isFigure)) return false;
  if (!fields.some((field, column) => !isMissing(field) && overFigures(column))) return undefined;
  // "u1,i7,oops" above "u2,i3,4.5" is a row with a bad value.
  const isNumberedLabel = (field: string, column: number): boolean =>
    /\d/.test(field) && patternOf(field) === patternOf(body[0].fields[column]);
  return !fields.slice(0, -1).every(isNumberedLabel);
}

/** A row with a figure counts as data, but "0,1,2" is also the header of an unnamed data frame. */
function mayBeHeader({ fields }: Row, body: readonly Row[]): boolean {
  if (fields.every((field, column) => field === String(column))) return true;
  return (
    body.length > 2 &&
    fields.some(
      (field, column) =>
        !isFigure(field) && !isMissing(field) && body.every((row) => isFigure(row.fields[column] ?? '')),
    )
  );
}

/** Among rows of text, data is what recurs, what the model knows, or what is numbered like the rows below. */
function resemblesData({ fields }: Row, body: readonly Row[], request: EntryRequest): boolean {
  return fields.some((field, column) => {
    if (field === '') return false;
    const labels = request.labels?.[column];
    if (labels && labelLookup(labels)([field])[0] >= 0) return true;
    return body.some((row) => patternOf(row.fields[column]) === patternOf(field));
  });
}

/** Titles have one field, or fewer than a header that follows them. A short row of data is never taken for one. */
function countTitles(rows: readonly Row[]): number {
  const { width } = usualWidth(rows);
  if (width === 1) return 0;
  let titles = 0;
  while (rows[titles].filled === 1 && titles < rows.length - 1 && !isFigure(rows[titles].fields.find(Boolean)!))
    titles++;
  for (let at = titles + 1; at < Math.min(rows.length - 1, MAX_TITLE_ROWS); at++) {
    const row = rows[at];
    if (row.fields.length !== width || isComment(row) || row.fields.some(isFigure)) continue;
    const isTitle = (above: Row): boolean =>
      isComment(above) || above.filled < row.filled || above.fields.length !== width;
    if (rows.slice(0, at).every(isTitle) && headerByFigures(row, rows.slice(at + 1))) return at;
  }
  while (titles < rows.length - 1 && isComment(rows[titles]) && rows[titles].fields.length !== width) titles++;
  return titles;
}

/** The first line is the header, and it alone is looked at. */
function layoutByHeader(text: string, source: DataSource): CsvLayout | undefined {
  const top = /^\s*.*\n/.exec(text)?.[0] ?? '';
  const dialect = findDialect(top, source);
  const [header] = sampleRows(top, dialect);
  if (!header) return undefined;
  const { fields, start, end } = header;
  const usedFields = fields.findLastIndex(Boolean) + 1;
  // A record that began a field with a quotation mark would otherwise swallow the records after it.
  const quoted = dialect.delimiter !== '\t' || top.includes('"');
  return {
    ...dialect,
    quoted,
    first: fields,
    hasHeader: true,
    headerGuessed: false,
    usedFields,
    titles: 0,
    start,
    end,
  };
}

/** `text` is whole lines from the top of the file, less those that `--skip` names. Undefined if it has no rows. */
export function findLayout(text: string, source: DataSource, request: EntryRequest): CsvLayout | undefined {
  if (request.lenient) return layoutByHeader(text, source);
  const dialect = findDialect(text, source);
  const rows = sampleRows(text, dialect);
  if (rows.length === 0) return undefined;
  const titles = source.skip === undefined ? countTitles(rows) : 0;
  const [top, ...body] = rows.slice(titles);
  const known = source.header ?? (mentionsKnownName(top, source, request) || headerByFigures(top, body));
  const isData = known === undefined && resemblesData(top, body, request);
  const usedFields = Math.max(...[top, ...body].map(({ fields }) => fields.findLastIndex(Boolean) + 1));
  return {
    ...dialect,
    first: top.fields,
    hasHeader: known ?? !isData,
    headerGuessed: source.header === undefined && (known === undefined ? !isData : !known && mayBeHeader(top, body)),
    usedFields,
    titles,
    start: top.start,
    end: top.end,
  };
}
