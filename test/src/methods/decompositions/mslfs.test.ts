import { expect, test } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import * as samples from '../../../../src/samples/index.js';
import { fitLocally } from '../../../support/local.js';
import { expectClose, uniformMatrix } from '../../../support/matrices.js';
import { answerOf } from '../../../support/samples.js';
import { archiver, expectFalling, expectSameOnShards } from './support.js';
import { mslfs } from '../../../../src/methods/decompositions/mslfs/index.js';
import { plantedBlock } from '../../../support/planted-decompositions.js';

const npz = archiver();

test.each([
  [1, 1e4],
  [2, 1e4],
  [3, undefined],
])('the planted rows and columns are selected (seed %i, gamma %s)', async (seed, gamma) => {
  const { x, rows, columns } = plantedBlock(new Random(seed));
  const model = await fitLocally(mslfs, npz({ x }), { rank: [4, 3], gamma, seed });
  expect([0, 1].map((mode) => [...model.arrays[`selected-${mode}`].values])).toEqual([rows, columns]);
  expectFalling(model.history.map(({ objective }) => objective));
  const features = await answerOf(mslfs.abilities(model).transform, npz({ x }));
  expect(features.feature6[1]).toBe(x.values[300 + 15 * rows[1] + columns[2]]);
});

test.each([0, -0.5])(
  'the objective is as defined and falls, and the factors stay non-negative (shift %f)',
  async (shift) => {
    const random = new Random(4);
    const x = samples.batch(
      20,
      [6, 5],
      uniformMatrix(random, 20, 30).values.map((value) => value + shift),
    );
    const options = { rank: [3, 2], alpha: 0, beta: 0.3, gamma: 2, maxIterations: 60 };
    const model = await fitLocally(mslfs, npz({ x }), options);
    const [w, h] = ['selector', 'rebuilder'].map((name) => samples.learntMatrices(model, name));
    const misfit = la.squaredDistance(samples.expand(samples.expand(x, w), h).values, x.values);
    const whole = la.kronecker(...w);
    const skew = la.squaredDistance(la.rowGram(whole).values, la.identity(6).values);
    expect(model.metrics.objective).toBeCloseTo(misfit / 2 + 0.3 * la.sum(la.columnNorms(whole)) + skew / 2, 8);
    expectFalling(model.history.map(({ objective }) => objective));
    expect(Math.min(...[...w, ...h].flatMap(({ values }) => [...values]))).toBeGreaterThanOrEqual(0);
    await expectSameOnShards(mslfs, npz({ x }), { ...options, alpha: 1 });
  },
);

test('the unit of the data does not matter', async () => {
  const { x } = plantedBlock(new Random(6));
  const fits = [1, 1e-6].map((unit) =>
    fitLocally(mslfs, npz({ x: { ...x, values: la.scaled(x.values, unit) } }), { rank: 3, maxIterations: 5 }),
  );
  const [usual, small] = await Promise.all(fits);
  expectClose(small.arrays['selector-0'], usual.arrays['selector-0'], 1e-9);
});

test('the signed rules become the plain ones as the negative values vanish', async () => {
  const { x } = plantedBlock(new Random(5));
  const fits = [0, -1e-12].map((value) =>
    fitLocally(mslfs, npz({ x: { ...x, values: x.values.with(7, value) } }), { rank: 3, maxIterations: 10 }),
  );
  const [plain, signed] = await Promise.all(fits);
  expectClose(signed.arrays['selector-0'], plain.arrays['selector-0'], 1e-9);
});
