import { spawnSync } from 'node:child_process';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { tableFromIPC } from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { exportModel, formatOfName } from '../../../src/model/export/export-model.js';
import { saveRows } from '../../../src/model/export/save-rows.js';
import { temporaryFolder } from '../../support/files.js';
import { abilitiesOf, allCells, bruteForce, modelOf, planted } from './planted.js';

const folder = temporaryFolder();
const LENGTHS = [3, 4, 2];
const opened = (truth) => ({ data: modelOf(truth), abilities: abilitiesOf(truth) });
const expectedCells = (truth) => allCells(LENGTHS).map((cell) => expect.closeTo(bruteForce(truth, cell), 5));
const python = ['python3', '/usr/bin/python3'].find((path) => spawnSync(path, ['-c', 'import numpy']).status === 0);

const REBUILD = `
import json, sys, numpy as np
saved = np.load(sys.argv[1])
factors = [saved[f'factor_{mode}'] for mode in range(3)]
whole = np.einsum('abc,ia,jb,kc->ijk', saved['core'], *factors) if 'core' in saved else np.einsum('r,ir,jr,kr->ijk', saved['weights'], *factors)
print(json.dumps([whole.ravel().tolist(), saved['labels_0'].tolist()]))`;

test.for([[2], [[2, 3, 2]]])('NumPy rebuilds the predictions from the .npz of rank %j', async ([rank], context) => {
  if (!python) context.skip('there is no python3 with NumPy');
  const truth = planted(LENGTHS, rank);
  truth.modes[0].labels = ['007', 'Zoë 😀', 'c'];
  await exportModel(opened(truth), join(folder, 'model.npz'), 'npz');
  const { stdout } = spawnSync(python, ['-c', REBUILD, join(folder, 'model.npz')]);
  expect(JSON.parse(stdout)).toEqual([expectedCells(truth), truth.modes[0].labels]);
});

describe('Tensor Toolbox text', () => {
  const wordsOf = (path) => readFileSync(join(folder, path), 'utf8').trim().split(/\s+/);
  const take = (words, count) => words.splice(0, count).map(Number);

  function readMatrix(words) {
    expect(words.splice(0, 2)).toEqual(['matrix', '2']);
    const [rows, columns] = take(words, 2);
    return take(words, rows * columns);
  }

  test('a CP model is one ktensor, with a row for every index', async () => {
    const truth = planted(LENGTHS, 2);
    truth.modes[2] = { ...truth.modes[2], labels: Float64Array.of(1, 3), length: 3 };
    await exportModel(opened(truth), join(folder, 'cp.tns'), 'tensor-toolbox');
    const words = wordsOf('cp.tns');
    expect(words.splice(0, 6)).toEqual(['ktensor', '3', '3', '4', '3', '6']);
    const read = { mean: 0, ranks: [6, 6, 6], weights: take(words, 6), factors: LENGTHS.map(() => readMatrix(words)) };
    expect(allCells(LENGTHS).map(([user, film, day]) => bruteForce(read, [user, film, 2 * day]))).toEqual(
      expectedCells(truth),
    );
    expect(bruteForce(read, [1, 2, 1])).toBeCloseTo(3 + truth.biases[0][1] + truth.biases[1][2], 6);
  });

  test('a Tucker model is a core, first index fastest, and matrices', async () => {
    const truth = planted(LENGTHS, [2, 3, 1]);
    await exportModel(opened(truth), join(folder, 'tucker'), 'tensor-toolbox');
    const words = wordsOf('tucker/core.tns');
    expect(words.splice(0, 5)).toEqual(['tensor', '3', '4', '5', '3']);
    const core = allCells([4, 5, 3]).map(([a, b, c]) => Number(words[a + 4 * b + 20 * c]));
    const read = {
      mean: 0,
      ranks: [4, 5, 3],
      core,
      factors: [0, 1, 2].map((mode) => readMatrix(wordsOf(`tucker/factor-${mode}.tns`))),
    };
    expect(allCells(LENGTHS).map((cell) => bruteForce(read, cell))).toEqual(expectedCells(truth));
  });
});

test('exported CSV has no formulas, and never joins a folder that has files', async () => {
  const truth = planted([4, 2], 1);
  truth.modes[0].labels = ['=1+1', '@a;=b', '-5', '+x,"y"'];
  await exportModel(opened(truth), join(folder, 'sheets'), 'csv');
  expect(readFileSync(join(folder, 'sheets/counts-0.csv'), 'utf8')).toBe(
    `label,value\n'=1+1,1\n"'@a;=b",2\n-5,3\n"'+x,""y""",1\n`,
  );
  expect(readFileSync(join(folder, 'sheets/model.parameters.csv'), 'utf8')).toContain('\nmean,3\n');
  await expect(exportModel(opened(truth), join(folder, 'sheets'), 'csv')).rejects.toThrow(/give --out a new folder/);
});

describe('saved rows', () => {
  const header = ['it\'s "odd"', '2020', 'prediction'];
  const batches = [
    { header, columns: [[], new Float64Array(), new Float32Array()] },
    { header, columns: [['007', 'a,"b"\nc'], Float64Array.of(1, 2 ** 40), Float32Array.of(0.5, -2)] },
    { header, columns: [['NULL'], Float64Array.of(3), Float32Array.of(4)] },
  ];
  const expected = [
    ['007', 1n, 0.5],
    ['a,"b"\nc', 2n ** 40n, -2],
    ['NULL', 3n, 4],
  ];

  test('keep their names and types in Arrow', async () => {
    await saveRows(batches, join(folder, 'rows.arrow'), { modes: header.slice(0, 2) });
    const table = tableFromIPC(readFileSync(join(folder, 'rows.arrow')));
    expect([table.schema.names, table.toArray().map((row) => header.map((name) => row[name]))]).toEqual([
      header,
      expected,
    ]);
  });

  test('keep their names and types in Parquet', async () => {
    await saveRows(batches, join(folder, 'rows.parquet'), { modes: header.slice(0, 2) });
    const connection = await (await DuckDBInstance.create()).connect();
    const table = await connection.runAndReadAll('from read_parquet(?)', [join(folder, 'rows.parquet')]);
    expect([table.columnNames(), table.getRows()]).toEqual([header, expected]);
  });

  test.each(['csv', 'csv.gz', 'arrow', 'parquet'])('leave the old .%s file alone when they fail', async (ending) => {
    function* failing() {
      yield batches[1];
      throw new Error('line 3 is ragged');
    }
    const path = join(folder, `kept.${ending}`);
    writeFileSync(path, 'old');
    await expect(saveRows(failing(), path)).rejects.toThrow('line 3 is ragged');
    expect([readFileSync(path, 'utf8'), readdirSync(folder).filter((name) => name.startsWith('.'))]).toEqual([
      'old',
      [],
    ]);
  });
});

test('a name tells the format, and one of a format that is not written is refused', () => {
  expect(['a.NPZ', 'a.tns', 'tables'].map(formatOfName)).toEqual(['npz', 'tensor-toolbox', 'csv']);
  expect(() => formatOfName('a.parquet')).toThrow('cannot be exported as .parquet');
});
