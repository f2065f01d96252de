// Data as a program has it: a file, or rows in memory.
import { writeFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../src/errors.js';
import { numberedModes } from '../../src/io/entry-batch.js';
import { ROWS_IN_MEMORY, type DataSource } from '../../src/io/source.js';
import { WorkingFolder } from '../../src/io/working-copy.js';
import { toCsv } from '../../src/model/csv.js';
import type { Rows } from '../../src/model/model.js';

export type Label = string | number | bigint | boolean | Date;

/** A path; a path with options for reading it; or rows, each an object or an array. Null is a missing value. */
export type Data = string | URL | DataSource | readonly object[];

const BATCH = 16_384;
/** How to read back what `toCsv` wrote, with no guessing. */
const OWN_CSV = { header: true, delimiter: 'comma', decimal: 'point', skip: 0, encoding: 'utf-8' } as const;

export const isRows = (data: Data): data is readonly object[] => Array.isArray(data);

export function labelText(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (value instanceof Date) return value.toISOString().replace('T00:00:00.000Z', '');
  return typeof value === 'object' ? JSON.stringify(value) : `${value as string}`;
}

function* batchesOf(rows: readonly object[], names: readonly string[]): Generator<Rows> {
  const faulty = rows.findIndex((row) => typeof row !== 'object' || row === null);
  if (faulty >= 0) throw new InputError(`row ${faulty + 1} is neither an object nor an array`);
  const keys = new Set<string>();
  for (const row of rows) for (const key of Object.keys(row)) keys.add(key);
  if (keys.size === 0) throw new InputError('there are no rows');
  const fallback = [...numberedModes(keys.size - 1), 'value'];
  const header = Array.isArray(rows[0]) ? fallback.map((name, column) => names[column] ?? name) : [...keys];
  for (let first = 0; first < rows.length; first += BATCH) {
    const batch = rows.slice(first, first + BATCH) as Record<string, unknown>[];
    yield { header, columns: [...keys].map((key) => batch.map((row) => labelText(row[key]))) };
  }
}

export interface OpenData {
  readonly source: DataSource;
  readonly close: () => Promise<void>;
}

/** Rows go through a temporary file, so that they are read exactly as a table is. `names` heads rows that are arrays. */
export async function openData(data: Data, names: readonly string[] = []): Promise<OpenData> {
  if (!isRows(data)) {
    const source =
      typeof data === 'string' ? { path: data } : data instanceof URL ? { path: fileURLToPath(data) } : data;
    if (typeof source?.path !== 'string')
      throw new InputError('data is a path, an object with a path, or an array of rows');
    return { source, close: () => Promise.resolve() };
  }
  const folder = new WorkingFolder();
  const close = (): Promise<void> => folder.remove();
  const source: DataSource = { path: await folder.file('rows.csv'), name: ROWS_IN_MEMORY, ...OWN_CSV };
  await writeFile(source.path, toCsv(batchesOf(data, names))).catch(async (error: unknown) => {
    await close();
    throw error;
  });
  return { source, close };
}

export async function withData<Result>(
  data: Data,
  use: (source: DataSource) => Promise<Result>,
  names?: readonly string[],
): Promise<Result> {
  const { source, close } = await openData(data, names);
  try {
    return await use(source);
  } finally {
    await close();
  }
}
