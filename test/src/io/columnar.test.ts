import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { DuckDBInstance } from '@duckdb/node-api';
import { DateDay, Float32, Table, tableToIPC, TimestampMillisecond, vectorFromArray } from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { detectFormat } from '../../../src/io/formats.js';
import { openTable } from '../../../src/io/table/open-table.js';
import { readWithHyparquet } from '../../../src/io/table/parquet-fallback.js';
import { packageRoot } from '../../../src/package-root.js';
import { Random } from '../../../src/random.js';
import { fileWriter, loadBlocks, refusalOf, rowsOf } from '../../support/entries.js';
import { publicData, temporaryFolder } from '../../support/files.js';

const folder = temporaryFolder();
const write = fileWriter(folder);
const connection = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();

async function parquet(name, query, options = '') {
  const path = join(folder, name);
  await connection.run(`copy (${query}) to '${path}' (format parquet ${options})`);
  return path;
}

const arrowTable = new Table({
  id: vectorFromArray([9007199254740993n, 2n]),
  name: vectorFromArray(['a rather long name', null]),
  size: vectorFromArray([0.1, 2], new Float32()),
  day: vectorFromArray([new Date('2024-02-29'), new Date('1969-12-31')], new DateDay()),
  time: vectorFromArray([Date.parse('2024-02-29T22:30:00.250Z'), -1000], new TimestampMillisecond()),
  v: vectorFromArray([1.5, null]),
});

test('Parquet and Arrow spell their labels alike', async () => {
  const expected = [
    ['9007199254740993', 'a rather long name', '0.1', '2024-02-29', '2024-02-29 22:30:00.25', 1.5],
    ['2', '', '2', '1969-12-31', '1969-12-31 23:59:59', NaN],
  ];
  const query = `from (values (9007199254740993, 'a rather long name', 0.1::float, date '2024-02-29', timestamp '2024-02-29 22:30:00.25', 1.5),
    (2, null, 2, date '1969-12-31', timestamp '1969-12-31 23:59:59', null))`;
  expect(await rowsOf(await parquet('a[1].parquet', query))).toEqual(expected);
  const other = await readWithHyparquet(join(folder, 'a[1].parquet'), [0, 1, 2, 3, 4], 5).next();
  expect(other.value.texts).toEqual([0, 1, 2, 3, 4].map((column) => expected.map((row) => row[column])));
  expect(other.value.values).toEqual(['1.5', '']);
  for (const form of ['file', 'stream'])
    expect(await rowsOf(write('unnamed', tableToIPC(arrowTable, form)))).toEqual(expected);
});

test('the reader of split byte streams keeps long decimals, and the order of row groups past a nested column', async () => {
  const query = `select [{a: 1, b: 2}] nested, (-10000000000000000000000 - range::hugeint)::decimal(30, 2) id, time '10:30:00.5' clock,
  timestamptz '2024-02-29 22:30:00+00' instant, range % 2 = 0 even from range(5000)`;
  const path = await parquet('groups.parquet', query, ', row_group_size 2048');
  const rows = [];
  for await (const { texts, values } of readWithHyparquet(path, [1, 2, 3], 4)) {
    values.forEach((value, row) => rows.push([...texts.map((column) => column[row]), value]));
  }
  expect(rows).toEqual(await rowsOf(path, { modes: ['id', 'clock', 'instant'], value: 'even' }));
  expect(rows[4999]).toEqual(['-10000000000000000004999.00', '10:30:00.5', '2024-02-29 22:30:00+00', 0]);
});

test('the index that pandas stores last gives modes, and not the value', async () => {
  const pandas = JSON.stringify({ index_columns: ['user', 'film'] });
  const table = new Table({ rating: vectorFromArray([4.5]), user: vectorFromArray([1]), film: vectorFromArray([2]) });
  table.schema.metadata.set('pandas', pandas);
  const query = 'select 4.5 rating, 1 "user", 2 film';
  const paths = [
    write('indexed.arrow', tableToIPC(table)),
    await parquet('indexed.parquet', query, `, kv_metadata {pandas: '${pandas}'}`),
  ];
  for (const path of paths) expect(await rowsOf(path)).toEqual([['1', '2', 4.5]]);
});

