import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import * as samples from '../../../../src/samples/index.js';
import { fitLocally } from '../../../support/local.js';
import { expectClose, expectOrthonormal, normalMatrix } from '../../../support/matrices.js';
import { answerOf } from '../../../support/samples.js';
import { archiver, expectFalling, expectSameOnShards } from './support.js';
import { availableKernelSets, useKernelSet } from '../../../../src/kernels/kernel-set.js';
import { hooi, hosvd } from '../../../../src/methods/decompositions/hooi/index.js';
import { publicData, temporaryFolder } from '../../../support/files.js';

const [npz, folder] = [archiver(), temporaryFolder()];
const random = new Random(1);

function tns(t) {
  const lines = Array.from(t.values, (value, at) =>
    value ? `${samples.indexOf(t.shape, at).join(' ')} ${value}\n` : '',
  );
  writeFileSync(join(folder, 'counts.tns'), lines.join(''));
  return join(folder, 'counts.tns');
}

const counts = (shape, density) =>
  samples.tensorOf(shape, ([i, j]) => (random.uniform() < density ? 1 + ((i * j) % 7) : 0));

test.each(availableKernelSets())(
  'hosvd has the singular vectors of each unfolding, dense or sparse (%s)',
  async (kernels) => {
    useKernelSet(kernels);
    const x = counts([45, 6, 40, 3], 0.1);
    const expected = x.shape.map((_, mode) => la.symmetricEigen(la.rowGram(samples.unfold(x, mode)), 2).vectors);
    for (const path of [npz({ x }), tns(x)]) {
      const model = await fitLocally(hosvd, path, { rank: 2, shards: 3 });
      const factors = samples.learntMatrices(model);
      factors.forEach((factor, mode) => expectClose(la.rowGram(factor), la.rowGram(expected[mode]), 1e-4));
      expectClose(model.arrays.core, samples.project(x, factors), 1e-4);
    }
    useKernelSet(availableKernelSets()[0]);
  },
);

test('rows too heavy for one partition, and modes too long to decompose whole, change nothing', async () => {
  const x = counts([2, 19_000, 2], 0.97);
  x.values.fill(1, 0, 38_000);
  for (const input of [
    x,
    samples.tensor(
      [2, 19_000],
      x.values.subarray(38_000).map((value) => value + 1),
    ),
  ]) {
    const [dense, sparse] = await Promise.all(
      [npz({ x: input }), tns(input)].map((path) => fitLocally(hosvd, path, { rank: 1 })),
    );
    expect(sparse.metrics.relativeError).toBeGreaterThan(0.1);
    expect(sparse.metrics.relativeError).toBeCloseTo(dense.metrics.relativeError, 8);
  }
});

test('hooi improves on hosvd at every sweep, and reports its true error', async () => {
  const x = counts([14, 12, 10], 0.4);
  const [path, rank] = [tns(x), [4, 3, 2]];
  const model = await fitLocally(hooi, path, { rank });
  expectFalling(
    [await fitLocally(hosvd, path, { rank }), ...model.history.map((metrics) => ({ metrics }))].map(
      ({ metrics }) => metrics.relativeError,
    ),
  );
  const { prediction } = await answerOf(hooi.abilities(model).predict, npz({ x }));
  expect(Math.sqrt(la.squaredDistance(Float64Array.from(prediction), x.values)) / la.norm(x.values)).toBeCloseTo(
    model.metrics.relativeError,
    5,
  );
  await expectSameOnShards(hooi, npz({ x }), { rank }, 1e-6);
});

test('a planted Tucker tensor is recovered, even at too high a rank', async () => {
  const x = samples.expand(
    samples.tensorOf([2, 3, 2], () => random.normal()),
    [normalMatrix(random, 50, 2), normalMatrix(random, 9, 3), normalMatrix(random, 8, 2)],
  );
  for (const rank of [
    [2, 3, 2],
    [7, 3, 2],
  ]) {
    const model = await fitLocally(hooi, npz({ x }), { rank });
    expect(model.metrics.relativeError).toBeLessThan(1e-6);
    expectOrthonormal(samples.learntMatrix(model, 'factor-0'), 1e-6);
  }
  await expect(fitLocally(hooi, npz({ x }), { rank: 9 })).rejects.toThrow('--rank 9 is above 8');
});

test('the amino acid tensor fits at least as well as its published rank-3 CP model', async (context) => {
  const { metrics } = await fitLocally(hooi, publicData(context, 'dense/amino-acids.npy'), { rank: 3 });
  expect(1 - metrics.relativeError).toBeGreaterThan(0.9749);
});
