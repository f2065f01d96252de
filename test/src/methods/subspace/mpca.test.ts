import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import { distancesTo } from '../../../../src/learning/index.js';
import {
  confusedPairs,
  difficulties,
  evenPairs,
  mislabelWeights,
} from '../../../../src/methods/subspace/mpca/boosting.js';
import { asRows, batch, centered, expand, learntMatrices, project, sliceBatch } from '../../../../src/samples/index.js';
import { mpca } from '../../../../src/methods/subspace/mpca/index.js';
import { localJob } from '../../../support/local.js';
import { expectClose, expectOrthonormal } from '../../../support/matrices.js';
import { decayingCores, maskedClasses, orthonormal, withNoise } from '../../../support/planted-subspaces.js';
import { normalBatch, plantedClasses } from '../../../support/samples.js';
import { centeredColumns, classScatters, expectNeverFalls, fitter, offDiagonal } from './support.js';

const fit = fitter();
const squares = ({ values }) => la.dot(values, values);

describe('mpca', () => {
  const x = decayingCores(new Random(1), 1 / 16, 40, [8, 7, 6]);
  const scatter = squares(centeredColumns(asRows(x)));

  it('never loses scatter in a sweep, and what it captures and what it misses add up', async () => {
    const model = await fit('mpca', { x }, { rank: [3, 4, 2], tolerance: 0, maxIterations: 6 });
    expectNeverFalls(model.history.map(({ relativeError }) => -relativeError));
    expect(model.history[5].relativeError).toBeLessThan(model.history[0].relativeError);
    learntMatrices(model).forEach((factor) => expectOrthonormal(factor));
    const [features, missed] = [await model.transform(), squares(la.subtract(await model.reconstruct(), asRows(x)))];
    expect((squares(features) + missed) / scatter).toBeCloseTo(1, 10);
    expect(model.metrics.relativeError).toBeCloseTo(Math.sqrt(missed / scatter), 10);
    expectNeverFalls(la.columnNorms(features).reverse());
  });

  it('is PCA on vectors, and loses nothing at full rank', async () => {
    const vectors = normalBatch(new Random(2), 30, [6]);
    const model = await fit('mpca', { x: vectors }, { rank: 3 });
    const axes = la.sliceColumns(la.svd(centeredColumns(asRows(vectors))).v, 0, 3);
    expectClose(la.rowGram(learntMatrices(model)[0]), la.rowGram(axes));
    expectClose(await (await fit('mpca', { x }, { energy: 1 })).reconstruct(), asRows(x));
  });

  it('starts at the fewest vectors that hold the energy, with a loss between the largest discard and their sum', async () => {
    const { job } = await localJob(mpca, fit.save({ x }), { energy: 0.6 });
    const start = await mpca.start(job);
    const discards = start.eigenvalues.map((values, mode) => {
      const rank = start.factors[mode].columns;
      expect([rank - 1, rank].map((kept) => la.sum(values.subarray(0, kept)) >= 0.6 * scatter)).toEqual([false, true]);
      return la.sum(values.subarray(rank));
    });
    const loss = scatter - squares(project(centered(x, job.data.mean), start.factors));
    expect(loss).toBeGreaterThan(Math.max(...discards));
    expect(loss).toBeLessThan(la.sum(discards));
  });

  it.each([1 / 2, 1 / 4])(
    'reaches the same scatter from a random start within 3 sweeps, on cores that decay by the power %d',
    async (power) => {
      const random = new Random(3);
      const path = fit.save({ x: decayingCores(random, power) });
      const usual = await fit('mpca', path, { energy: 0.75, tolerance: 0, maxIterations: 3 });
      const factors = learntMatrices(usual).map(({ rows, columns }) => orthonormal(random, rows, columns));
      const { job } = await localJob(mpca, path);
      let state = { ...(await mpca.start(job)), factors };
      for (let sweep = 0; sweep < 3; sweep++) ({ state } = await mpca.iterate(job, state, sweep));
      expect(Math.abs(state.captured / la.sum(usual.arrays.scatter.values) - 1)).toBeLessThan(1e-4);
    },
  );

  it('truncates in turn to the ranks that the data has', async () => {
    const random = new Random(4);
    const planted = expand(normalBatch(random, 30, [2, 5]), [orthonormal(random, 10, 2), orthonormal(random, 8, 5)]);
    const model = await fit('mpca', { x: withNoise(random, planted, 0.01) }, { compression: 10 / 80 });
    expect(learntMatrices(model).map(({ columns }) => columns)).toEqual([2, 5]);
  });
});

