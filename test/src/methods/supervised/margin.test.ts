import { describe, expect, it } from 'vitest';
import { linearKernel, solveSvm } from '../../../../src/learning/index.js';
import * as la from '../../../../src/linalg/index.js';
import { FORMS } from '../../../../src/methods/supervised/forms.js';
import { trainRanks } from '../../../../src/methods/supervised/ranks.js';
import { kernelWithSupport } from '../../../../src/methods/supervised/kernel/abilities.js';
import * as kernels from '../../../../src/methods/supervised/kernel/tensor-kernels.js';
import { cpFibres, lastCores } from '../../../../src/methods/supervised/kernel/fibres.js';
import { range } from '../../../../src/methods/supervised/search.js';
import { Random } from '../../../../src/random.js';
import {
  asRows,
  batchOf,
  learntMatrices,
  learntMatrix,
  sampleOf,
  sliceBatch,
  tensor,
} from '../../../../src/samples/index.js';
import { expectClose, normalMatrix } from '../../../support/matrices.js';
import { linearSamples, lowRank } from '../../../support/planted-supervised.js';
import { answerOf, normalBatch, plantedClasses } from '../../../support/samples.js';
import { allCoefficients, expectFalling, fitter } from './support.js';

const { archive, fit } = fitter();
const among = (modes, weights, fibres) => kernels.kernelBetween({ modes, weights }, fibres, fibres);
const signs = (y) => Float64Array.from(y, (label) => 2 * label - 1);

/** The ordinary SVM by another road: projected gradient ascent on the dual, with momentum. Returns the weights and the optimum. */
function ordinarySvm(x, y, cost) {
  const signed = la.scaleRows(x, y);
  const rate = 1 / la.svd(signed).values[0] ** 2;
  function feasible(point) {
    const at = (shift) => point.map((value, sample) => Math.min(cost, Math.max(0, value - shift * y[sample])));
    let [low, high] = [-10, 10];
    while (high - low > 1e-11)
      [low, high] = la.dot(at((low + high) / 2), y) > 0 ? [(low + high) / 2, high] : [low, (low + high) / 2];
    return at(low);
  }
  let [duals, ahead] = [new Float64Array(y.length), new Float64Array(y.length)];
  for (let step = 1; step <= 1000; step++) {
    const margins = la.timesVector(signed, la.transposeTimesVector(signed, ahead));
    const next = feasible(ahead.map((value, at) => value + rate * (1 - margins[at])));
    [duals, ahead] = [next, next.map((value, at) => value + ((step - 1) / (step + 2)) * (value - duals[at]))];
  }
  const weights = la.transposeTimesVector(signed, duals);
  return { weights, optimum: la.sum(duals) - la.dot(weights, weights) / 2 };
}

const overlapping = plantedClasses(new Random(1), 60, [3, 2, 2], 2, 0.4);
const ordinary = ordinarySvm(asRows(overlapping.x), signs(overlapping.y), 0.5);

it('the SVM solver closes the duality gap across many working sets', () => {
  const { x, y } = plantedClasses(new Random(2), 1500, [10], 2, 0.4);
  const { duals, bias } = solveSvm(linearKernel(asRows(x)), signs(y), 1);
  const weights = la.transposeTimesVector(asRows(x), duals);
  const hinge = la.sum(
    la.timesVector(asRows(x), weights).map((score, at) => Math.max(0, 1 - (2 * y[at] - 1) * (score + bias))),
  );
  const sizes = duals.map((dual, at) => dual * (2 * y[at] - 1));
  expect([Math.min(...sizes) + 0, Math.max(...sizes)]).toEqual([0, 1]);
  expect(la.sum(duals)).toBeCloseTo(0, 9);
  expect((la.dot(weights, weights) + hinge - la.sum(sizes)) / hinge).toBeLessThan(1e-4);
});

describe.each(Object.entries({ cp: [2], tucker: [2, 3, 2, 2], train: [2, 3, 2] }))('the %s form', (name, ranks) => {
  it.each([
    [3, 4, 2, 3],
    [2, 17, 16, 3],
  ])('keeps its tensor when focused, is linear in each block, and knows its norm: %d × %d × %d × %d', (...shape) => {
    const [form, random] = [FORMS[name], new Random(1)];
    const x = normalBatch(random, 5, shape);
    const blocks = form
      .start(sampleOf(x, 0), ranks, random, 0)
      .map(({ rows, columns }) => normalMatrix(random, rows, columns));
    const { values } = form.tensor(blocks, shape);
    for (const block of range(blocks.length)) {
      const focused = form.focus(blocks, block, shape);
      const own = focused[block];
      expectClose(form.tensor(focused, shape).values, values);
      expectClose(la.timesVector(form.design(x, focused, block), own.values), la.timesVector(asRows(x), values));
      const weighed = la.multiply(own, form.metric(focused, block) ?? la.identity(own.columns));
      expect(Math.sqrt(la.dot(own.values, weighed.values))).toBeCloseTo(la.norm(values), 10);
    }
  });
});

