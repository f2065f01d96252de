import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import { randomBasis } from '../../../../src/methods/subspace/fixed/matrices.js';
import { asRows, batch, learntMatrices, project } from '../../../../src/samples/index.js';
import { expectClose, expectOrthonormal } from '../../../support/matrices.js';
import { normalBatch, plantedClasses } from '../../../support/samples.js';
import { fitter } from './support.js';

const fit = fitter();
const x = normalBatch(new Random(1), 9, [6, 5, 4]);
const squares = ({ values }) => la.dot(values, values);

describe('nd-dct', () => {
  it('is exact at full size, and below it splits the energy between the coefficients and the error', async () => {
    expectClose(await (await fit('nd-dct', { x }, { rank: [6, 5, 4] })).reconstruct(), asRows(x), 1e-12);
    const model = await fit('nd-dct', { x }, { rank: [2, 3, 4] });
    const error = squares(la.subtract(await model.reconstruct(), asRows(x)));
    expect(squares(await model.transform()) + error).toBeCloseTo(squares(x), 9);
    expect(model.metrics.relativeError).toBeCloseTo(Math.sqrt(error / squares(x)), 12);
  });

  it('has the known coefficients', async () => {
    const ramp = await fit('nd-dct', { x: la.fromRows([[1, 2, 3, 4]]) });
    expectClose((await ramp.transform()).values, [5, -2.230442, 0, -0.158513], 1e-6);
    const constant = await fit('nd-dct', { x: batch(1, [3, 4], new Float64Array(12).fill(7)) });
    expectClose((await constant.transform()).values, new Float64Array(12).with(0, 7 * Math.sqrt(12)), 1e-12);
  });
});

describe('tensor-random-projection', () => {
  it('is the Kronecker product of its matrices, and reports the distortion of the definition', async () => {
    const model = await fit('tensor-random-projection', { x }, { rank: [3, 2, 2], kind: 'gaussian', shards: 3 });
    const features = await model.transform();
    expectClose(features, la.multiply(asRows(x), la.kronecker(...learntMatrices(model))), 1e-12);
    const ratio = (a, b) =>
      Math.sqrt(
        la.squaredDistance(la.rowOf(features, a), la.rowOf(features, b)) /
          la.squaredDistance(la.rowOf(asRows(x), a), la.rowOf(asRows(x), b)),
      );
    expect(model.metrics.distortion).toBeCloseTo(
      la.sum(la.matrixOf(9, 9, (a, b) => (a === b ? 0 : Math.abs(ratio(a, b) - 1))).values) / 72,
      12,
    );
  });

  it.each([false, true])('keeps every distance at full size (flattened: %s)', async (flatten) => {
    const model = await fit('tensor-random-projection', { x }, { rank: [6, 5, 4], flatten });
    expectClose(la.rowGram(await model.transform()), la.rowGram(asRows(x)), 1e-12);
    expect(model.metrics.distortion).toBeLessThan(1e-12);
  });

  it.each(['orthonormal', 'gaussian'])('keeps the squared norm on average: %s', (kind) => {
    const sample = normalBatch(new Random(2), 1, [20, 20]);
    const kept = (_, seed) =>
      squares(
        project(
          sample,
          [0, 1].map((mode) => randomBasis(20, 8, kind, new Random(seed, mode))),
        ),
      );
    expect(Math.abs(la.sum(Array.from({ length: 2000 }, kept)) / 2000 / squares(sample) - 1)).toBeLessThan(0.05);
  });

  it('recognises classes however far they lie from the origin', async () => {
    const { x, y } = plantedClasses(new Random(4), 30, [6, 5], 3, 3);
    const far = { x: { ...x, values: x.values.map((value) => value + 1e10) }, y };
    expect((await fit('tensor-random-projection', far)).metrics.trainAccuracy).toBeGreaterThan(0.9);
  });

  it('is orthonormal where it is long and thin', () =>
    expectOrthonormal(la.scale(randomBasis(400, 100, 'orthonormal', new Random(3)), 0.5), 1e-13));
});
