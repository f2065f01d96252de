import { describe, expect, it } from 'vitest';
import {
  largestMagnitude,
  matrix,
  selectRows,
  solve,
  squaredDistance,
  svd,
  timesVector,
} from '../../../../src/linalg/index.js';
import { joinColumns, transpose } from '../../../../src/linalg/index.js';
import { smoothCheck } from '../../../../src/methods/supervised/losses.js';
import { tensorPenalty } from '../../../../src/methods/supervised/penalties.js';
import { beginRelaxation } from '../../../../src/methods/supervised/relaxation/loop.js';
import { modelAt, moved } from '../../../../src/methods/supervised/relaxation/newton.js';
import { lossAt, penaltyAt } from '../../../../src/methods/supervised/relaxation/problem.js';
import { quantileProblems } from '../../../../src/methods/supervised/quantile/annealing.js';
import { penalizedTuckerQuantile } from '../../../../src/methods/supervised/quantile/index.js';
import { range } from '../../../../src/methods/supervised/search.js';
import { Random } from '../../../../src/random.js';
import { learntMatrices, learntMatrix, tensor, tensorOf } from '../../../../src/samples/index.js';
import { localJob } from '../../../support/local.js';
import { expectClose, expectOrthonormal } from '../../../support/matrices.js';
import { relativeError } from '../../../support/planted-outliers.js';
import { cauchy, linearSamples, lowRank, picture } from '../../../support/planted-supervised.js';
import { allCoefficients, expectFalling, expectGradient, fitter, fullDesign, subsets } from './support.js';

const { archive, fit } = fitter();
const rmse = ({ arrays }, { values }) => Math.sqrt(squaredDistance(arrays.coefficients.values, values) / values.length);

function noisy(count, truths, deviation = 1, effects = []) {
  const random = new Random(count);
  return linearSamples(random, count, truths, (score) => score + deviation * random.normal(), effects);
}

const small = noisy(120, lowRank(new Random(1), [4, 3], 2), 1, [1]);
const smallT = tensorOf([8, 8], ([row, column]) => +(Math.abs(column - 3.5) < (row < 2 ? 3 : 1)));
const quick = { rank: 2, starts: 1 };

describe('tucker-quantile', () => {
  it.each([0.5, 0.8])('finds the exact regression quantile %d on vectors', async (quantile) => {
    const arrays = noisy(21, lowRank(new Random(1), [2], 1));
    const design = fullDesign(arrays);
    const lossOf = (found) =>
      timesVector(design, found).reduce(
        (sum, score, at) => sum + (arrays.y[at] - score) * (quantile - (arrays.y[at] < score)),
        0,
      );
    // An optimum passes through as many samples as it has parameters.
    const corners = subsets(21, 3).map((rows) =>
      solve(
        selectRows(design, rows),
        Float64Array.from(rows, (row) => arrays.y[row]),
      ),
    );
    const best = corners.reduce((a, b) => (lossOf(b) < lossOf(a) ? b : a));
    expectClose(allCoefficients(await fit('tucker-quantile', arrays, { quantile })), best, 1e-3);
  });

  it('smooths the check loss within its bound', () => {
    const gaps = Array.from({ length: 81 }, (_, at) => at / 20 - 2).map(
      (u) => u * (0.8 - (u < 0)) - smoothCheck(0.8, 0.5).value(0, u),
    );
    expect(Math.min(...gaps)).toBeGreaterThanOrEqual(0);
    expect(Math.max(...gaps)).toBeCloseTo((0.5 * 0.8 ** 2) / 2, 12);
  });

  it('leaves the share of samples below it that was asked for, and never rises at one smoothing', async () => {
    const arrays = noisy(600, lowRank(new Random(1), [4, 3], 2));
    const model = await fit('tucker-quantile', arrays, {
      ...quick,
      quantile: 0.8,
      tolerance: 1e-7,
      maxIterations: 150,
    });
    expect(Math.abs((await model.score(arrays)).shareBelow - 0.8)).toBeLessThanOrEqual(11 / 600);
    for (const factor of learntMatrices(model)) expectOrthonormal(factor);
    const levels = range(15, 1)
      .map((level) => model.history.filter(({ smoothingLevel }) => smoothingLevel === level))
      .filter(({ length }) => length > 2);
    expect(levels.length).toBeGreaterThan(2);
    for (const entries of levels) expectFalling(entries.map(({ objective }) => objective));
  });

  it('recovers a square under Cauchy noise, where least squares does not', async () => {
    const [random, truth] = [new Random(1), picture('square', 16)];
    const arrays = linearSamples(random, 2000, truth, (score) => score + cauchy(random), [1, 2, 3, 4, 5]);
    const [median, squares] = [
      await fit('tucker-quantile', arrays, { rank: 1, starts: 1 }),
      await fit('cp-glm', arrays, { rank: 1, starts: 1, tolerance: 1e-3 }),
    ];
    expect(rmse(median, truth)).toBeLessThan(Math.min(0.015, rmse(squares, truth)));
  });

  it('chooses the planted rank', async () => {
    expect((await fit('tucker-quantile', noisy(300, smallT, 0.3), { folds: 2, starts: 1 })).metrics.rank).toBe(2);
  });
});

