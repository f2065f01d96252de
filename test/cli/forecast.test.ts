import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tensorOf } from '../../src/tensor/dense.js';
import { temporaryFolder } from '../support/files.js';
import { writeNpy } from '../support/numpy.js';
import { runLacuna } from '../support/processes.mjs';

const cwd = temporaryFolder();
const lacuna = (line) => runLacuna(line.split(' '), { cwd });
const wave = ([time, row, column]) => 10 + (column + 1) * Math.sin((Math.PI * time) / 4 + row);

test('forecast carries a wave on past the end of its series', async () => {
  writeNpy(join(cwd, 'wave.npy'), tensorOf([40, 3, 2], wave));
  await lacuna('fit wave.npy --method mlds --rank 2,1 --max-iterations 30 --out model');
  const [header, ...rows] = (await lacuna('forecast model --horizon 3')).stdout.trim().split('\n');
  expect([header, rows.length]).toEqual(['step,index1,index2,prediction', 18]);
  for (const [step, row, column, prediction] of rows.map((line) => line.split(',').map(Number))) {
    expect(prediction).toBeCloseTo(wave([39 + step, row, column]), 1);
  }
});
