import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { splineFeatures } from '../../../../src/methods/supervised/additive/splines.js';
import { Random } from '../../../../src/random.js';
import { expand, learntMatrix, tensorOf } from '../../../../src/samples/index.js';
import { expectClose, normalMatrix } from '../../../support/matrices.js';
import { relativeError } from '../../../support/planted-outliers.js';
import { additiveScenario } from '../../../support/planted-supervised.js';
import { answerOf } from '../../../support/samples.js';
import { expectFalling, fitter } from './support.js';

const { archive, fit } = fitter();
const small = additiveScenario(new Random(1), 120, 5, 3, 4);
const rangesOf = (x) =>
  la.matrixOf(x.columns, 2, (column, end) => (end ? Math.max : Math.min)(...la.columnOf(x, column)));

it('each spline integrates to zero, and together they span the cubics', () => {
  const x = la.matrixOf(4000, 1, (at) => (at + 0.5) / 4000);
  const features = splineFeatures(x, la.fromRows([[0, 1]]));
  expectClose(la.scaled(la.columnSums(features), 1 / 4000), new Float64Array(6), 1e-6);
  const cubic = x.values.map((value) => value ** 3 - 1 / 4);
  expectClose(la.timesVector(features, la.solve(la.gram(features), la.transposeTimesVector(features, cubic))), cubic);
});

describe('tucker-additive', () => {
  it('recovers coefficients planted in the spline space', async () => {
    const random = new Random(1);
    const truth = expand(
      tensorOf([2, 2, 2], () => random.normal()),
      [5, 6, 4].map((length) => normalMatrix(random, length, 2)),
    );
    const y = la.multiply(splineFeatures(small.x, rangesOf(small.x)), la.matrix(30, 4, truth.values));
    const model = await fit('tucker-additive', { x: small.x, y }, { rank: 2, tolerance: 0, maxIterations: 60 });
    expect(relativeError(model.arrays.coefficients, truth)).toBeLessThan(1e-6);
  });

  it('is spline least squares at full ranks, and clamps new data to the old range', async () => {
    const model = await fit('tucker-additive', small, { rank: [5, 6, 4] });
    const design = la.joinColumns([splineFeatures(small.x, rangesOf(small.x)), la.matrixOf(120, 1, () => 1)]);
    const expected = la.solve(la.gram(design), la.transposeTimes(design, small.y));
    expectClose([...model.arrays.coefficients.values, ...model.arrays.intercept.values], expected.values, 1e-7);
    const x = la.fromRows([la.columnOf(learntMatrix(model, 'ranges'), 1), [9, 9, 9, 9, 9]]);
    const [edge, beyond] = (await answerOf(model.predict, archive({ x }))).prediction_0;
    expect(beyond).toBe(edge);
  });
});

describe('sparse-tucker-additive', () => {
  it.each(['lasso', 'mcp', 'scad'])('never rises under %s', async (penalty) => {
    const curve = (
      await fit('sparse-tucker-additive', small, { penalty, rank: 2, lambda: 0.5, tolerance: 0, maxIterations: 8 })
    ).curve();
    expectFalling(curve);
    expect(curve.at(-1)).toBeLessThan(curve[0]);
  });

  it('leaves only the intercept under a large weight', async () => {
    const { arrays } = await fit('sparse-tucker-additive', small, { rank: 2, lambda: 1e3 });
    expect(la.largestMagnitude(arrays.coefficients.values)).toBe(0);
    expectClose(arrays.intercept.values, la.scaled(la.columnSums(small.y), 1 / 120));
  });

  it('selects the active predictors and the planted ranks by BIC', async () => {
    const { arrays } = await fit('sparse-tucker-additive', additiveScenario(new Random(1), 400, 20, 5, 6));
    expect([...arrays['effect-sizes'].values].flatMap((size, at) => (size > 0 ? [at] : []))).toEqual([0, 1, 2, 3, 4]);
    expect(arrays.core.shape).toEqual([2, 2, 2]);
  });
});
