import { describe, expect, it } from 'vitest';
import {
  addScaled,
  dot,
  matrixOf,
  norm,
  rowOf,
  scaled,
  timesVector,
  transposeTimesVector,
} from '../../../../src/linalg/index.js';
import { lossOf, sigmoid } from '../../../../src/methods/supervised/losses.js';
import { GROUP_PENALTIES } from '../../../../src/methods/supervised/penalties.js';
import { freeParameters } from '../../../../src/methods/supervised/glm/figures.js';
import { Random } from '../../../../src/random.js';
import { asRows, cpTensor, learntMatrices, tensor } from '../../../../src/samples/index.js';
import { expectClose } from '../../../support/matrices.js';
import { relativeError } from '../../../support/planted-outliers.js';
import { dctExample, linearSamples, logisticLabel, lowRank, picture } from '../../../support/planted-supervised.js';
import { answerOf, plantedClasses } from '../../../support/samples.js';
import { allCoefficients, expectFalling, expectGradient, fitter, fullDesign, ordinaryGlm } from './support.js';

const { archive, fit } = fitter();
const withNorm = ({ shape, values }, length) => tensor(shape, scaled(values, length / norm(values)));

function poissonCount(random, mean) {
  let count = 0;
  for (let product = random.uniform(); product > Math.exp(-mean); product *= random.uniform()) count++;
  return count;
}

const FAMILIES = {
  normal: [(random, score) => score + random.normal(), (score) => score, () => 1],
  bernoulli: [logisticLabel, sigmoid, (mean) => mean * (1 - mean)],
  poisson: [(random, score) => poissonCount(random, Math.exp(score)), Math.exp, (mean) => mean],
};

function familySamples(family, count, shape, rank = 1) {
  const random = new Random(1);
  return linearSamples(
    random,
    count,
    withNorm(lowRank(random, shape, rank), 1),
    (score) => FAMILIES[family][0](random, score),
    [0.5],
  );
}

describe.each(Object.keys(FAMILIES))('the %s family', (family) => {
  it('is an ordinary GLM on vectors', async () => {
    const arrays = familySamples(family, 150, [4]);
    const model = await fit('cp-glm', arrays, { family, tolerance: 1e-14 });
    const expected = ordinaryGlm(fullDesign(arrays), arrays.y, ...FAMILIES[family].slice(1));
    expectClose(allCoefficients(model), expected, 1e-6);
    const answer = await answerOf(model.predict, archive(arrays));
    expectClose(
      answer.probability_1 ?? answer.prediction,
      timesVector(fullDesign(arrays), expected).map(FAMILIES[family][1]),
      1e-4,
    );
  });

  it.each([
    ['power', 0.5],
    ['power', 1],
    ['power', 1.5],
    ['elastic-net', 1.5],
  ])('never loses penalised likelihood: %s %d', async (penalty, exponent) => {
    const options = { family, rank: 2, lambda: 2, penalty, exponent, starts: 1, tolerance: 0, maxIterations: 5 };
    const curve = (await fit('sparse-cp-glm', familySamples(family, 120, [4, 3, 2], 2), options)).curve();
    expectFalling(curve);
    expect(curve.at(-1)).toBeLessThan(curve[0]);
  });
});

describe('cp-glm', () => {
  it.each([
    ['square', 1],
    ['t', 2],
    ['cross', 2],
  ])('recovers a %s, and BIC picks rank %d', async (name, rank) => {
    const [random, truth] = [new Random(1), picture(name, 16)];
    const model = await fit(
      'cp-glm',
      linearSamples(random, 500, truth, (score) => score + random.normal() / 2, [1, 1]),
    );
    expect(model.metrics.rank).toBe(rank);
    expect(relativeError(model.arrays.coefficients, truth)).toBeLessThan(0.1);
  });

  it("counts the paper's 380 parameters at rank 3", () => {
    const factor = matrixOf(64, 3, () => 1);
    expect(freeParameters([factor, factor]) + 5).toBe(380);
  });
});

