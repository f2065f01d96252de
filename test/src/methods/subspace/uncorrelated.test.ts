import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import { loadMethod } from '../../../../src/methods/registry.js';
import { asRows, batch, learntMatrices } from '../../../../src/samples/index.js';
import { localJob } from '../../../support/local.js';
import { expectClose, normalMatrix } from '../../../support/matrices.js';
import { decayingCores, maskedClasses, mixtures, orthonormal, withNoise } from '../../../support/planted-subspaces.js';
import { normalBatch, plantedClasses } from '../../../support/samples.js';
import { centeredColumns, classScatters, correlations, expectNeverFalls, fitter, offDiagonal } from './support.js';

const fit = fitter();
const cosines = (a, b) =>
  la.diagonalOf(la.timesTranspose(...[a, b].map((side) => la.normalizeRows(la.transpose(side))))).map(Math.abs);

/** The objective of the third feature after each of 1 to 6 sweeps, with the first two held. */
async function objectivesBySweep(name, arrays) {
  const method = await loadMethod(name);
  const { job } = await localJob(method, fit.save(arrays), { rank: 3, tolerance: 0 });
  let state = await method.start(job);
  for (const iteration of [1, 2]) ({ state } = await method.iterate(job, state, iteration));
  const objectives = [];
  for (let sweeps = 1; sweeps <= 6; sweeps++) {
    objectives.push(
      ...Object.values((await method.iterate({ ...job, options: { ...job.options, sweeps } }, state, 3)).metrics),
    );
  }
  expect(objectives[5]).toBeGreaterThan(objectives[0]);
  return objectives;
}

describe('umpca', () => {
  const x = normalBatch(new Random(1), 50, [6, 5, 7]);

  it('gives uncorrelated features, all of them however few the iterations, and sorts them if asked', async () => {
    const model = await fit('umpca', { x }, { maxIterations: 2, sort: true, shards: 3 });
    const features = await model.transform();
    expectClose(correlations(features), la.identity(5), 1e-8);
    expectClose(la.diagonalOf(la.gram(features)), model.arrays.objectives.values, 1e-8);
    expectNeverFalls(model.arrays.objectives.values.toReversed());
  });

  it('never loses scatter in a sweep', async () => expectNeverFalls(await objectivesBySweep('umpca', { x })));

  it('is PCA on vectors', async () => {
    const vectors = normalBatch(new Random(2), 30, [6]);
    const [found] = learntMatrices(await fit('umpca', { x: vectors }));
    expectClose(cosines(found, la.svd(centeredColumns(asRows(vectors))).v), new Float64Array(6).fill(1));
  });

  it.each([1 / 2, 1 / 4])(
    'finds the same first feature from either start, on cores that decay by the power %d',
    async (power) => {
      const path = fit.save({ x: decayingCores(new Random(3), power) });
      const scatterFrom = async (start) => (await fit('umpca', path, { rank: 1, start })).arrays.objectives.values[0];
      expect((await scatterFrom('random')) / (await scatterFrom('uniform'))).toBeCloseTo(1, 4);
    },
  );

  it('recovers three planted patterns', async () => {
    const random = new Random(4);
    // Scores that correlate by chance cannot all be features; the benchmark measures what that costs.
    const scores = la.scaleColumns(
      la.scale(la.qr(centeredColumns(normalMatrix(random, 2000, 3))).q, Math.sqrt(2000)),
      [5, 3, 2],
    );
    const planted = withNoise(
      random,
      mixtures(
        scores,
        [8, 7, 6].map((length) => orthonormal(random, length, 3)),
      ),
      0.1,
    );
    const found = correlations(scores, await (await fit('umpca', { x: planted }, { rank: 3 })).transform());
    for (const pattern of [0, 1, 2]) expect(la.largestMagnitude(la.rowOf(found, pattern))).toBeGreaterThan(0.95);
  });

  it('passes over a mode of length 1', async () => {
    const [plain, channelled] = [await fit('umpca', { x }), await fit('umpca', { x: { ...x, shape: [6, 5, 7, 1] } })];
    expectClose(await channelled.transform(), await plain.transform(), 1e-8);
  });

  it('starts at random where the uniform start sees nothing, and stops where the samples hold no more', async () => {
    const balanced = [la.fromColumns([[1, -1, 0]]), la.fromColumns([[1, 1, -2]])];
    const scores = normalMatrix(new Random(5), 20, 1);
    const features = await (await fit('umpca', { x: mixtures(scores, balanced) }, { rank: 3 })).transform();
    expect(features.columns).toBe(1);
    expect(la.norm(features.values)).toBeCloseTo(Math.sqrt(12) * la.norm(centeredColumns(scores).values), 9);
  });
});

