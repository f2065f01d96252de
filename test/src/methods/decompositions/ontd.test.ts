import { expect, test } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import * as samples from '../../../../src/samples/index.js';
import { fitLocally, localJob } from '../../../support/local.js';
import { expectClose, expectOrthonormal } from '../../../support/matrices.js';
import { answerOf } from '../../../support/samples.js';
import { archiver, expectSameOnShards } from './support.js';
import { ontd } from '../../../../src/methods/decompositions/ontd/index.js';
import { relax, startRelaxation } from '../../../../src/methods/decompositions/ontd/relaxation.js';
import { plantedCoClusters } from '../../../support/planted-decompositions.js';

const npz = archiver();
const random = new Random(1);
const noise = samples.tensorOf([9, 8, 7], () => random.uniform());

test('every planted cluster of every mode is found, and new slices join theirs', async () => {
  const rank = [3, 4, 3];
  const x = plantedCoClusters(random, [30, 24, 18], rank);
  const model = await fitLocally(ontd, npz({ x }), { rank });
  const truth = x.shape.map((length, mode) => Array.from({ length }, (_, index) => index % rank[mode]));
  expect(rank.map((_, mode) => [...model.arrays[`clusters-${mode}`].values])).toEqual(truth);
  const fit = samples.expand(model.arrays.core, samples.learntMatrices(model));
  expect(Math.sqrt(la.squaredDistance(fit.values, x.values)) / la.norm(x.values)).toBeLessThan(1e-8);

  const { predict, transform } = ontd.abilities(model);
  const doubled = npz({ x: { ...x, values: la.scaled(x.values, 2) } });
  expect((await answerOf(predict, doubled)).prediction).toEqual(truth[0]);
  const codes = la.fromColumns(Object.values(await answerOf(transform, doubled)));
  expectClose(codes, la.scale(samples.learntMatrix(model, 'factor-0'), 2), 1e-5);
});

test('the trace of K is the rank in every round', () => {
  const gram = samples.modeGram(noise, 0);
  let state = startRelaxation(9, 3);
  for (let round = 0; round < 30; round++) {
    state = relax(gram, state, { rank: 3, sparsity: 1e-3, penalty: 1, tolerance: 0, rounds: 1 });
    expect(la.trace(state.k)).toBeCloseTo(3, 10);
  }
});

test('with the samples skipped, factors are orthonormal and the error is what the cores lack', async () => {
  const path = npz({ x: noise });
  const model = await fitLocally(ontd, path, { rank: [3, 2], skip: [1], shards: 2 });
  const factors = [null, samples.learntMatrix(model, 'factor-1'), samples.learntMatrix(model, 'factor-2')];
  factors.slice(1).forEach((factor) => expectOrthonormal(factor));
  const misfit = la.squaredDistance(samples.expand(model.arrays.core, factors).values, noise.values);
  expect(model.metrics.relativeError ** 2).toBeCloseTo(misfit / la.dot(noise.values, noise.values), 10);
  expect(Math.min(...model.arrays.core.values)).toBeGreaterThan(0);
  expectClose(
    la.fromColumns(Object.values(await answerOf(ontd.abilities(model).transform, path))).values,
    model.arrays.core.values,
  );
});

test('a test file needs classes only where the samples are clustered', async () => {
  const path = npz({ x: noise });
  const check = async (options) => ontd.checkTest({ path }, (await localJob(ontd, path, options)).job.data);
  await expect(check({ skip: [1] })).resolves.toBeUndefined();
  await expect(check({})).rejects.toThrow('has no targets');
});

test('shards agree, and a long mode is refused', async () => {
  await expectSameOnShards(ontd, npz({ x: noise }), { rank: 2, maxIterations: 5 });
  await expect(fitLocally(ontd, npz({ x: samples.tensor([501, 2, 2]) }))).rejects.toThrow('add --skip 1');
});
