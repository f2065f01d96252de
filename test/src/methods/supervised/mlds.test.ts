import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { mlds } from '../../../../src/methods/supervised/mlds/index.js';
import { filter, smooth } from '../../../../src/methods/supervised/mlds/kalman.js';
import { candidateSeasons } from '../../../../src/methods/supervised/mlds/seasons.js';
import { range } from '../../../../src/methods/supervised/search.js';
import { Random } from '../../../../src/random.js';
import { asRows, learntMatrices, project, sliceBatch } from '../../../../src/samples/index.js';
import { localJob } from '../../../support/local.js';
import { expectClose, normalMatrix } from '../../../support/matrices.js';
import { dynamicalSeries } from '../../../support/planted-supervised.js';
import { answerOf } from '../../../support/samples.js';
import { expectFalling, fitter } from './support.js';

const { archive, fit } = fitter();

/** The states given the whole series, by conditioning their joint Gaussian with the observations. */
function condition({ transitions, loadings, stateVariance, noiseVariance, first }, x) {
  const [transition, size, count] = [la.kronecker(...transitions), first.mean.length, x.count];
  const powers = range(count).reduce((all) => [...all, la.multiply(transition, all.at(-1))], [la.identity(size)]);
  const grid = (block) =>
    la.stackRows(range(count).map((row) => la.joinColumns(range(count).map((column) => block(row, column)))));
  const spread = grid((time, shock) => powers[time - shock] ?? la.matrix(size, size));
  const shocks = grid((a, b) =>
    a + b === 0 ? first.covariance : la.scale(la.identity(size), a === b ? stateVariance : 0),
  );
  const [prior, observe] = [
    la.multiply(spread, shocks, la.transpose(spread)),
    la.kronecker(la.identity(count), ...loadings),
  ];
  const mean = la.timesVector(la.sliceColumns(spread, 0, size), first.mean);
  const marginal = la.addDiagonal(la.multiply(observe, prior, la.transpose(observe)), noiseVariance);
  const surprise = la.addScaled(x.values.slice(), -1, la.timesVector(observe, mean));
  const gain = la.transpose(la.solve(marginal, la.multiply(observe, prior)));
  const states = la.addScaled(mean, 1, la.timesVector(gain, surprise));
  const moments = la.add(la.subtract(prior, la.multiply(gain, observe, prior)), la.gram(la.fromRows([states])));
  const block = (a, b) => la.sliceColumns(la.sliceRows(moments, a * size, (a + 1) * size), b * size, (b + 1) * size);
  const total = (lag) =>
    range(count - lag).reduce((sum, time) => la.add(sum, block(time, time + lag)), la.matrix(size, size));
  const volume = x.values.length * Math.log(2 * Math.PI) + la.choleskyLogDeterminant(la.cholesky(marginal));
  return {
    states,
    products: total(0),
    lagged: total(1),
    last: block(count - 1, count - 1),
    logLikelihood: -(volume + la.dot(surprise, la.solve(marginal, surprise))) / 2,
  };
}

it.each([
  [5, [3, 2], [2, 2]],
  [5, [4], [2]],
  [60, [3], [2]],
])('the smoother is Gaussian conditioning over %d steps of %j', (count, shape, ranks) => {
  const random = new Random(1);
  const { x, system: drawn } = dynamicalSeries(random, count, shape, ranks);
  const loadings = ranks.map((rank, mode) => normalMatrix(random, shape[mode], rank));
  const system = { ...drawn, loadings, stateVariance: 0.7, noiseVariance: 0.4 };
  const filtered = filter(system, asRows(project(x, loadings)));
  const [found, expected] = [smooth(system, filtered), condition(system, x)];
  expectClose(found.states.values, expected.states, 1e-8);
  for (const name of ['products', 'lagged']) expectClose(found[name], expected[name], 1e-7);
  expect(filtered.partialLikelihood - la.dot(x.values, x.values) / 0.8).toBeCloseTo(expected.logLikelihood, 6);
});

