import { resolve } from 'node:path';
import { InputError, messageOf } from '../../errors.js';
import { nameOf, type DataSource } from '../source.js';
import { queryTexts, sqlPath, streamQuery } from './duckdb.js';
import { nestedColumnError, pandasIndex, placeByRow, type Table } from './table.js';

const NESTED = /^(?:STRUCT|MAP|UNION|VARIANT)\b|\]$/;
const NUMERIC = /^(?:U?(?:TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL|BOOLEAN)\b/;

function asText(sql: string, type: string): string {
  // A column of ids turns to floats in pandas as soon as one is missing.
  if (type === 'FLOAT' || type === 'DOUBLE') return `regexp_replace(${sql}::varchar, '\\.0$|^-?nan$', '')`;
  // Old writers did not mark their strings as text.
  return type === 'BLOB' ? `coalesce(try(decode(${sql})), ${sql}::varchar)` : `${sql}::varchar`;
}

/** The columns that DuckDB refuses or misreads: see parquet-fallback.ts. */
const awkwardColumnsQuery = (file: string): string => `
  select path_in_schema from parquet_metadata(${file})
  where encodings like '%BYTE_STREAM_SPLIT%' and type not in ('FLOAT', 'DOUBLE')
  union select name from parquet_schema(${file}) where precision > 38`;

const pandasQuery = (file: string): string =>
  `select coalesce(try(decode(value)), '') from parquet_kv_metadata(${file}) where key = 'pandas'`;

export async function openParquet(source: DataSource): Promise<Table> {
  const name = nameOf(source);
  const path = resolve(source.path);
  const damaged = (error: unknown): never => {
    const reason = messageOf(error).split('\n')[0].replaceAll(path, name);
    throw new InputError(`${name} is damaged, or is Parquet that cannot be read: ${reason}`, { cause: error });
  };
  const file = sqlPath(path);
  const from = `read_parquet(${file}, hive_partitioning = false)`;
  const described = ['column_name', 'column_type'].map((fact) => `select ${fact} from (describe from ${from})`);
  const queries = [...described, awkwardColumnsQuery(file), pandasQuery(file)];
  const [names, types, awkward, [pandas]] = await queryTexts(...queries).catch(damaged);
  const column = (at: number): [string, string] => {
    if (NESTED.test(types[at])) throw nestedColumnError(name, names[at]);
    return [`#${at + 1}`, types[at]];
  };
  const valueOf = (sql: string, type: string): { sql: string; numeric: boolean } =>
    NUMERIC.test(type) ? { sql: `${sql}::double`, numeric: true } : { sql: asText(sql, type), numeric: false };
  return {
    name,
    columns: names,
    hasHeader: true,
    indexColumns: pandasIndex(pandas),
    async *read(textColumns, valueColumn) {
      const texts = textColumns.map((at) => asText(...column(at)));
      const value = valueColumn === undefined ? undefined : valueOf(...column(valueColumn));
      const isAwkward = names.some(
        (name, at) => awkward.includes(name) && (textColumns.includes(at) || at === valueColumn),
      );
      try {
        if (isAwkward) yield* (await import('./parquet-fallback.js')).readWithHyparquet(path, textColumns, valueColumn);
        else yield* streamQuery({ from, texts, value });
      } catch (error) {
        damaged(error);
      }
    },
    place: placeByRow(name),
  };
}