describe('the best cells', () => {
  const data = plantedClasses(new Random(5), 60, [5, 4], 4, 0.5);

  it('have the Fisher scores of the definition, best first', async () => {
    const model = await fit('mpca-s', data, { shards: 3 });
    const { within, between } = classScatters(await model.transform(), data.y);
    expectClose(
      model.arrays.fisher.values,
      la.diagonalOf(between).map((value, at) => value / la.diagonalOf(within)[at]),
    );
    expectNeverFalls(model.arrays.fisher.values.toReversed());
  });

  it('give discriminants that whiten the classes and part their means', async () => {
    const { within, between } = classScatters(await (await fit('mpca-lda', data, { ridge: 0 })).transform(), data.y);
    expectClose(within, la.identity(3), 1e-8);
    expect(offDiagonal(between)).toBeLessThan(1e-8);
  });

  it('find the pattern that tells classes apart, where the largest does not', async () => {
    const [training, test] = maskedClasses(new Random(6));
    expect((await (await fit('mpca-s', training, { features: 1 })).evaluate(test)).accuracy).toBeGreaterThanOrEqual(
      0.98,
    );
    expect((await (await fit('mpca', training, { rank: 1 })).evaluate(test)).accuracy).toBeLessThanOrEqual(0.6);
  });

  it('are weighed by the eigenvalues of their modes', async () => {
    const model = await fit('mpca-s', data, { distance: 'weighted-l1', energy: 1 });
    const [rows, columns] = [0, 1].map((mode) => model.arrays[`eigenvalues-${mode}`].values);
    const weights = Float64Array.from(model.arrays.cells.values, (cell) =>
      Math.sqrt(rows[cell >> 2] * columns[cell % 4]),
    );
    const query = { x: normalBatch(new Random(7), 40, [5, 4]) };
    const distances = distancesTo(await model.transform(), { distance: 'l1', weights })(await model.transform(query));
    const nearest = Array.from({ length: 40 }, (_, row) => data.y[la.argMax(la.scaled(la.rowOf(distances, row), -1))]);
    expect((await model.predict(query)).prediction.map(Number)).toEqual(nearest);
  });

  it('classify a sequence better than its frames', async () => {
    const { x, y } = plantedClasses(new Random(8), 600, [5, 4], 4, 0.35);
    const training = { x: sliceBatch(x, 0, 200), y: y.slice(0, 200) };
    const order = [...y.keys()].slice(200).sort((a, b) => y[a] - y[b]);
    const test = {
      x: batch(400, x.shape, la.selectRows(asRows(x), order).values),
      y: order.map((sample) => y[sample]),
    };
    expect((await (await fit('mpca-s', training)).evaluate(test)).accuracy).toBeLessThan(0.7);
    expect((await (await fit('mpca-s', training, { setSize: 50 })).evaluate(test)).accuracy).toBe(1);
  });
});

describe('b-lda-mpca', () => {
  it("keeps AdaBoost.M2's invariants and its bound on the training error", async () => {
    const data = plantedClasses(new Random(9), 90, [5, 4], 3, 0.45);
    const [states, labels] = [[], Uint32Array.from(data.y)];
    const model = await fit(
      'b-lda-mpca',
      data,
      { perClass: 8, maxIterations: 40 },
      { onIteration: ({ state }) => states.push(state) },
    );
    let running = mislabelWeights(la.matrix(90, 3), labels);
    let before = la.matrix(90, 3);
    for (const { votes, pairs } of states) {
      // The paper's running product, from this round's votes alone.
      const cast = la.subtract(votes, before).values;
      const product = running.values.map(
        (weight, at) => weight * Math.exp((cast[at] - cast[at - (at % 3) + labels[Math.floor(at / 3)]]) / 2),
      );
      [running, before] = [la.matrix(90, 3, la.scaled(product, 1 / la.sum(product))), votes];
      const weights = mislabelWeights(votes, labels);
      expectClose(weights, running);
      expect(la.sum(difficulties(weights))).toBeCloseTo(1, 12);
      expect(data.y.map((label, sample) => la.rowOf(weights, sample)[label])).toEqual(data.y.map(() => 0));
      expectClose(pairs, la.transpose(pairs), 0);
      expect(la.trace(pairs)).toBe(0);
    }
    const losses = [...model.arrays.losses.values];
    expect(Math.max(...losses)).toBeLessThan(0.5);
    const bound = losses.reduce((product, loss) => product * 2 * Math.sqrt(loss * (1 - loss)), 2);
    expect(bound).toBeLessThan(1);
    expect(1 - (await model.evaluate()).accuracy).toBeLessThanOrEqual(bound);
    expect(model.metrics.trainAccuracy).toBe((await model.evaluate()).accuracy);
    expect(model.metrics.trainAccuracy).toBeGreaterThan(model.history[0].trainAccuracy);
  });

  it('separates five distant classes, and survives rounds without a mistake', async () => {
    const random = new Random(10);
    const draw = () => {
      const [x, y] = [normalBatch(random, 200, [20]), Array.from({ length: 200 }, (_, sample) => sample % 5)];
      y.forEach((label, sample) => (x.values[20 * sample + label] += 10 / Math.SQRT2));
      return { x, y };
    };
    const model = await fit('b-lda-mpca', draw(), { perClass: 3 });
    expect(model.history.filter(({ trainAccuracy }) => trainAccuracy === 1).length).toBeGreaterThan(1);
    expect((await model.evaluate(draw())).accuracy).toBeGreaterThanOrEqual(0.98);
    expectClose(
      confusedPairs(la.identity(3), Float64Array.of(0.2, 0.3, 0.5), Uint32Array.of(0, 1, 2)),
      evenPairs(3),
      0,
    );
  });
});
