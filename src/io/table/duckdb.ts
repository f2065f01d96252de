// DuckDB through its bindings of the C API. The client library above them takes longer to load than a small fit to run.
import duckdb, { type Connection, type DataChunk } from '@duckdb/node-bindings';
import { ColumnReader } from './duckdb-columns.js';
import type { TableBatch } from './table.js';

const SETTINGS = {
  threads: '1',
  autoinstall_known_extensions: 'false',
  autoload_known_extensions: 'false',
  enable_external_file_cache: 'false',
};

export const sqlText = (text: string): string => `'${text.replaceAll("'", "''")}'`;

export const sqlName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** A path to read, in which DuckDB would otherwise take *, ? and [ for a pattern. */
export const sqlPath = (path: string): string => sqlText(path.replace(/[*?[]/g, '[$&]'));

async function connect(spillFolder = ''): Promise<{ connection: Connection; close: () => void }> {
  const config = duckdb.create_config();
  for (const [name, value] of Object.entries({ ...SETTINGS, temp_directory: spillFolder }))
    duckdb.set_config(config, name, value);
  const database = await duckdb.open(':memory:', config);
  const connection = await duckdb.connect(database);
  await duckdb.query(connection, "set TimeZone = 'UTC'");
  const close = (): void => {
    duckdb.disconnect_sync(connection);
    duckdb.close_sync(database);
  };
  return { connection, close };
}

/** Runs a statement, which keeps in `spillFolder` what does not fit in memory. */
export async function runStatement(statement: string, spillFolder: string): Promise<void> {
  const { connection, close } = await connect(spillFolder);
  await duckdb.query(connection, statement).finally(close);
}

const hasRows = (chunk: DataChunk | null): chunk is DataChunk =>
  chunk !== null && duckdb.data_chunk_get_size(chunk) > 0;

/** The first column of each query, which must be text with no null. */
export async function queryTexts(...queries: string[]): Promise<string[][]> {
  const { connection, close } = await connect();
  try {
    const [reader, answers] = [new ColumnReader(), queries.map((): string[] => [])];
    for (const [at, query] of queries.entries()) {
      const result = await duckdb.query(connection, query);
      for (let chunk; hasRows((chunk = await duckdb.fetch_chunk(result)));) answers[at].push(...reader.texts(chunk, 0));
    }
    return answers;
  } finally {
    close();
  }
}

export interface Query {
  readonly from: string;
  /** SQL for columns of VARCHAR. */
  readonly texts: readonly string[];
  /** SQL for a column of VARCHAR or DOUBLE. */
  readonly value?: { readonly sql: string; readonly numeric: boolean };
  /** DuckDB frees the buffers that it has read only when it reaches this. */
  readonly memoryLimit?: string;
}

/**
 * Streams a query's rows in file order. A stream that fails midway ends as a whole one does. A marked row therefore
 * follows the data, and if that never comes, the query runs again unstreamed to raise its error.
 */
export async function* streamQuery({ from, texts, value, memoryLimit }: Query): AsyncGenerator<TableBatch> {
  const empties = [...texts.map(() => "''"), ...(value ? [value.numeric ? "'nan'::double" : "''"] : [])];
  const columns = [...texts, ...(value ? [value.sql] : [])].map((sql, at) => `coalesce(${sql}, ${empties[at]})`);
  const marked = `select ${columns.join()}, false from ${from} union all select ${empties.join()}, true`;
  const { connection, close } = await connect();
  let next: Promise<DataChunk | null> | undefined;
  try {
    if (memoryLimit) await duckdb.query(connection, `set memory_limit = '${memoryLimit}'`);
    const statement = await duckdb.prepare(connection, marked);
    const result = await duckdb
      .execute_prepared_streaming(statement)
      .finally(() => duckdb.destroy_prepare_sync(statement));
    const reader = new ColumnReader();
    next = duckdb.fetch_chunk(result);
    for (let chunk; hasRows((chunk = await next));) {
      // DuckDB reads on, on its own thread, while this chunk is used.
      next = duckdb.fetch_chunk(result);
      const isLast = reader.endsWithTrue(chunk, columns.length);
      const size = duckdb.data_chunk_get_size(chunk) - Number(isLast);
      if (size === 0) return;
      duckdb.data_chunk_set_size(chunk, size);
      const values = value && (value.numeric ? reader.numbers(chunk, texts.length) : reader.texts(chunk, texts.length));
      const batch = { size, texts: texts.map((_, column) => reader.texts(chunk, column)), values };
      // The garbage collector does not see the chunk's memory.
      duckdb.data_chunk_reset(chunk);
      yield batch;
      if (isLast) return;
    }
    await duckdb.query(connection, `select max(hash(${columns.join()})) from ${from}`);
    throw new Error('DuckDB stopped before the end of the file');
  } finally {
    await next?.catch(() => {});
    close();
  }
}
