import { resolve } from 'node:path';
import { InputError, messageOf } from '../../errors.js';
import { nameOf, type DataSource } from '../source.js';
import { queryRows, sqlPath, streamQuery } from './duckdb.js';
import { nestedColumnError, placeByRow, type Table } from './table.js';

const NESTED = /^(?:STRUCT|MAP|UNION|VARIANT)\b|\]$/;
const NUMERIC = /^(?:U?(?:TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL|BOOLEAN)\b/;

function asText(sql: string, type: string): string {
  // A column of ids turns to floats in pandas as soon as one is missing.
  if (type === 'FLOAT' || type === 'DOUBLE') return `regexp_replace(${sql}::varchar, '\\.0$|^-?nan$', '')`;
  // Old writers did not mark their strings as text.
  return type === 'BLOB' ? `coalesce(try(decode(${sql})), ${sql}::varchar)` : `${sql}::varchar`;
}

const splitColumnsQuery = (
  path: string,
): string => `select distinct path_in_schema from parquet_metadata(${sqlPath(path)})
  where encodings like '%BYTE_STREAM_SPLIT%' and type not in ('FLOAT', 'DOUBLE')`;

export async function openParquet(source: DataSource): Promise<Table> {
  const name = nameOf(source);
  const path = resolve(source.path);
  const damaged = (error: unknown): never => {
    const reason = messageOf(error).split('\n')[0].replaceAll(path, name);
    throw new InputError(`${name} is damaged, or is Parquet that cannot be read: ${reason}`, { cause: error });
  };
  const from = `read_parquet(${sqlPath(path)}, hive_partitioning = false)`;
  const described = await queryRows(`describe select * from ${from}`, splitColumnsQuery(path)).catch(damaged);
  const columns = described[0].map(([name, type]) => ({ name, type }));
  const split = new Set(described[1].flat());
  const column = (at: number): [string, string] => {
    if (NESTED.test(columns[at].type)) throw nestedColumnError(name, columns[at].name);
    return [`#${at + 1}`, columns[at].type];
  };
  const valueOf = (sql: string, type: string): { sql: string; numeric: boolean } =>
    NUMERIC.test(type) ? { sql: `${sql}::double`, numeric: true } : { sql: asText(sql, type), numeric: false };
  return {
    name,
    columns: columns.map(({ name }) => name.trim()),
    hasHeader: true,
    async *read(textColumns, valueColumn) {
      const texts = textColumns.map((at) => asText(...column(at)));
      const value = valueColumn === undefined ? undefined : valueOf(...column(valueColumn));
      const isSplit = columns.some(
        ({ name }, at) => split.has(name) && (textColumns.includes(at) || at === valueColumn),
      );
      try {
        if (isSplit) yield* (await import('./parquet-split.js')).readSplitParquet(path, textColumns, valueColumn);
        else yield* streamQuery({ from, texts, value });
      } catch (error) {
        damaged(error);
      }
    },
    place: placeByRow(name),
  };
}
