import { expect, test } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import * as samples from '../../../../src/samples/index.js';
import { fitLocally } from '../../../support/local.js';
import { expectOrthonormal } from '../../../support/matrices.js';
import { answerOf } from '../../../support/samples.js';
import { archiver, expectFalling, expectSameOnShards } from './support.js';
import { ebParafac2 } from '../../../../src/methods/decompositions/eb-parafac2/index.js';
import { plantedSlices } from '../../../support/planted-decompositions.js';

const npz = archiver();
const widths = Array.from({ length: 15 }, (_, slice) => (slice < 10 ? 12 : 18));

test.each([1, 2, 3])('the rank is learnt and the noise removed, and the bound never falls (seed %i)', async (seed) => {
  const { arrays, clean, noiseVariance } = plantedSlices(new Random(seed), 16, widths, 3, 15);
  const path = npz(arrays);
  const model = await fitLocally(ebParafac2, path, { rank: 10, maxIterations: 400 });
  expect(model.metrics.rank).toBe(3);
  expectFalling(model.history.map(({ bound }) => -bound));
  expect(model.metrics.noiseVariance / noiseVariance).toSatisfy((ratio) => ratio > 0.6 && ratio < 1.2);
  expectOrthonormal(la.sliceRows(samples.learntMatrix(model, 'rotations'), 120, 138));

  const { predict, transform } = ebParafac2.abilities(model);
  const truth = Float64Array.from(clean.flatMap(({ values }) => [...values]));
  const denoised = Float64Array.from((await answerOf(predict, path)).prediction);
  expect(la.squaredDistance(denoised, truth) / truth.length).toBeLessThan(0.4 * noiseVariance);
  expect(Object.values(await answerOf(transform, path)).map((column) => column.length)).toEqual([15, 15, 15]);
});

test('shards agree, the unit of the data does not matter, and a rank above a width is refused', async () => {
  const { arrays } = plantedSlices(new Random(4), 8, [6, 7, 8, 9, 6, 7], 2, 25);
  const options = { rank: 4, maxIterations: 10 };
  await expectSameOnShards(ebParafac2, npz(arrays), options, 1e-6);
  const tiny = Object.fromEntries(Object.entries(arrays).map(([name, slice]) => [name, la.scale(slice, 1e-9)]));
  const [usual, small] = await Promise.all([arrays, tiny].map((given) => fitLocally(ebParafac2, npz(given), options)));
  expect(small.metrics.relativeError).toBeCloseTo(usual.metrics.relativeError, 8);
  await expect(fitLocally(ebParafac2, npz(arrays), { rank: 7 })).rejects.toThrow(
    '--rank 7 is above 6, the number of columns of slice 0',
  );
});