describe('r-umlda', () => {
  const data = plantedClasses(new Random(6), 60, [6, 5], 4, 0.5);
  const query = { x: normalBatch(new Random(7), 50, [6, 5]) };

  it('gives uncorrelated features, and with rho roughly uncorrelated ones beyond the length of a mode', async () => {
    expectClose(correlations(await (await fit('r-umlda', data)).transform()), la.identity(5), 1e-8);
    const rough = correlations(await (await fit('r-umlda', data, { rank: 8, rho: 1e-6 })).transform());
    expect(rough.rows).toBe(8);
    expect(offDiagonal(la.sliceColumns(la.sliceRows(rough, 0, 4), 0, 4))).toBeLessThan(1e-3);
  });

  it("is not held to three features by a colour image's channels, unless rho is 0", async () => {
    const coloured = plantedClasses(new Random(6), 60, [6, 5, 3], 4, 0.5);
    expect((await fit('r-umlda', coloured)).arrays).toEqual(
      (await fit('r-umlda', coloured, { rank: 5, rho: 1e-3 })).arrays,
    );
    expect((await fit('r-umlda', coloured, { rho: 0 })).metrics.features).toBe(3);
  });

  it('is LDA on vectors', async () => {
    const { x, y } = plantedClasses(new Random(8), 80, [6], 4);
    const { within, between } = classScatters(asRows(x), y);
    const [found] = learntMatrices(await fit('r-umlda', { x, y }, { rank: 3, gamma: 0 }));
    expectClose(cosines(found, la.generalizedEigen(between, within, 3).vectors), Float64Array.of(1, 1, 1));
  });

  it('says so when the classes have a singular scatter and gamma is 0', async () => {
    await expect(fit('r-umlda', plantedClasses(new Random(8), 6, [9], 2), { gamma: 0 })).rejects.toThrow(
      /singular.*--gamma/,
    );
  });

  it('separates masked classes by its first feature', async () => {
    const [training, test] = maskedClasses(new Random(9));
    expect((await (await fit('r-umlda', training, { rank: 1 })).evaluate(test)).accuracy).toBeGreaterThanOrEqual(0.98);
  });

  it('is an aggregate of one member', async () => {
    const [single, aggregate] = [
      await fit('r-umlda', data, { gamma: 0.01 }),
      await fit('r-umlda-a', data, { members: 1 }),
    ];
    expect(await aggregate.predict(query)).toEqual(await single.predict(query));
  });

  it("aggregates by adding the members' rescaled distances to each class", async () => {
    const model = await fit('r-umlda-a', data, { members: 3, rank: 2 });
    const [gallery, features] = [await model.transform(), await model.transform(query)];
    const labelOf = (_, row) => {
      const votes = new Float64Array(4);
      for (const first of [0, 2, 4]) {
        const part = (rows, at) => la.rowOf(rows, at).subarray(first, first + 2);
        const distances = data.y.map((_, item) =>
          Math.sqrt(la.squaredDistance(part(features, row), part(gallery, item))),
        );
        const nearest = votes.map((_, label) => Math.min(...distances.filter((_, item) => data.y[item] === label)));
        nearest.forEach(
          (value, label) =>
            (votes[label] -= (value - Math.min(...nearest)) / (Math.max(...nearest) - Math.min(...nearest))),
        );
      }
      return `${la.argMax(votes)}`;
    };
    expect((await model.predict(query)).prediction).toEqual(Array.from({ length: 50 }, labelOf));
  });
});

