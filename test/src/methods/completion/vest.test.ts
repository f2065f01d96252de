import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { prune, responsibilities } from '../../../../src/methods/completion/pruning.js';
import { rotated } from '../../../../src/methods/completion/rotation.js';
import { vest } from '../../../../src/methods/completion/vest.js';
import { train } from '../../../../src/methods/train.js';
import { temporaryFolder } from '../../../support/files.js';
import { fitLocally, localJob } from '../../../support/local.js';
import { planted, tuckerValue } from '../../../support/planted.js';

const folder = temporaryFolder();
const small = planted(join(folder, 'small'), { shape: [9, 7, 6], rank: 2, entries: 250, noise: 0.2 });
const PAPER = { rank: [3, 2, 2], bias: false, lambda: 0.3, rotate: false, tolerance: 0 };

/** Of a model with no biases, entry by entry. */
function squaredError({ ranks, factors, core }, { entries } = small) {
  return entries.reduce((sum, { cell, value }) => {
    const rowOf = (mode, column) => factors[mode][cell[mode] * (ranks[mode] + 1) + column];
    return sum + (value - tuckerValue(core, ranks, rowOf)) ** 2;
  }, 0);
}

async function statesOf(options, data = small) {
  const { job } = await localJob(vest, data.train, options);
  const states = [];
  const model = await train(vest, job, { onIteration: ({ state }) => void states.push(state) });
  return { job, states, model };
}

describe('with pruning off', () => {
  const wide = planted(join(folder, 'wide'), { shape: [8, 8, 8], rank: 2, entries: 200, noise: 0.2 });

  it.each([
    ['frobenius', { rank: [3, 2, 2] }, small],
    ['l1', { rank: [3, 2, 2] }, small],
    ['frobenius', { rank: 13, maxIterations: 5 }, wide],
    ['l1', { rank: 13, maxIterations: 5 }, wide],
  ])('the %s loss never rises, with %j', async (penalty, options, data) => {
    const { states } = await statesOf({ ...PAPER, penalty, sparsity: 0, maxIterations: 25, ...options }, data);
    const cost = (cell) => (penalty === 'l1' ? Math.abs(cell) : cell * cell);
    const losses = states.map(({ fit: { model } }) =>
      [model.core, ...model.factors].reduce(
        (sum, cells) => cells.reduce((total, cell) => total + 0.3 * cost(cell), sum),
        squaredError(model, data),
      ),
    );
    losses.slice(1).forEach((loss, earlier) => expect(loss).toBeLessThanOrEqual(losses[earlier] * (1 + 1e-6)));
    expect(losses.at(-1)).toBeLessThan(0.9 * losses[0]);
  });
});