it("lowers a train's ranks to what it can carry", () => expect(trainRanks([9, 2, 9], [2, 3, 4, 3])).toEqual([2, 2, 3]));

describe('support tensor machines', () => {
  it.each(['rank1-stm', 'cp-stm', 'tucker-stm', 'tt-stm'])('%s is the ordinary SVM on vectors', async (name) => {
    const model = await fit(name, { x: asRows(overlapping.x), y: overlapping.y }, { cost: 0.5 });
    expectClose(model.arrays.coefficients.values, ordinary.weights, 5e-3);
    expect(model.metrics.objective / ordinary.optimum).toBeCloseTo(1, 3);
  });

  it("reaches the ordinary SVM's objective at full ranks, and nears it from above at lower ones", async () => {
    const full = await fit('tucker-stm', overlapping, { cost: 0.5, rank: [3, 2, 2] });
    expect(full.metrics.objective / ordinary.optimum).toBeCloseTo(1, 3);
    for (const name of ['cp-stm', 'tucker-stm', 'tt-stm']) {
      const model = await fit(name, overlapping, { cost: 0.5, rank: 2, tolerance: 0, maxIterations: 4 });
      const [{ values }, [bias]] = [model.arrays.coefficients, model.arrays.effects.values];
      const shortfalls = la
        .timesVector(asRows(overlapping.x), values)
        .map((score, at) => Math.max(0, 1 - signs(overlapping.y)[at] * (score + bias)));
      expectFalling(model.curve());
      expect(model.metrics.objective).toBeCloseTo(la.dot(values, values) / 2 + 0.5 * la.sum(shortfalls), 8);
      expect(model.metrics.objective).toBeGreaterThan(ordinary.optimum);
    }
  });

  it('is rank1-stm at rank 1, as a CP tensor or a train', async () => {
    const arrays = plantedClasses(new Random(3), 80, [4, 3], 2, 0.5);
    const plain = await fit('rank1-stm', arrays, { cost: 0.05 });
    expectClose(allCoefficients(await fit('cp-stm', arrays, { cost: 0.05, rank: 1 })), allCoefficients(plain));
    expect(
      (await fit('tt-stm', arrays, { cost: 0.05, rank: 1 })).metrics.objective / plain.metrics.objective,
    ).toBeCloseTo(1, 2);
  });

  it('learns a planted weight of rank 2', async () => {
    const random = new Random(1);
    const truth = lowRank(random, [8, 8], 2);
    const [training, test] = [2000, 1000].map((count) => linearSamples(random, count, truth, (score) => +(score > 0)));
    expect((await (await fit('cp-stm', training, { rank: 2, cost: 1 })).score(test)).accuracy).toBeGreaterThan(0.95);
  });

  it.each(['cp-stm', 'tucker-stm', 'tt-stm', 'kernel-tt-stm', 'dusk'])(
    '%s tunes itself and tells four classes apart',
    async (name) => {
      const { x, y } = plantedClasses(new Random(1), 88, [4, 4], 4, 2);
      const model = await fit(name, { x: sliceBatch(x, 0, 48), y: y.slice(0, 48) }, { folds: 2 });
      expect((await model.score({ x: sliceBatch(x, 48, 88), y: y.slice(48) })).accuracy).toBeGreaterThanOrEqual(0.9);
    },
  );
});