test('a decimal of over 38 digits in Parquet keeps its value', async () => {
  // DuckDB cannot write one, so pyarrow wrote this row, with the value as decimal256(50, 2).
  const path = join(packageRoot, 'test/fixtures/parquet/wide-decimal.parquet');
  expect(await rowsOf(path)).toEqual([['1', '2', -2.25]]);
});

test('a bad value in Parquet is named by its row', async () => {
  const path = await parquet('b.parquet', "select range a, 1 b, if(range = 5000, 'inf'::double, 1) v from range(6000)");
  expect(await refusalOf(rowsOf(path))).toMatch(/b.parquet, row 5001: .*infinite/);
});

test('Parquet that is damaged far down is refused, not read in part', async () => {
  const bytes = readFileSync(
    await parquet('c.parquet', 'select range a, 1 b, 1 v from range(200000)', ', row_group_size 20000'),
  );
  const path = write('d.parquet', bytes.fill(0xff, Math.floor(0.8 * bytes.length), Math.floor(0.95 * bytes.length)));
  expect(await refusalOf(loadBlocks(folder, path))).toMatch(/d.parquet is damaged/);
});

test.each(['file', 'stream'])('an Arrow %s that is cut short or damaged is refused or read, promptly', async (form) => {
  const bytes = tableToIPC(arrowTable, form);
  expect(await refusalOf(rowsOf(write('a.arrow', bytes.subarray(0, bytes.length - 40))))).toMatch(/damaged/);
  const random = new Random(7);
  for (let run = 0; run < 150; run++) {
    const damaged = bytes.slice();
    damaged[random.integer(bytes.length)] = [0x7f, 0xff, random.integer(256)][run % 3];
    const outcome = await rowsOf(write('a.arrow', damaged)).catch((error) => error);
    if (outcome instanceof Error) expect(outcome.name, outcome.stack).toBe('InputError');
    else expect(outcome.length).toBeLessThan(bytes.length * 8);
  }
});