describe('pruning', () => {
  it('responsibilities equal zeroing each cell by brute force', async () => {
    const { job, states } = await statesOf({ ...PAPER, sparsity: 0, maxIterations: 3 });
    const { fit } = states.at(-1);
    const { model } = fit;
    const scores = await responsibilities(job, fit, false);
    const expectRise = (score, changed) =>
      expect(score).toBeCloseTo(squaredError({ ...model, ...changed }) - squaredError(model), 3);
    const afresh = await responsibilities(job, { model }, false);
    for (const { core } of [scores, afresh]) {
      for (const cell of core.keys()) expectRise(core[cell], { core: model.core.with(cell, 0) });
    }
    model.factors.forEach((factor, mode) => {
      for (const cell of factor.keys())
        expectRise(scores.factors[mode][cell], { factors: model.factors.with(mode, factor.with(cell, 0)) });
    });
  });

  it('takes the lowest scores, the earlier of equals first, and no bias', () => {
    const padded = (...cells) => Float32Array.from([...cells, ...Array(16).fill(0)]);
    const model = {
      ranks: [2, 1],
      factors: [padded(1, 2, 9, 3, 4, 9), padded(5, 9, 6, 9)],
      core: Float64Array.of(7, 8),
    };
    const scores = { factors: [padded(2, 2, 0, 2, 1, 0), padded(3, 0, -1, 0)], core: Float64Array.of(4, 4) };
    const result = prune({ model }, scores, 0.5).model;
    expect(result.factors).toEqual([padded(0, 2, 9, 3, 0, 9), padded(5, 9, 0, 9)]);
    expect([...result.core]).toEqual([0, 8]);
  });

  it.each(['frobenius', 'l1'])('under %s a zero stays zero, and the rate grows as in the paper', async (penalty) => {
    const { states, model } = await statesOf({ ...PAPER, penalty, sparsity: 0.5, maxIterations: 40 });
    expect(states.slice(0, 4).map(({ pruning }) => Math.round(100 * pruning.share))).toEqual([1, 3, 6, 10]);
    const cellsOf = ({ fit }) => [fit.model.core, ...fit.model.factors].flatMap((cells) => [...cells]);
    const marksOf = ({ fit }) => [fit.pruned.core, ...fit.pruned.factors].flatMap((cells) => [...cells]);
    states.slice(1).forEach((state, earlier) => {
      expect(cellsOf(state).filter((cell, at) => marksOf(states[earlier])[at] && cell !== 0)).toEqual([]);
    });
    const whilePruning = model.history.slice(0, 10).map(({ sparsity }) => sparsity);
    expect(whilePruning).toEqual(whilePruning.toSorted((a, b) => a - b));
    expect(model.metrics.sparsity).toBeGreaterThanOrEqual(0.5);
  });

  it.each([1, 2, 3, 12])('reaches a given sparsity in %i iterations', async (maxIterations) => {
    const { metrics } = await fitLocally(vest, small.train, { rank: 3, sparsity: 0.7, maxIterations });
    expect(metrics.sparsity).toBeGreaterThanOrEqual(0.7);
  });
});

it('rotation changes no prediction', async () => {
  const { states } = await statesOf({ ...PAPER, sparsity: 0, maxIterations: 4 });
  const { model } = states.at(-1).fit;
  expect(rotated(model).factors[0]).not.toEqual(model.factors[0]);
  expect(squaredError(rotated(model))).toBeCloseTo(squaredError(model), 3);
});

describe('a planted Tucker tensor with 65% zeros and noise 0.1', () => {
  const data = planted(join(folder, 'sparse'), {
    shape: [300, 200, 50],
    rank: 4,
    entries: 100_000,
    held: 10_000,
    noise: 0.1,
    zeros: 0.65,
  });
  const metricsOf = async (options) =>
    (await fitLocally(vest, data.train, { rank: 4, ...options }, { test: data.test })).metrics;

  it('is recovered at sparsity 0.6, where pruning by magnitude does worse', async () => {
    const { testRmse, sparsity } = await metricsOf({ sparsity: 0.6 });
    expect(testRmse).toBeLessThanOrEqual(0.11);
    expect(sparsity).toBeCloseTo(0.6, 2);
    expect((await metricsOf({ sparsity: 0.6, pruneBy: 'magnitude' })).testRmse).toBeGreaterThan(1.2 * testRmse);
  });

  it.each(['frobenius', 'l1'])('has its sparsity found under %s', async (penalty) => {
    const { testRmse, sparsity } = await metricsOf({ penalty });
    expect(testRmse).toBeLessThanOrEqual(0.11);
    expect(sparsity).toBeGreaterThan(0.5);
  });
});

it.each([2, 3, 4, 5, 6, 7, 8, 9, 10])('order %i is recovered', async (order) => {
  const shape = Array(order).fill(Math.max(3, Math.ceil(12_000 ** (1 / order))));
  const data = planted(join(folder, `order-${order}`), {
    shape,
    rank: 2,
    entries: 3000,
    held: 300,
    noise: 0.05,
    cp: true,
    center: 2,
  });
  const { metrics } = await fitLocally(
    vest,
    data.train,
    { rank: 2, sparsity: 0.1, maxIterations: 50 },
    { test: data.test },
  );
  expect(metrics.testRmse).toBeLessThan(0.15);
  expect(metrics.sparsity).toBeGreaterThanOrEqual(0.1);
});
