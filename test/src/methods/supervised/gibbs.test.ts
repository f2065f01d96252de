import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { diagnose } from '../../../../src/methods/supervised/gibbs/diagnostics.js';
import {
  gamma,
  inverseGaussian,
  SmallGaussian,
  wishartPrecision,
} from '../../../../src/methods/supervised/gibbs/draws.js';
import { range } from '../../../../src/methods/supervised/search.js';
import { deviationOf, meanOf } from '../../../../src/methods/supervised/statistics.js';
import { Random } from '../../../../src/random.js';
import { permute, tensorOf } from '../../../../src/samples/index.js';
import { expectClose, normalMatrix } from '../../../support/matrices.js';
import { networks, networkScores } from '../../../support/planted-supervised.js';
import { fitter } from './support.js';

const { fit } = fitter();
const NAME = 'symmetric-response-gibbs';

describe('draws', () => {
  const random = new Random(1);
  const momentsOf = (draw) =>
    [meanOf, (values) => deviationOf(values) ** 2].map((moment) => moment(new Float64Array(20_000).map(draw)));
  const precision = la.fromRows([
    [2, 1],
    [1, 3],
  ]);

  it('have the means and variances of their distributions', () => {
    expectClose(
      momentsOf(() => gamma(random, 0.5)),
      [0.5, 0.5],
      0.04,
    );
    expectClose(
      momentsOf(() => gamma(random, 3)),
      [3, 3],
      0.1,
    );
    expectClose(
      momentsOf(() => inverseGaussian(random, 1, 2)),
      [1, 0.5],
      0.04,
    );
    const total = range(2000).reduce(
      (sum) => la.add(sum, wishartPrecision(random, precision, 5), 1 / 2000),
      la.matrix(2, 2),
    );
    expectClose(total, la.scale(la.invert(precision), 5), 0.12);
  });

  it('of a small Gaussian follow its precision', () => {
    const gaussian = new SmallGaussian(2);
    const settle = () => (gaussian.precision.set(precision.values), gaussian.pull.set([3, 4]), gaussian.settle());
    expect(settle()).toBeCloseTo((7 - Math.log(5)) / 2, 12);
    expectClose(
      momentsOf(() => (settle(), gaussian.draw(random)[0])),
      [1, 0.6],
      0.03,
    );
  });
});

it('the diagnostics tell mixed chains from sticky or separate ones', () => {
  const random = new Random(1);
  const chain = (memory, shift = 0, last = 0) =>
    new Float64Array(2000).map(() => shift + (last = memory * last + random.normal()));
  expect(diagnose([chain(0), chain(0)]).rHat).toBeLessThan(1.01);
  expect(diagnose([chain(0), chain(0, 2)]).rHat).toBeGreaterThan(1.4);
  expect(diagnose(range(4).map(() => chain(0.8))).effectiveDraws / (8000 / 9)).toBeCloseTo(1, 0);
});

describe(NAME, () => {
  it("finds the nodes of the paper's first simulation, with honest intervals", async () => {
    const planted = networks(new Random(1), 70, 30);
    const model = await fit(NAME, planted.arrays, { chains: 2, sweeps: 1500 });
    const scores = networkScores(model, planted);
    expect(scores.truePositives).toBeGreaterThanOrEqual(0.9);
    expect(scores.falsePositives).toBeLessThanOrEqual(0.05);
    expect(scores.error).toBeLessThan(scores.leastSquaresError);
    expect(scores.coverage).toBeGreaterThanOrEqual(0.9);
    expectClose([model.metrics.intercept, model.metrics.noiseVariance], [0.2, 1], 0.03);
  });

  it('is exactly symmetric in three modes, with two traits in their own units', async () => {
    const x = la.scaleColumns(normalMatrix(new Random(1), 60, 2), [1, 1000]);
    const noise = (sample, nodes) => new Random(sample, ...nodes.toSorted()).normal();
    const y = tensorOf(
      [60, 4, 4, 4],
      ([sample, ...nodes]) => 50 + 0.002 * la.rowOf(x, sample)[1] + noise(sample, nodes) / 10,
    );
    const model = await fit(NAME, { x, y }, { chains: 1, sweeps: 150 });
    const { coefficients } = model.arrays;
    for (const order of [
      [0, 2, 1, 3],
      [0, 2, 3, 1],
    ])
      expect(permute(coefficients, order)).toEqual(coefficients);
    expect(coefficients.values[64 + 6]).toBeCloseTo(0.002, 4);
    expect(Math.abs(coefficients.values[6])).toBeLessThan(0.05);
  });

  it('is fixed by its seed, however it is cut into stretches', async () => {
    const { arrays } = networks(new Random(1), 12, 6);
    const effectsWith = async (options) =>
      (await fit(NAME, arrays, { chains: 2, sweeps: 30, ...options })).arrays.coefficients;
    expect(await effectsWith({ maxIterations: 4 })).toEqual(await effectsWith({}));
    expect(await effectsWith({ seed: 2 })).not.toEqual(await effectsWith({}));
  });

  it('refuses a network that is not symmetric, by its place', async () => {
    const { arrays } = networks(new Random(1), 12, 6);
    arrays.y.values[7 * 36 + 4 * 6 + 1] += 1;
    await expect(fit(NAME, arrays, { shards: 3 })).rejects.toThrow('y[7, 4, 1] differs from y[7, 1, 4]');
  });
});