describe('the sample files of other projects', () => {
  async function columnsOf(path, pick = () => true) {
    const table = await openTable({ path }, await detectFormat({ path }), {}, folder, () => {});
    const picked = [...table.columns.keys()].filter(pick);
    const columns = picked.map(() => []);
    for await (const { texts } of table.read(picked)) texts.forEach((part, at) => columns[at].push(...part));
    return new Map(picked.map((column, at) => [column, columns[at]]));
  }

  /** A cell of Arrow's integration JSON as it should read, where that is a plain matter. */
  function expectedText({ name, unit }, cell) {
    const perSecond = { SECOND: 1n, MILLISECOND: 1000n, MICROSECOND: 10n ** 6n, NANOSECOND: 10n ** 9n }[unit];
    if (name === 'date') return new Date(Number(cell) * (unit === 'DAY' ? 864e5 : 1)).toISOString().slice(0, 10);
    if (name === 'timestamp' || name === 'time') {
      const seconds = BigInt(cell) / perSecond - (BigInt(cell) % perSecond < 0n ? 1n : 0n);
      return new Date(1000 * Number(seconds))
        .toISOString()
        .slice(name === 'time' ? 11 : 0, 19)
        .replace('T', ' ');
    }
    return name.includes('binary') ? undefined : String(cell).trim();
  }

  test('Arrow files and streams hold what their JSON says', async (context) => {
    const source = publicData(context, 'formats/arrow');
    let compared = 0;
    for (const name of readdirSync(source).filter((name) => !name.endsWith('.gz'))) {
      const json = gunzipSync(readFileSync(join(source, name.replace(/\..*/, '.json.gz')))).toString();
      const { schema, batches, dictionaries } = JSON.parse(json.replace(/(?<=\s)-?\d{16,}(?=,?\n)/g, '"$&"'));
      for (const [column, texts] of await columnsOf(join(source, name))) {
        const { type, dictionary } = schema.fields[column];
        const cellsOf = ({ count, DATA, VALIDITY }) =>
          Array.from({ length: count }, (_, row) => (VALIDITY?.[row] ? DATA[row] : null));
        const words = dictionary && cellsOf(dictionaries.find(({ id }) => id === dictionary.id).data.columns[0]);
        const cells = batches
          .flatMap(({ columns }) => cellsOf(columns[column]))
          .map((cell) => (words && cell !== null ? words[cell] : cell));
        const expected = cells.map((cell, row) => (cell === null ? '' : (expectedText(type, cell) ?? texts[row])));
        const read = type.name.startsWith('time') ? texts.map((text) => text.replace(/(\.\d+)?(\+00)?$/, '')) : texts;
        expect(read, `${name}, column ${column}`).toEqual(expected);
        compared += expected.length;
      }
    }
    expect(compared).toBeGreaterThan(3000);
  });

  test('Parquet files give every flat column in full', async (context) => {
    const source = publicData(context, 'formats/parquet');
    for (const name of readdirSync(source)) {
      if (name.startsWith('byte_stream_split_extended')) {
        // Each column has a plain twin. Read apart, those go through DuckDB, and the split ones through hyparquet.
        const sides = [0, 1].map((side) => columnsOf(join(source, name), (column) => column % 2 === side));
        const [plain, split] = (await Promise.all(sides)).map((columns) => [...columns.values()]);
        expect([plain.length, split[0].length]).toEqual([7, 200]);
        expect(split).toEqual(plain);
        continue;
      }
      const reference = await connection.runAndReadAll(`from '${join(source, name)}'`);
      const cells = reference.getColumnsJS();
      const isFlat = (column) => !/STRUCT|\[/.test(String(reference.columnType(column)));
      if (![...cells.keys()].some(isFlat)) continue;
      for (const [column, texts] of await columnsOf(join(source, name), isFlat)) {
        const agrees = (cell, row) => {
          if (cell === null || Number.isNaN(cell)) return texts[row] === '';
          if (typeof cell === 'number') return Math.fround(Number(texts[row])) === Math.fround(cell);
          if (cell instanceof Date) return Date.parse(`${texts[row]}Z`) === cell.getTime();
          return cell instanceof Uint8Array ? texts[row] !== '' : texts[row] === String(cell).trim();
        };
        expect(
          [texts.length, cells[column].findIndex((cell, row) => !agrees(cell, row))],
          `${name}, column ${column}`,
        ).toEqual([cells[column].length, -1]);
      }
    }
  });

  test('NumPy files hold 12i + 4j + k', async (context) => {
    const source = publicData(context, 'formats/numpy');
    for (const name of readdirSync(source)) {
      const rows = await rowsOf(join(source, name));
      expect(
        rows.filter(([i, j, k, value]) => value === 12 * i + 4 * j + k),
        name,
      ).toHaveLength(24);
    }
  });

  test.for([
    ['tns/med5.tns.gz', [60114, 83826, 23034, 1132, 100], 100_000],
    ['tns/small.tns', [2, 3, 2], 6],
    ['tns/small4_zeroidx.tns', [3, 3, 4, 3], 8],
    ['tensor-toolbox/sptensor.tns', [5, 4, 3], 18],
    ['tensor-toolbox/sptensor_0_based.tns', [5, 4, 3], 18],
    ['tensor-toolbox/tensor.tns', [3, 3, 3], 27],
    ['tensor-toolbox/matrix.tns', [4, 2], 8],
    ['mtx/nist_ex1.mtx', [5, 5], 8],
    ['mtx/matrix_coordinate_real_skew-symmetric.mtx', [3, 3], 5],
  ])('%s has its published shape', async ([name, shape, rows], context) => {
    const { modes, entries, repeats } = await loadBlocks(folder, publicData(context, `formats/${name}`));
    expect([modes.map(({ length }) => length), entries + repeats]).toEqual([shape, rows]);
  });
});
