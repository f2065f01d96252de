import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import { asRows, learntMatrices } from '../../../../src/samples/index.js';
import { expectClose } from '../../../support/matrices.js';
import { arcLength, rankOneMixtures } from '../../../support/planted-subspaces.js';
import { normalBatch } from '../../../support/samples.js';
import { centeredColumns, expectNeverFalls, fitter } from './support.js';

const fit = fitter();
const basisOf = (model) => la.khatriRao(...learntMatrices(model));
const { x } = rankOneMixtures(new Random(1), 5, 40, [4, 3, 3], 3);
const steady = { rank: 5, tolerance: 0, maxIterations: 30 };

describe('prota', () => {
  it.each([
    ['prota', {}],
    ['prota-vcr', { gamma: 2 }],
    ['prota-mcr', { gamma: 10 }],
  ])('%s never lowers its objective, which is that of the Gaussian it stands for', async (name, options) => {
    const { history } = await fit(name, { x }, { ...steady, ...options, maxIterations: 31 });
    expectNeverFalls(history.map(({ objective }) => objective));
    const model = await fit(name, { x }, { ...steady, ...options });
    const [basis, { noiseVariance }, rows] = [basisOf(model), model.metrics, centeredColumns(asRows(x))];
    const lower = la.cholesky(la.addDiagonal(la.rowGram(basis), noiseVariance));
    const solved = la.solveCholesky(lower, la.transpose(rows));
    const likelihood =
      -(40 * (36 * Math.log(2 * Math.PI) + la.choleskyLogDeterminant(lower)) + la.trace(la.multiply(rows, solved))) / 2;
    const penalty = name === 'prota-mcr' ? (10 * la.trace(la.gram(basis))) / (2 * noiseVariance) : 0;
    expect(history[30].objective).toBeCloseTo(likelihood - penalty, 6);
    const features = la.transposeTimes(solved, basis);
    expectClose(await model.transform(), features, 1e-8);
    expectClose(centeredColumns(await model.reconstruct()), la.timesTranspose(features, basis), 1e-8);
  });

  it('on vectors, takes the mean of the discarded eigenvalues for the noise', async () => {
    const vectors = rankOneMixtures(new Random(2), 5, 100, [8], 3).x;
    const { values } = la.symmetricEigen(la.gram(centeredColumns(asRows(vectors))));
    const model = await fit('prota', { x: vectors }, { rank: 3, tolerance: 1e-12 });
    expect(model.metrics.noiseVariance).toBeCloseTo(la.sum(values.subarray(3)) / 5 / 100, 5);
  });

  it('recovers a planted subspace at 20 dB as its authors did, which mpca cannot', async () => {
    const planted = rankOneMixtures(new Random(3), 20);
    const path = fit.save({ x: planted.x });
    expect(
      arcLength(planted.basis, basisOf(await fit('prota', path, { rank: 8, starts: 4, maxIterations: 30 }))),
    ).toBeLessThan(2 * 1.17e-2);
    const tucker = la.kronecker(...learntMatrices(await fit('mpca', path, { rank: 2, maxIterations: 2 })));
    expect(Math.abs(arcLength(planted.basis, tucker) - 3.58)).toBeLessThan(0.3);
  });

  it('is prota-mcr without a prior, and prota-vcr keeps its variance', async () => {
    expect((await fit('prota-mcr', { x }, { ...steady, gamma: 0 })).arrays).toEqual(
      (await fit('prota', { x }, steady)).arrays,
    );
    expect((await fit('prota-vcr', { x }, { ...steady, gamma: 0.3 })).metrics.noiseVariance).toBe(0.3);
  });

  it.each([
    [1, normalBatch(new Random(6), 40, [4, 3, 3])],
    [5, rankOneMixtures(new Random(6), 20, 40, [4, 3, 3], 1).x],
  ])('prota-vcr fixes %d times the variance that one component leaves, by its strength', async (multiple, x) => {
    const [usual, single] = [await fit('prota-vcr', { x }, { rank: 5 }), await fit('prota', { x }, { rank: 1 })];
    expect(usual.metrics.noiseVariance / single.metrics.noiseVariance / multiple).toBeCloseTo(1, 2);
  });

  it.each(['prota', 'prota-vcr', 'prota-mcr', 'prota-bcr'])(
    '%s does not depend on the unit of the data',
    async (name) => {
      const [plain, tiny] = [
        await fit(name, { x }, { rank: 3 }),
        await fit(name, { x: { ...x, values: la.scaled(x.values, 1e-9) } }, { rank: 3 }),
      ];
      expectClose(await tiny.transform(), await plain.transform(), 1e-6);
    },
  );
});

describe('prota-bcr', () => {
  it('prunes spare components and keeps the planted subspace', async () => {
    const planted = rankOneMixtures(new Random(4), 20);
    const onIteration = ({ state }) =>
      state.posterior.covariances.forEach((covariance) => expect(la.tryCholesky(covariance)).toBeDefined());
    const model = await fit(
      'prota-bcr',
      { x: planted.x },
      { rank: 20, maxIterations: 150, shards: 1 },
      { onIteration },
    );
    expectNeverFalls(model.history.map(({ features }) => -features));
    expect(model.metrics.features).toBeGreaterThanOrEqual(8);
    expect(model.metrics.features).toBeLessThanOrEqual(19);
    expect(arcLength(planted.basis, basisOf(model))).toBeLessThan(0.02);
  });

  it('reports a collapse', async () => {
    await expect(fit('prota-bcr', { x: normalBatch(new Random(5), 10, [4, 4]) }, { gamma: 1e4 })).rejects.toThrow(
      /shrank to zero; lower --gamma/,
    );
  });
});
