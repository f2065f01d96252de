// Streams an answer into a file whose ending tells the format.
import { createWriteStream } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import * as arrow from 'apache-arrow';
import { InputError } from '../../errors.js';
import { WorkingFolder } from '../../io/working-copy.js';
import { labelVector } from '../array-file.js';
import { toCsv, type CsvStyle } from '../csv.js';
import type { Rows } from '../model.js';
import { distinctNames } from '../records.js';
import { replaceFile } from './write-file.js';

type Batches = AsyncIterable<Rows> | Iterable<Rows>;

export interface RowStyle extends CsvStyle {
  /** The names of the columns that hold labels. Where those are indices, they are stored as integers. */
  readonly modes?: readonly string[];
}

const holdsLabels = ({ header, columns }: Rows, column: number, { modes }: RowStyle): boolean =>
  !ArrayBuffer.isView(columns[column]) ||
  (columns[column] instanceof Float64Array && !!modes?.includes(header[column]));

async function saveArrow(batches: Batches, path: string, style: RowStyle): Promise<void> {
  async function* recordBatches(): AsyncGenerator<arrow.RecordBatch> {
    for await (const rows of batches) {
      const vectors = distinctNames(rows.header).map((name, column): [string, arrow.Vector] => {
        const cells = rows.columns[column];
        return [
          name,
          holdsLabels(rows, column, style)
            ? labelVector(cells as string[], arrow)
            : arrow.makeVector(cells as Float32Array),
        ];
      });
      const fields = vectors.map(([name, vector]) => new arrow.Field(name, vector.type as arrow.DataType));
      const children = vectors.map(([, vector]) => vector.data[0] as arrow.Data);
      yield new arrow.RecordBatch(
        new arrow.Schema(fields),
        arrow.makeData({ type: new arrow.Struct(fields), length: children[0].length, children }),
      );
    }
  }
  await pipeline(recordBatches(), arrow.RecordBatchFileWriter.throughNode(), createWriteStream(path));
}

function sqlType(rows: Rows, column: number, style: RowStyle): string {
  const cells = rows.columns[column];
  if (!ArrayBuffer.isView(cells)) return 'VARCHAR';
  if (cells instanceof Float32Array) return 'FLOAT';
  return cells instanceof Float64Array && !holdsLabels(rows, column, style) ? 'DOUBLE' : 'BIGINT';
}

/** DuckDB writes the Parquet, from a CSV file beside it, so that neither is ever whole in memory. */
async function saveParquet(batches: Batches, path: string, style: RowStyle): Promise<void> {
  const { runStatement, sqlName, sqlPath, sqlText } = await import('../../io/table/duckdb.js');
  let [types, names] = ['', ''];
  // A label of several lines can mislead the parallel reader, and the serial one needs more memory.
  let spansLines = false;
  async function* numbered(): AsyncGenerator<Rows> {
    for await (const rows of batches) {
      types ||= rows.header.map((_, column) => `c${column}: '${sqlType(rows, column, style)}'`).join();
      names ||= distinctNames(rows.header)
        .map((name, column) => `c${column} AS ${sqlName(name)}`)
        .join();
      spansLines ||= rows.columns.some(
        (cells) => !ArrayBuffer.isView(cells) && cells.some((text) => text.includes('\n')),
      );
      yield rows;
    }
  }
  const folder = new WorkingFolder();
  try {
    const text = await folder.file('rows.csv');
    await writeFile(text, toCsv(numbered()));
    const dialect = `auto_detect = false, header = true, hive_partitioning = false, delim = ',', quote = '"', escape = '"', new_line = '\\n'`;
    const rows = `SELECT ${names} FROM read_csv(${sqlPath(text)}, ${dialect}, parallel = ${!spansLines}, columns = {${types}})`;
    await runStatement(`COPY (${rows}) TO ${sqlText(path)} (FORMAT parquet, COMPRESSION zstd)`, await folder.path());
  } finally {
    await folder.remove();
  }
}

export function saveRows(batches: Batches, path: string, style: RowStyle = {}): Promise<void> {
  return replaceFile(path, (draft) => {
    if (/\.parquet$/i.test(path)) return saveParquet(batches, draft, style);
    if (/\.(arrow|feather)$/i.test(path)) return saveArrow(batches, draft, style);
    if (/\.csv\.gz$/i.test(path)) return pipeline(toCsv(batches, style), createGzip(), createWriteStream(draft));
    if (/(\.csv|\.txt|(^|\/)[^./]*)$/i.test(path)) return writeFile(draft, toCsv(batches, style));
    throw new InputError(`cannot tell the format of ${path}; end its name with .csv, .csv.gz, .parquet or .arrow`);
  });
}