describe('penalized-tucker-quantile', () => {
  it('is tucker-quantile without a penalty, as is multi-tucker-quantile on one tensor', async () => {
    const plain = allCoefficients(await fit('tucker-quantile', small, quick));
    expectClose(allCoefficients(await fit('penalized-tucker-quantile', small, { ...quick, lambda: 0 })), plain);
    expectClose(allCoefficients(await fit('multi-tucker-quantile', small, quick)), plain);
  });

  it.each([{ penalty: 'lasso' }, { penalty: 'fused', wrap: 1 }])(
    'has the gradient of its objective in every block: %j',
    async (options) => {
      const { job } = await localJob(penalizedTuckerQuantile, archive(small), { ...quick, ...options, lambda: 0.05 });
      const problem = quantileProblems(job, {})(1);
      const start = await beginRelaxation(job, problem, 1);
      for (const place of [0, 1, 2].map((block) => ({ term: 0, block }))) {
        const { gradient } = await modelAt(
          job,
          problem,
          moved(start, place, new Float64Array(start.terms[0][place.block].values.length + 2).fill(0.1), 1),
          place,
        );
        const objective = async (step) => {
          const predictor = moved(start, place, step, 1);
          return problem.lossWeight * (await lossAt(job, problem, predictor)) + penaltyAt(problem, predictor);
        };
        await expectGradient(
          objective,
          gradient.map(() => 0.1),
          gradient,
        );
      }
    },
  );

  it.each([
    [7, 5],
    [3, 2],
  ])('has the curvature of a fused ring in every block of %d × %d', async (...shape) => {
    const arrays = noisy(40, lowRank(new Random(1), shape, 2));
    const { job } = await localJob(penalizedTuckerQuantile, archive(arrays), {
      ...quick,
      penalty: 'fused',
      wrap: [1, 2],
      lambda: 1,
    });
    // Smoothed this widely, the whole objective is a parabola, whose gradient changes by exactly curvature × step.
    const problem = quantileProblems(job, {})(-20);
    const start = await beginRelaxation(job, problem, 1);
    for (const place of [0, 1, 2].map((block) => ({ term: 0, block }))) {
      const { gradient, curvature } = await modelAt(job, problem, start, place);
      const step = gradient.map((_, at) => Math.sin(at + 1));
      const next = await modelAt(job, problem, moved(start, place, step, 1), place);
      const change = next.gradient.map((slope, at) => slope - gradient[at]);
      expect(relativeError({ values: timesVector(curvature, step) }, { values: change })).toBeLessThan(1e-8);
    }
  });

  it('joins the neighbours of every row, and the ends of a ring', () => {
    const valueWith = (links) =>
      tensorPenalty({ kind: 'fused', lambda: 1, smoothing: 1e-12, links }, [2, 3]).value(
        Float64Array.of(0, 1, 3, 0, 10, 30),
      );
    expectClose([['none', 'line'], ['none', 'ring'], ['line']].map(valueWith), [33, 66, 36], 1e-9);
  });

  it('clears or flattens the effect under a huge weight', async () => {
    const effectOf = async (options) =>
      learntMatrix(await fit('penalized-tucker-quantile', small, { ...quick, lambda: 100, ...options }), 'coefficients')
        .values;
    expect(largestMagnitude(await effectOf({}))).toBe(0);
    const flat = await effectOf({ penalty: 'fused', fuse: 2 });
    expectClose(
      flat,
      flat.map((_, at) => flat[at - (at % 3)]),
      1e-4,
    );
    expect(Math.abs(flat[0] - flat[3])).toBeGreaterThan(0.01);
  });

  it('beats no penalty with a validated lasso', async () => {
    const truth = smallT;
    const errorAt = async (lambda) =>
      rmse(await fit('penalized-tucker-quantile', noisy(200, truth), { rank: 3, lambda, folds: 3, starts: 1 }), truth);
    expect(await errorAt(undefined)).toBeLessThan(await errorAt(0));
  });
});

describe('multi-tucker-quantile', () => {
  const errorsOf = ({ arrays }, truths) =>
    truths.map((truth, view) => relativeError(arrays[`x${view + 1}-coefficients`], truth));

  it('recovers two effects of rank 2', async () => {
    const truths = [picture('t', 16), picture('cross', 16)];
    const model = await fit('multi-tucker-quantile', noisy(2000, truths, 0.1), { ...quick, maxIterations: 10 });
    expect(Math.max(...errorsOf(model, truths))).toBeLessThan(0.05);
  });

  it('takes unequal shapes, unless the factors are shared', async () => {
    const truths = [lowRank(new Random(1), [4, 3], 2), lowRank(new Random(2), [3, 2, 2], 1)];
    const arrays = noisy(200, truths, 0.01);
    expect(
      Math.max(...errorsOf(await fit('multi-tucker-quantile', arrays, { rank: [2, 2, 1, 1, 1] }), truths)),
    ).toBeLessThan(0.02);
    await expect(fit('multi-tucker-quantile', arrays, { factors: 'shared' })).rejects.toThrow('needs equal shapes');
  });

  it('recovers effects of the same spans with shared factors, and mixes others', async () => {
    const [t, options] = [smallT, { ...quick, factors: 'shared', maxIterations: 12 }];
    const stem = tensor(
      [8, 8],
      t.values.map((value, at) => (at < 16 ? 0 : -value)),
    );
    expect(
      Math.max(...errorsOf(await fit('multi-tucker-quantile', noisy(400, [t, stem], 0.05), options), [t, stem])),
    ).toBeLessThan(0.05);
    const truths = [t, tensor([8, 8], transpose(matrix(8, 8, t.values)).values)];
    const mixed = await fit('multi-tucker-quantile', noisy(400, truths, 0.05), options);
    expect(Math.max(...errorsOf(mixed, truths))).toBeGreaterThan(0.2);
    expect(svd(joinColumns([1, 2].map((view) => learntMatrix(mixed, `x${view}-coefficients`)))).values[2]).toBeLessThan(
      1e-10,
    );
  });
});