describe('sparse-cp-glm', () => {
  it('is cp-glm without a penalty', async () => {
    const arrays = familySamples('normal', 100, [5, 4], 2);
    const [sparse, plain] = [
      await fit('sparse-cp-glm', arrays, { rank: 2, lambda: 0 }),
      await fit('cp-glm', arrays, { rank: 2 }),
    ];
    expectClose(allCoefficients(sparse), allCoefficients(plain));
  });

  it("meets the lasso's optimality conditions on vectors", async () => {
    const arrays = familySamples('normal', 60, [12]);
    const found = allCoefficients(await fit('sparse-cp-glm', arrays, { lambda: 12, tolerance: 1e-14 }));
    const residuals = timesVector(fullDesign(arrays), found).map((score, at) => arrays.y[at] - score);
    const pulls = transposeTimesVector(asRows(arrays.x), residuals);
    expect(new Set(pulls.map((_, at) => +(found[at] === 0))).size).toBe(2);
    pulls.forEach((pull, at) =>
      found[at] === 0
        ? expect(Math.abs(pull)).toBeLessThan(12)
        : expect(pull).toBeCloseTo(12 * Math.sign(found[at]), 4),
    );
  });

  it('finds the same coefficients for samples and covariates far from zero', async () => {
    const arrays = familySamples('normal', 100, [5, 4]);
    const raised = (array) => ({ ...array, values: array.values.map((value) => value + 300) });
    const coefficientsOf = async (given) =>
      (await fit('sparse-cp-glm', given, { rank: 1, lambda: 5, starts: 1, tolerance: 0, maxIterations: 10 })).arrays
        .coefficients;
    const far = { ...arrays, x: raised(arrays.x), covariates: raised(arrays.covariates) };
    expectClose(await coefficientsOf(far), await coefficientsOf(arrays), 1e-3);
  });

  it('chooses a weight that beats none, on few samples', async () => {
    const [random, truth] = [new Random(2), picture('cross', 16)];
    const arrays = linearSamples(random, 110, truth, (score) => score + random.normal());
    const errorAt = async (lambda) =>
      relativeError((await fit('sparse-cp-glm', arrays, { rank: 2, lambda })).arrays.coefficients, truth);
    expect(await errorAt(undefined)).toBeLessThan(0.8 * (await errorAt(0)));
  });
});

describe('cp-logistic', () => {
  it('is rank1-logistic at rank 1, and Bernoulli cp-glm at the same penalty', async () => {
    const [arrays, options] = [
      familySamples('bernoulli', 150, [4, 3]),
      { lambda: 0.5, starts: 1, tolerance: 0, maxIterations: 4 },
    ];
    const model = await fit('cp-logistic', arrays, { ...options, rank: 1 });
    expectFalling(model.curve());
    expectClose(allCoefficients(await fit('rank1-logistic', arrays, options)), allCoefficients(model));
    expectClose(
      allCoefficients(await fit('cp-glm', arrays, { ...options, rank: 1, family: 'bernoulli' })),
      allCoefficients(model),
    );
  });

  it('recovers a planted weight, and classifies as well as it does', async () => {
    const random = new Random(1);
    const truth = withNorm(lowRank(random, [10, 10], 2), 4);
    const [training, test] = [5000, 2000].map((count) =>
      linearSamples(random, count, truth, (score) => logisticLabel(random, score)),
    );
    const model = await fit('cp-logistic', training, { rank: 2, starts: 1 });
    const { values } = model.arrays.coefficients;
    expect(dot(values, truth.values) / (4 * norm(values))).toBeGreaterThan(0.95);
    const right = timesVector(asRows(test.x), truth.values).filter((score, at) => +(score > 0) === test.y[at]);
    expect((await model.score(test)).accuracy).toBeGreaterThan(right.length / 2000 - 0.02);
  });

  it('gives probabilities that sum to 1 for more than two separable classes', async () => {
    const arrays = plantedClasses(new Random(1), 30, [4, 4], 3, 5);
    const answer = await answerOf((await fit('cp-logistic', arrays, { rank: 2, starts: 1 })).predict, archive(arrays));
    expect(answer.prediction).toEqual(arrays.y.map(String));
    arrays.y.forEach((label, at) => {
      const chances = [0, 1, 2].map((each) => answer[`probability_${each}`][at]);
      expect(Math.min(...chances)).toBeGreaterThanOrEqual(0);
      expect(chances[0] + chances[1] + chances[2]).toBeCloseTo(1, 12);
      expect(chances[label]).toBeGreaterThan(0.9);
    });
  });
});