describe('mcca', () => {
  function pairs(random, count, shapes, rank, strength) {
    const factors = shapes.map((shape) => shape.map((length) => orthonormal(random, length, rank)));
    return () => {
      const scores = la.scale(normalMatrix(random, count, rank), strength);
      const [x1, x2] = factors.map((own) => withNoise(random, mixtures(scores, own), 1));
      return { x1, x2 };
    };
  }
  const data = pairs(
    new Random(10),
    80,
    [
      [6, 5],
      [4, 7],
    ],
    3,
    2,
  )();

  it.each([1, 2])('keeps the constraints of architecture %d, and sorts by correlation', async (architecture) => {
    const model = await fit('mcca', data, { architecture, shards: 3 });
    const features = await model.transform();
    const [w, z] = [la.sliceColumns(features, 0, 4), la.sliceColumns(features, 4, 8)];
    const constrained = architecture === 1 ? [correlations(w), correlations(z)] : [correlations(w, z)];
    for (const table of constrained) expect(offDiagonal(table)).toBeLessThan(1e-8);
    expectClose(la.diagonalOf(correlations(w, z)), model.arrays.correlations.values, 1e-8);
    expectNeverFalls(model.arrays.correlations.values.toReversed());
  });

  it('never loses correlation in a sweep', async () => expectNeverFalls(await objectivesBySweep('mcca', data)));

  it.each([1, 2])('is CCA on vectors, by architecture %d', async (architecture) => {
    const vectors = pairs(new Random(11), 100, [[6], [4]], 2, 1.5)();
    const [left, right] = Object.values(vectors).map((x) => la.qr(centeredColumns(asRows(x))).q);
    expectClose(
      (await fit('mcca', vectors, { architecture })).arrays.correlations.values,
      la.svd(la.transposeTimes(left, right)).values,
      1e-6,
    );
  });

  it('finds a planted correlation of 0.9', async () => {
    const model = await fit(
      'mcca',
      pairs(
        new Random(12),
        2000,
        [
          [8, 6],
          [7, 5],
        ],
        1,
        3,
      )(),
      { rank: 1 },
    );
    expect(Math.abs(model.metrics.correlation - 0.9)).toBeLessThan(0.02);
  });

  it('matches each second view to its first, or to its class', async () => {
    const draw = pairs(
      new Random(13),
      60,
      [
        [8, 7],
        [7, 8],
      ],
      3,
      100,
    );
    const [training, test] = [draw(), draw()];
    const model = await fit('mcca', training, { rank: 3, architecture: 'both' });
    expect((await model.evaluate(test)).accuracy).toBeGreaterThan(0.9);
    const reversed = batch(60, [7, 8], la.selectRows(asRows(test.x2), [...Array(60).keys()].reverse()).values);
    expect((await model.predict({ ...test, x2: reversed })).prediction).toEqual(
      (await model.predict(test)).prediction.reverse(),
    );
    const labelled = { ...training, y: Array.from({ length: 60 }, (_, sample) => sample % 30) };
    expect((await (await fit('mcca', labelled, { rank: 3 })).evaluate()).accuracy).toBeGreaterThan(0.9);
  });

  it('scores and classifies either view alone, telling them apart by name or by shape', async () => {
    const labelled = { ...data, y: Array.from({ length: 80 }, (_, sample) => sample % 4) };
    const model = await fit('mcca', labelled, { rank: 2 });
    const both = await model.transform();
    expectClose(await model.transform({ x1: data.x1 }), la.sliceColumns(both, 0, 2), 0);
    expectClose(await model.transform({ x: data.x1 }), la.sliceColumns(both, 0, 2), 0);
    expectClose(await model.transform({ x: data.x2 }), la.sliceColumns(both, 2, 4), 0);
    expect(await model.predict({ x2: data.x2 })).toEqual(await model.predict());
    expect(await model.evaluate({ x1: data.x1, y: labelled.y })).toEqual({ accuracy: 1 });
    await expect(model.transform({ x1: data.x2 })).rejects.toThrow(/shape 4 × 7, but the model was fitted to 6 × 5/);
    await expect((await fit('mcca', data, { rank: 2 })).predict({ x2: data.x2 })).rejects.toThrow(/must have 2 views/);
  });
});
