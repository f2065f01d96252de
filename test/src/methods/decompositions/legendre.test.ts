import { expect, test } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import * as samples from '../../../../src/samples/index.js';
import { fitLocally } from '../../../support/local.js';
import { expectClose } from '../../../support/matrices.js';
import { answerOf } from '../../../support/samples.js';
import { archiver, expectFalling, expectSameOnShards } from './support.js';
import { reconstruction } from '../../../../src/methods/decompositions/legendre/abilities.js';
import { legendre } from '../../../../src/methods/decompositions/legendre/index.js';

const npz = archiver();
const random = new Random(1);
const fit = (x, options) => fitLocally(legendre, npz({ x }), options);
const x = samples.tensorOf([4, 3, 5], () => 0.1 + random.uniform());

test('a 2 × 2 table has the fit that is worked out by hand, by either solver', async () => {
  const table = la.fromRows([
    [1, 2],
    [3, 4],
  ]);
  for (const solver of ['natural', 'gradient']) {
    const model = await fit(table, {
      basis: ['none'],
      cells: ['0:1', '1:0'],
      solver,
      maxIterations: 2000,
      tolerance: 1e-8,
    });
    expectClose(reconstruction(model), [1.2, 1.8, 2.8, 4.2], 1e-6);
    expectClose(model.arrays.theta.values, [Math.log(1.5), Math.log(7 / 3)], 1e-6);
    expect(model.metrics.divergence).toBeCloseTo(0.004022, 6);
  }
});

test('no basis gives the mean, marginals their outer product, and all cells the tensor', async () => {
  const total = la.sum(x.values);
  const marginals = x.shape.map((_, mode) => la.columnSums(la.transpose(samples.unfold(x, mode))));
  const product = samples.tensorOf(x.shape, (index) =>
    index.reduce((value, at, mode) => (value * marginals[mode][at]) / total, total),
  );
  expectClose(
    reconstruction(await fit(x, { basis: ['none'] })),
    x.values.map(() => total / 60),
  );
  expectClose(reconstruction(await fit(x, { basis: ['marginals'] })), product.values, 1e-7);
  expectClose(reconstruction(await fit(x, { basis: ['full'] })), x.values, 1e-7);
});

test('a larger basis never fits worse', async () => {
  const kinds = ['marginals', 'grid', 'largest', 'pairs'];
  const models = await Promise.all(kinds.map((_, last) => fit(x, { basis: kinds.slice(0, last + 1), rank: 2 })));
  expectFalling(
    models.map(({ metrics }) => metrics.divergence),
    -1e-3,
  );
});

test('planted parameters are recovered, and fill in the cells that were left out', async () => {
  const cells = [
    [0, 1, 2],
    [1, 0, 0],
    [2, 2, 1],
    [3, 0, 4],
  ];
  const theta = [0.7, -1.2, 0.4, 2];
  const planted = samples.tensorOf(x.shape, (index) =>
    Math.exp(la.sum(theta.filter((_, u) => cells[u].every((at, mode) => at <= index[mode])))),
  );
  const holed = {
    ...planted,
    values: planted.values.map((value, at) => [value, 0, value, NaN, value, value, value][at % 7]),
  };
  const model = await fit(holed, {
    basis: ['none'],
    cells: cells.map((cell) => cell.join(':')),
    skipZeros: true,
    shards: 3,
  });
  expectClose(model.arrays.theta.values, theta, 1e-6);
  const { predict, evaluate } = legendre.abilities(model);
  expectClose((await answerOf(predict, npz({ x: holed }))).prediction, planted.values, 1e-6);
  expect((await evaluate({ path: npz({ x: planted }) }, () => {})).rmse).toBeLessThan(1e-6);
});

test('400 parameters of a random cube take at most 10 Newton steps', async () => {
  const { history, metrics } = await fit(
    samples.tensorOf([20, 20, 20], () => random.uniform()),
    { basis: ['largest'], rank: 20 },
  );
  expect(metrics.basisCells).toBeGreaterThanOrEqual(399);
  expect(history.length).toBeLessThanOrEqual(10);
  expect(history.at(-1).gradient).toBeLessThan(1e-10);
});

test('zeros that push a parameter to infinity, or leave it redundant, still converge', async () => {
  const sparse = samples.tensorOf([5, 6, 6], ([, i, j]) =>
    i > 0 && j > 0 && i < 5 && random.uniform() < 0.5 ? random.uniform() : 0,
  );
  for (const skipZeros of [false, true])
    expect((await fit(sparse, { rank: 3, skipZeros })).history.at(-1).gradient).toBeLessThan(1e-10);
});

test('shards agree, and a basis that is too large is refused', async () => {
  await expectSameOnShards(legendre, npz({ x }), { rank: 3 });
  await expect(fit(samples.tensor([20, 20, 20]), { basis: ['full'] })).rejects.toThrow('4096 at most');
});
