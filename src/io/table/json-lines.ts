import { InputError, messageOf } from '../../errors.js';
import type { Notify } from '../../model/model.js';
import type { EntryRequest } from '../entry-batch.js';
import { nameOf, type DataSource } from '../source.js';
import { readText } from '../text-file.js';
import { nameKey, nestedColumnError, numberedColumns, type Table } from './table.js';
import { splitTimePart } from './time-parts.js';

type JsonRecord = Readonly<Record<string, unknown>>;

interface Records {
  readonly records: JsonRecord[];
  readonly lineNumbers: number[];
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?(?:\d[\d.]*(?:[eE][+-]?\d+)?|NaN|Infinity)/g;

/** JSON.parse would round a long id, and refuses the NaN and Infinity that Python writes. Both become strings. */
function protectNumbers(line: string): string {
  if (!/[\s:,[]-?(?:\d{16}|NaN|Infinity)/.test(line)) return line;
  return line.replace(STRING_OR_NUMBER, (token) => (/^-?(?:\d{16,}|NaN|Infinity)$/.test(token) ? `"${token}"` : token));
}

/** Also takes an array that is written one record to a line. */
function parseRecord(line: string): JsonRecord | string | undefined {
  const text = line.trim().replace(/,$/, '');
  if (text === '' || text === '[' || text === ']' || text.startsWith('#') || text.startsWith('//')) return undefined;
  if (text === '{' || /^\[\s*\{/.test(text))
    return `this is one JSON document, not a record on each line. Convert it with jq -c '.[]'.`;
  try {
    const record: unknown = JSON.parse(protectNumbers(text));
    return typeof record === 'object' && record ? (record as JsonRecord) : 'expected a JSON object.';
  } catch (error) {
    return `not JSON (${messageOf(error).slice(0, 80)}). JSON Lines has one whole object on each line.`;
  }
}

async function* readRecords(source: DataSource, lenient: boolean, notify: Notify): AsyncGenerator<Records> {
  let lineNumber = 0;
  for await (const lines of readText(source, notify)) {
    const batch: Records = { records: [], lineNumbers: [] };
    for (const line of lines.toString('utf8', 0, lines.length - 1).split('\n')) {
      const record = ++lineNumber > (source.skip ?? 0) ? parseRecord(line) : undefined;
      if (typeof record === 'string' && !lenient)
        throw new InputError(`${nameOf(source)}, line ${lineNumber}: ${record}`);
      if (typeof record !== 'object') continue;
      batch.records.push(record);
      batch.lineNumbers.push(lineNumber);
    }
    if (batch.records.length > 0) yield batch;
  }
}

function fieldOf(record: JsonRecord, key: string): unknown {
  if (Object.hasOwn(record, key)) return record[key];
  return Object.entries(record).find(([other]) => nameKey(other) === nameKey(key))?.[1];
}

/** The keys of the fullest record in its order, then any others. */
function keysOf(records: readonly JsonRecord[]): string[] {
  const lists = records.map((record) => Object.keys(record));
  const fullest = lists.reduce((most, keys) => (keys.length > most.length ? keys : most));
  const known = new Set(fullest.map(nameKey));
  return [...fullest, ...[...new Set(lists.flat())].filter((key) => !known.has(nameKey(key)))];
}

async function firstRecords(source: DataSource, notify: Notify): Promise<JsonRecord[] | undefined> {
  for await (const { records } of readRecords(source, false, notify)) return records;
  return undefined;
}

/** A record with the keys that the options name, for a reader that takes none from the file. */
const namedRecord = ({ modes = [], value = 'value' }: DataSource): JsonRecord =>
  Object.fromEntries([...modes.map((mode) => splitTimePart(mode).column), value].map((key) => [key, '']));

/** One object or array on each line. The first few thousand tell the columns. Undefined if there are no records. */
export async function openJsonLines(
  source: DataSource,
  { lenient = false }: EntryRequest,
  notify: Notify,
): Promise<Table | undefined> {
  const name = nameOf(source);
  const sample = lenient ? [namedRecord(source)] : await firstRecords(source, notify);
  if (!sample) return undefined;
  const keys = keysOf(sample);
  const hasHeader = !Array.isArray(sample[0]);
  const columns = hasHeader ? keys.map((key) => key.trim()) : numberedColumns(keys.length);
  const textsOf = ({ records, lineNumbers }: Records, column: number): string[] =>
    records.map((record, row) => {
      const field = fieldOf(record, keys[column]) ?? '';
      if (typeof field !== 'object') return `${field as string | number | boolean}`.trim();
      if (lenient) return '';
      throw nestedColumnError(`${name}, line ${lineNumbers[row]}`, columns[column]);
    });
  return {
    name,
    columns,
    hasHeader,
    async *read(textColumns, valueColumn) {
      for await (const batch of readRecords(source, lenient, notify)) {
        const values = valueColumn === undefined ? undefined : textsOf(batch, valueColumn);
        yield { size: batch.records.length, texts: textColumns.map((column) => textsOf(batch, column)), values };
      }
    },
    async place(row) {
      for await (const { lineNumbers } of readRecords(source, lenient, notify)) {
        if (row < lineNumbers.length) return `${name}, line ${lineNumbers[row]}`;
        row -= lineNumbers.length;
      }
      return name;
    },
  };
}
