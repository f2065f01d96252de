import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { InputError } from '../errors.js';
import { nameOf, type DataSource } from './source.js';

/** One file of a data set. */
export interface Part extends DataSource {
  /** Columns that stand in the folders' names, as in year=2024/part-0.parquet. */
  readonly constants?: readonly (readonly [name: string, text: string])[];
}

const DATA_FILE =
  /\.(?:csv|tsv|tab|jsonl|ndjson|parquet|pq|arrows?|feather|ipc|tns|mtx)(?:\.gz)?$|(?:^|\/)part-[^/]*$/i;
const HIVE_NULL = '__HIVE_DEFAULT_PARTITION__';

/** So that part-10 follows part-9, whatever the locale. */
const sortKey = (path: string): string => `${path.replace(/\d+/g, (digits) => digits.padStart(20, '0'))}\0${path}`;
const inOrder = (paths: string[]): string[] => paths.sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1));

function constantsOf(path: string): [string, string][] {
  const unescape = (text: string): string =>
    text.replace(/(?:%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
  const pairs = [...path.matchAll(/(?<=^|\/)([^/=]+)=([^/]*)\//g)];
  return pairs.map(([, name, text]) => [unescape(name), text === HIVE_NULL ? '' : unescape(text)]);
}

async function partsOfFolder(source: DataSource): Promise<Part[]> {
  const { glob } = await import('tinyglobby');
  // Spark and its like keep their own records under names that begin with _.
  const files = await glob('**', { cwd: source.path, ignore: ['**/_*', '**/_*/**'] });
  const known = files.filter((file) => DATA_FILE.test(file));
  const parts = known.length > 0 ? known : files.filter((file) => /\.(?:txt|dat|json)(?:\.gz)?$/i.test(file));
  if (parts.length === 0)
    throw new InputError(`${nameOf(source)} is a folder with no data files, such as .csv, .parquet or .tns.`);
  return inOrder(parts).map((file) => ({
    ...source,
    path: join(source.path, file),
    name: join(nameOf(source), file),
    constants: constantsOf(file),
  }));
}

async function partsOfGlob(source: DataSource): Promise<Part[]> {
  const { glob } = await import('tinyglobby');
  const files = await glob(source.path, { absolute: source.path.startsWith('/'), expandDirectories: false });
  if (files.length === 0) throw new InputError(`No file matches ${source.path}. Check the pattern.`);
  const fixed = new Set(constantsOf(source.path.replace(/[*?[{].*/s, '')).map(([name]) => name));
  return inOrder(files).map((path) => ({
    ...source,
    path,
    name: path,
    constants: constantsOf(path).filter(([name]) => !fixed.has(name)),
  }));
}

/** The files that a source names: itself, those in its folder, or those that match its pattern. */
export async function listParts(source: DataSource): Promise<Part[]> {
  const found = await stat(source.path).catch(() => undefined);
  if (found?.isDirectory()) return partsOfFolder(source);
  return !found && /[*?[{]/.test(source.path) ? partsOfGlob(source) : [source];
}