describe('dct-svm', () => {
  it.each([
    ['gaussian', 0.3989],
    ['epanechnikov', 3 / 16],
  ])('lies above the hinge, most of all at margin 1: %s', (name, gap) => {
    const { value } = lossOf({ name, smoothing: 0.5 });
    const gaps = Array.from({ length: 121 }, (_, at) => value(at / 10 - 5, 1) - Math.max(0, 6 - at / 10));
    expect(Math.min(...gaps)).toBeGreaterThan(-1e-12);
    expect(gaps.indexOf(Math.max(...gaps))).toBe(60);
    expect(gaps[60] / 0.5).toBeCloseTo(gap, 4);
  });

  it.each(['gaussian', 'epanechnikov', 'huberized', 'logistic', 'poisson'])(
    'has the slope of its loss: %s',
    async (name) => {
      const { value, slope } = lossOf(name === 'poisson' ? { name } : { name, smoothing: 0.7 });
      const scores = Float64Array.of(-3, -0.9, 0.1, 0.6, 1.2, 4);
      const targetOf = (at) => (name === 'poisson' ? at : at === 1 ? -1 : 1);
      const total = (point) => point.reduce((sum, score, at) => sum + value(score, targetOf(at)), 0);
      await expectGradient(
        total,
        scores,
        scores.map((score, at) => slope(score, targetOf(at))),
      );
    },
  );

  it('is the ordinary smoothed SVM on vectors', async () => {
    const arrays = familySamples('bernoulli', 80, [3]);
    const [design, { slope }] = [fullDesign(arrays), lossOf({ name: 'gaussian', smoothing: 1 })];
    const expected = new Float64Array(5);
    for (let step = 0; step < 400; step++) {
      const slopes = timesVector(design, expected).map((score, at) => slope(score, 2 * arrays.y[at] - 1) / 80);
      const ridge = expected.map((value, at) => (at === 3 ? 0 : 0.1 * value));
      addScaled(expected, -1, addScaled(ridge, 1, transposeTimesVector(design, slopes)));
    }
    const model = await fit('dct-svm', arrays, { lambda: 0.05, bandwidth: 1, tolerance: 1e-14 });
    expectClose(allCoefficients(model), expected, 1e-6);
  });

  it('ends where finite differences of its objective vanish, in every factor', async () => {
    const arrays = familySamples('bernoulli', 120, [3, 2, 2]);
    const model = await fit('dct-svm', arrays, { rank: 1, lambda: 0.02, bandwidth: 1, starts: 1, tolerance: 1e-14 });
    const [factors, effects] = [learntMatrices(model), model.arrays.effects.values];
    const { value } = lossOf({ name: 'gaussian', smoothing: 1 });
    const objective = (own) => {
      const scores = timesVector(fullDesign(arrays), Float64Array.from([...cpTensor(own).values, ...effects]));
      const squares = own.reduce((total, { values }) => total + dot(values, values), effects[1] ** 2);
      return scores.reduce((total, score, at) => total + value(score, 2 * arrays.y[at] - 1) / 120, 0.02 * squares);
    };
    expect(objective(factors)).toBeCloseTo(model.curve().at(-1), 10);
    factors.forEach((factor, mode) => {
      expect(norm(factor.values)).toBeGreaterThan(0.1);
      factor.values.forEach((entry, at) => {
        const moved = (by) => objective(factors.with(mode, { ...factor, values: factor.values.with(at, entry + by) }));
        expect(Math.abs(moved(1e-5) - moved(-1e-5)) / 2e-5).toBeLessThan(1e-5);
      });
    });
  });

  it('never rises, and keeps fixed rows at exactly 1', async () => {
    const options = { rank: 2, lambda: 0.01, bandwidth: 1, fixFirstRows: true, starts: 1, maxIterations: 8 };
    const model = await fit('dct-svm', dctExample(new Random(1), 4)(150), options);
    expectFalling(model.curve());
    const [first, second, last] = learntMatrices(model).map((factor) => [...rowOf(factor, 0)]);
    expect([...first, ...second]).toEqual([1, 1, 1, 1]);
    expect(last[0]).toBeGreaterThan(last[1]);
  });

  it("errs by under 7% on the paper's first example", async () => {
    const draw = dctExample(new Random(1), 20);
    const model = await fit('dct-svm', draw(1000), {
      rank: 2,
      lambda: 0.002,
      bandwidth: 1,
      starts: 1,
      tolerance: 1e-4,
    });
    expect((await model.score(draw(2000))).accuracy).toBeGreaterThan(0.93);
  });
});

it.each(Object.keys(GROUP_PENALTIES))('%s shrinks to the minimum, and has the slope of its value', async (name) => {
  const { value, slope, shrink } = GROUP_PENALTIES[name](1);
  const sizes = Float64Array.of(0.5, 1.5, 2.5, 3.3, 5);
  const grid = Array.from({ length: 601 }, (_, at) => at / 100);
  for (const size of sizes) {
    const cost = (t) => (t - size) ** 2 / 2 + value(t);
    expect(cost(shrink(size))).toBeLessThanOrEqual(Math.min(...grid.map(cost)) + 1e-12);
  }
  await expectGradient((point) => point.reduce((sum, size) => sum + value(size), 0), sizes, sizes.map(slope));
});