it('on vectors, an iteration is the EM step of a plain linear dynamical system', async () => {
  const { x } = dynamicalSeries(new Random(1), 12, [4], [2]);
  const { start, iterate } = mlds;
  const { job } = await localJob(mlds, archive({ x }), { rank: 2, center: false, stable: false });
  const first = (await iterate(job, await start(job), 1)).state;
  const [{ states, products, lagged, last }, next] = [
    condition(first.fit, x),
    (await iterate(job, first, 2)).state.fit,
  ];
  const cross = la.transposeTimes(la.matrix(12, 2, states), asRows(x));
  const loadings = la.solve(products, cross);
  expectClose(next.loadings[0], la.transpose(loadings), 1e-8);
  expect(next.noiseVariance).toBeCloseTo((la.dot(x.values, x.values) - la.dot(loadings.values, cross.values)) / 48, 8);
  expectClose(next.transitions[0], la.transpose(la.solve(la.subtract(products, last), lagged)), 1e-8);
});

it('holds a growing series to a stable system, unless told not to', async () => {
  const random = new Random(1);
  const x = la.matrixOf(15, 3, (time, cell) => 1.3 ** time * (cell + 1) + random.normal() / 10);
  const [held, free] = await Promise.all(
    [true, false].map((stable) => fit('mlds', { x }, { rank: 1, center: false, stable, maxIterations: 20 })),
  );
  expectClose(
    [held, free].map(({ arrays }) => arrays['transition-0'].values[0]),
    [1, 1.3],
    0.01,
  );
  expectFalling(
    held.curve('logLikelihood').map((value) => -value),
    1e-8,
  );
});

it('keeps a forecast from swelling on its way to zero', async () => {
  // The eigenvalues are 0.9, yet this transition lengthens some states tenfold before they fade.
  const [random, shear] = [new Random(1), la.matrix(2, 2, Float64Array.of(0.9, 3, 0, 0.9))];
  const states = [Float64Array.of(0, 0)];
  while (states.length < 200) states.push(la.timesVector(shear, states.at(-1)).map((value) => value + random.normal()));
  const stretchOf = async (stable) => {
    const model = await fit('mlds', { x: la.fromRows(states) }, { rank: 2, season: 1, stable, maxIterations: 30 });
    return la.svd(learntMatrices(model, 'transition')[0]).values[0];
  };
  expect(await stretchOf(false)).toBeGreaterThan(1.05);
  expect(await stretchOf(true)).toBeLessThan(1 + 1e-9);
});

it('gives a quiet cell a narrower interval than a noisy one', async () => {
  const random = new Random(1);
  const x = la.matrixOf(
    300,
    3,
    (time, cell) => [20 * Math.sin(time / 20), 0.3 * random.normal(), 2 * random.normal()][cell],
  );
  const model = await fit('mlds', { x }, { rank: 1, season: 1, maxIterations: 10 });
  const [{ columns }] = model.forecast({ horizon: 1, interval: 0.95 });
  const [, quiet, noisy] = columns.at(-2).map((upper, cell) => (upper - columns.at(-3)[cell]) / (2 * 1.96));
  expect(quiet).toBeCloseTo(0.3, 1);
  expect(noisy).toBeCloseTo(2, 0);
});