describe('tensor kernels', () => {
  const [random, shape] = [new Random(1), [3, 4, 3]];
  const x = normalBatch(random, 12, shape);
  const cores = FORMS.train.start(sampleOf(x, 0), [2, 3], random, 2).slice(0, 2);
  const vector = (name) => ({ name, scale: 1.5, degree: 2 });
  const trainKernel = (name) =>
    among([vector(name)], kernels.sharedWeights(cores, shape, [name, name].map(vector)), [lastCores(x, cores)]);
  const cpKernel = (name, samples = x, rank = 2) =>
    among(
      samples.shape.map(() => vector(name)),
      kernels.evenWeights(rank),
      cpFibres(samples, rank),
    );
  const trainOf = (sample) => [...cores, la.matrix(9, 1, lastCores(sliceBatch(x, sample, sample + 1), cores).values)];

  it.each(kernels.KERNEL_NAMES)('are symmetric and positive semidefinite: %s', (name) => {
    for (const kernel of [trainKernel(name), cpKernel(name)]) {
      const { values } = la.symmetricEigen(kernel);
      expectClose(kernel, la.transpose(kernel), 1e-12 * values[0]);
      expect(values.at(-1)).toBeGreaterThan(-1e-8 * values[0]);
    }
  });

  it('equal the sum over all the ranks of two trains', () => {
    const paths = range(6).map((at) => [0, at % 2, at >> 1, 0]);
    const fibre = (train, mode, path) =>
      Float64Array.from(
        range(shape[mode]),
        (index) => la.rowOf(train[mode], path[mode] * shape[mode] + index)[path[mode + 1]],
      );
    const product = (a, b) =>
      Math.exp(
        -la.sum(range(3).map((mode) => la.squaredDistance(fibre(trainOf(1), mode, a), fibre(trainOf(2), mode, b)))) /
          (2 * 1.5 ** 2),
      );
    expect(la.rowOf(trainKernel('gaussian'), 1)[2]).toBeCloseTo(
      la.sum(paths.flatMap((a) => paths.map((b) => product(a, b)))),
      10,
    );
  });

  it('are the inner products of the approximations when linear', () => {
    const productsOf = (tensors) => la.rowGram(asRows(batchOf(tensors)));
    expectClose(
      trainKernel('linear'),
      productsOf(range(12).map((sample) => FORMS.train.tensor(trainOf(sample), shape))),
      1e-8,
    );
    for (const [own, rank] of [
      [[4, 5], 2],
      [shape, 1],
    ]) {
      const exact = range(5).map(() => lowRank(random, own, rank));
      expectClose(cpKernel('linear', batchOf(exact), rank), productsOf(exact), 1e-8);
    }
  });
});

describe.each([
  ['kernel-tt-stm', {}],
  ['kernel-tt-stm', { combine: 'sum' }],
  ['dusk', {}],
])('%s %j', (name, options) => {
  const random = new Random(1);
  const prototypes = range(2).map(() => lowRank(random, [4, 3, 3], 1));
  const draw = (count) => ({
    x: batchOf(
      range(count).map((at) =>
        tensor(
          [4, 3, 3],
          prototypes[at % 2].values.map((value) => (at & 2 ? -value : value) + 0.05 * random.normal()),
        ),
      ),
    ),
    y: range(count).map((at) => at % 2),
  });
  const [training, test] = [draw(24), draw(20)];

  it('separates ±A from ±B, which no linear machine can', async () => {
    expect(
      (await (await fit(name, training, { ...options, rank: name === 'dusk' ? 1 : 2 })).score(test)).accuracy,
    ).toBeGreaterThanOrEqual(0.95);
    expect((await (await fit('cp-stm', training, { rank: 2, cost: 1 })).score(test)).accuracy).toBeLessThanOrEqual(0.8);
  });

  it('scores a sample alone as in a batch, and a training sample as in training', async () => {
    const model = await fit(name, training, { ...options, rank: 2, cost: 1, bandwidth: 1 });
    const scoresOf = async (samples) => (await answerOf(model.transform, archive({ x: samples }))).feature1;
    expectClose(await scoresOf(sliceBatch(test.x, 3, 4)), [(await scoresOf(test.x))[3]], 1e-9);
    const { modes, support } = model.parameters;
    const stored = among(modes, learntMatrix(model, 'kernel-weights'), learntMatrices(model, 'fibres'));
    expectClose(la.selectRows(kernelWithSupport(model)(training.x), support), stored, 1e-9);
  });
});

it('judges a narrow kernel by its errors, not by the smallness of its scores', async () => {
  const { x, y } = plantedClasses(new Random(1), 60, [12], 2, 3);
  const model = await fit('dusk', { x: sliceBatch(x, 0, 40), y: y.slice(0, 40) }, { bandwidth: 0.16 });
  const { feature1: scores } = await answerOf(model.transform, archive({ x: sliceBatch(x, 40, 60) }));
  expect(la.sum(scores.map(Math.abs)) / 20).toBeLessThan(0.7);
  expect(Math.min(...model.parameters.trials.map((trial) => trial.validationLoss))).toBeLessThan(0.01);
});
