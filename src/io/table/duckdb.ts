import { DuckDBInstance, DuckDBTypeId, type DuckDBConnection, type DuckDBDataChunk } from '@duckdb/node-api';
import { ColumnReader } from './duckdb-columns.js';
import type { TableBatch } from './table.js';

const SETTINGS = {
  threads: '1',
  autoinstall_known_extensions: 'false',
  autoload_known_extensions: 'false',
  enable_external_file_cache: 'false',
};

/** A path as an SQL string, in which DuckDB would otherwise take *, ? and [ for a pattern. */
export const sqlPath = (path: string): string => `'${path.replace(/[*?[]/g, '[$&]').replaceAll("'", "''")}'`;

/** With a `spillFolder`, a query may use more than its share of memory. */
export async function connect(spillFolder = ''): Promise<{ connection: DuckDBConnection; close: () => void }> {
  const instance = await DuckDBInstance.create(':memory:', { ...SETTINGS, temp_directory: spillFolder });
  const connection = await instance.connect();
  await connection.run("set TimeZone = 'UTC'");
  const close = (): void => {
    connection.closeSync();
    instance.closeSync();
  };
  return { connection, close };
}

/** The rows of each query, whose columns are all text. */
export async function queryRows(...queries: string[]): Promise<string[][][]> {
  const { connection, close } = await connect();
  try {
    const answers: string[][][] = [];
    for (const query of queries) answers.push((await connection.runAndReadAll(query)).getRowsJS() as string[][]);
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
}

/**
 * Streams a query's rows in file order. When a stream fails midway, DuckDB's Node client just ends it. A marked row
 * therefore follows the data, and if that never comes, the query runs again unstreamed to raise its error.
 */
export async function* streamQuery({ from, texts, value }: Query): AsyncGenerator<TableBatch> {
  const empties = [...texts.map(() => "''"), ...(value ? [value.numeric ? "'nan'::double" : "''"] : [])];
  const columns = [...texts, ...(value ? [value.sql] : [])].map((sql, at) => `coalesce(${sql}, ${empties[at]})`);
  const { connection, close } = await connect();
  let next: Promise<DuckDBDataChunk | null> | undefined;
  try {
    const result = await connection.stream(
      `select ${columns.join()}, false from ${from} union all select ${empties.join()}, true`,
    );
    const reader = new ColumnReader();
    const isNumeric = result.columnTypeId(columns.length - 1) === DuckDBTypeId.DOUBLE;
    next = result.fetchChunk();
    for (let chunk; (chunk = await next) && chunk.rowCount > 0;) {
      // DuckDB reads on, on its own thread, while this chunk is used.
      next = result.fetchChunk();
      const isLast = chunk.getColumnVector(columns.length).getItem(chunk.rowCount - 1) === true;
      if (isLast && chunk.rowCount === 1) return;
      if (isLast) chunk.rowCount--;
      const values = value && (isNumeric ? reader.numbers(chunk, texts.length) : reader.texts(chunk, texts.length));
      const batch = { size: chunk.rowCount, texts: texts.map((_, column) => reader.texts(chunk, column)), values };
      // The garbage collector does not see the chunk's memory.
      chunk.reset();
      yield batch;
      if (isLast) return;
    }
    await connection.run(`select max(hash(${columns.join()})) from ${from}`);
    throw new Error('DuckDB stopped before the end of the file');
  } finally {
    await next?.catch(() => {});
    close();
  }
}