describe('a season', () => {
  const random = new Random(1);
  const cycle = normalMatrix(random, 5, 12);
  const frames = (count, extra) =>
    la.matrixOf(count, 12, (time, cell) => la.rowOf(cycle, time % 5)[cell] + random.normal() / 10 + extra(time));

  it('is found behind a trend, and not in noise', () => {
    expect(
      candidateSeasons(
        frames(60, (time) => time),
        100,
      ),
    ).toEqual([1, 5]);
    expect(candidateSeasons(normalMatrix(random, 60, 12), 100)).toEqual([1]);
  });

  it('is chosen though a trial sees the phase of a holiday only twice', async () => {
    const x = frames(13, (time) => (time === 0 ? 6 : 0));
    const model = await fit('mlds', { x }, { rank: 1, maxIterations: 6 });
    expect(model.metrics.season).toBe(5);
    expect(model.parameters.trials[0].validationLoss).toBeLessThan(0.1);
  });

  it('knows a holiday by the day within the week, though it lies nearer the overall mean', async () => {
    const level = (time) => [8, 0, -8][time % 3] + (time % 12 >= 9 ? 2 : 0);
    const x = la.matrixOf(24, 2, (time) => (time === 0 ? 0 : level(time)) + random.normal() / 10);
    const { arrays } = await fit('mlds', { x }, { rank: 1, season: 12, maxIterations: 1 });
    expectClose(arrays.baseline.values.subarray(0, 2), [8, 8], 0.4);
  });

  it('goes on in phase, unswayed by a holiday', async () => {
    const all = frames(40, (time) => (time === 3 ? 5 : 0));
    const model = await fit('mlds', { x: la.sliceRows(all, 0, 28) }, { shards: 3, maxIterations: 20 });
    const future = la.sliceRows(all, 28, 40);
    expect(model.metrics.season).toBe(5);
    expectClose(la.fromRows([...model.forecast({ horizon: 12 })].map(({ columns }) => columns.at(-1))), future, 0.45);
    expect((await model.score({ x: future })).rmse).toBeLessThan(0.2);
  });
});

describe("the paper's design", () => {
  const { x, system } = dynamicalSeries(new Random(1), 1100, [6, 10], [2, 4]);
  const future = { x: sliceBatch(x, 1000, 1100) };
  let fitted;
  const model = () =>
    (fitted ??= fit('mlds', { x: sliceBatch(x, 0, 1000) }, { rank: [2, 4], center: false, maxIterations: 50 }));

  it('never loses likelihood, and predicts within 5% of the true system with 72 numbers', async () => {
    const { curve, score, metrics } = await model();
    expectFalling(
      curve('logLikelihood').map((value) => -value),
      1e-8,
    );
    const expected = filter(system, asRows(project(x, system.loadings))).before.slice(1000, 1100);
    const predicted = la.timesTranspose(
      la.fromRows(expected.map(({ mean }) => mean)),
      la.kronecker(...system.loadings),
    );
    expect((await score(future)).rmse).toBeLessThan(
      1.05 * Math.sqrt(la.squaredDistance(predicted.values, future.x.values) / 6000),
    );
    expect(metrics.parameterCount).toBe(72);
  });

  it('forecasts C Aʰ z, within intervals that widen and hold their share', async () => {
    const own = await model();
    const steps = [...own.forecast({ horizon: 3, interval: 0.9 })];
    const [transition, loadings] = ['transition', 'factor'].map((name) => la.kronecker(...learntMatrices(own, name)));
    const expected = la.timesVector(
      la.multiply(loadings, transition, transition, transition),
      own.arrays.states.values.subarray(-8),
    );
    expect(steps[2].header).toEqual(['step', 'index1', 'index2', 'lower', 'upper', 'prediction']);
    expect(steps[2].columns.slice(0, 3).map((column) => column[23])).toEqual([3, 2, 3]);
    expectClose(steps[2].columns[5], expected, 1e-8);
    const [lower, upper] = [3, 4].map((at) => steps.flatMap(({ columns }) => [...columns[at]]));
    expect(upper[120] - lower[120]).toBeGreaterThan(upper[0] - lower[0]);
    expect(
      lower.filter((low, at) => low < future.x.values[at] && future.x.values[at] < upper[at]).length / 180,
    ).toBeCloseTo(0.9, 1);
    expect((await answerOf(own.predict, archive(future))).prediction_2_3[0]).toBeCloseTo(steps[0].columns[5][23], 10);
  });
});
