import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { fromRows } from '../../src/linalg/index.js';
import { packageRoot } from '../../src/package-root.js';
import { Random } from '../../src/random.js';
import { temporaryFolder } from '../support/files.js';
import { expectClose } from '../support/matrices.js';
import { writeNpy, writeNpz } from '../support/numpy.js';
import { blobs } from '../support/planted-subspaces.js';
import { runLacuna } from '../support/processes.mjs';

const folder = temporaryFolder();
const saved = (name, rows) => writeNpy(join(folder, name), fromRows(rows));
const rowsOf = async (args) => JSON.parse((await runLacuna([...args, '--json'])).stdout).rows;
const ramp = saved('ramp.npy', [[1, 2, 3, 4]]);

function picture(name, { shape, values }) {
  writeFileSync(
    join(folder, name),
    `P2 ${shape[1]} ${shape[0]} 9999\n${values.map((level) => Math.round(1000 * level)).join(' ')}\n`,
  );
  return join(folder, name);
}

it('distance compares two tensors, and gives the plans', async () => {
  const { stdout } = await runLacuna([
    'distance',
    saved('a.npy', [
      [2, 0],
      [0, 1],
    ]),
    saved('b.npy', [
      [1, 0],
      [0, 2],
    ]),
    '--json',
  ]);
  const { distance, modes } = JSON.parse(stdout);
  expectClose([distance, ...modes[0].plan.flat()], [0.6 * Math.PI, 0.6, 0.2, 0.2, 0]);
});

it('register finds the rotation between two image files', async () => {
  const [image, cosine, sine] = [blobs(new Random(1), [64, 64]), Math.cos(0.3), Math.sin(0.3)];
  const turned = image(
    fromRows([
      [cosine, sine],
      [-sine, cosine],
    ]),
  );
  const [row] = await rowsOf(['register', picture('fixed.pgm', image()), picture('moved.pgm', turned)]);
  expect(row).toMatchObject({ sample: 'moved.pgm', rotation: expect.closeTo((0.3 * 180) / Math.PI, 0) });
});

it('extract prints features, by command and by function', async () => {
  const [row] = await rowsOf(['extract', ramp, '--rank', '2']);
  expectClose(Object.values(row), [5, -2.230442], 1e-6);
  const { extract } = await import(join(packageRoot, 'dist/cli/index.js'));
  expect((await extract(ramp, { method: 'nd-dct', rank: 2 }).next()).value).toEqual(row);
});

it('reconstruct prints what a model keeps of a sample', async () => {
  await runLacuna(['fit', ramp, '--method', 'nd-dct', '--rank', '1', '--out', join(folder, 'model')]);
  const [row] = await rowsOf(['reconstruct', join(folder, 'model'), ramp]);
  expect(row).toEqual(Object.fromEntries([0, 1, 2, 3].map((cell) => [`cell_${cell}`, expect.closeTo(2.5, 12)])));
});

it('bad input that only a worker sees exits 2 and names the cause', async () => {
  const data = writeNpz(join(folder, 'zero.npz'), {
    x: fromRows([
      [1, 2],
      [0, 0],
    ]),
    y: [0, 1],
  });
  expect(await runLacuna(['fit', data, '--method', 'tensor-subspace'])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/sample 1 is all zero/),
  });
});
