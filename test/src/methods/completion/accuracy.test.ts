import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { FitError } from '../../../../src/errors.js';
import { loadMethod } from '../../../../src/methods/registry.js';
import { publicData, temporaryFolder } from '../../../support/files.js';
import { fitLocally } from '../../../support/local.js';
import { planted, writeEntries } from '../../../support/planted.js';

const folder = temporaryFolder();
const METHODS = ['cp-als', 'cp-ccd', 'cp-sgd', 'tucker-als', 'vest'];
const fit = async (name, data, options) => fitLocally(await loadMethod(name), data.train, options, { test: data.test });
const factorCells = ({ arrays }) =>
  Object.entries(arrays).flatMap(([name, { values }]) => (/^(factor|core)/.test(name) ? [...values] : []));

describe('a planted CP tensor with noise 0.1', () => {
  const data = planted(join(folder, 'cp'), {
    shape: [200, 100, 20],
    rank: 3,
    entries: 15000,
    held: 2000,
    noise: 0.1,
    cp: true,
  });

  it.each(METHODS)('%s comes near the noise with no tuning', async (name) => {
    expect((await fit(name, data, { rank: 3 })).metrics.testRmse).toBeLessThan(0.115);
  });

  it('cp-als escapes local minima from five seeds out of five', async () => {
    for (const seed of [2, 3, 4, 5, 6])
      expect((await fit('cp-als', data, { rank: 3, seed })).metrics.testRmse).toBeLessThan(0.11);
  });

  it.each(['cp-als', 'cp-ccd', 'tucker-als'])('%s reports the error that its saved model makes', async (name) => {
    const model = await fit(name, { ...data, test: data.train }, { rank: 3, lambda: 0.5, maxIterations: 8 });
    expect(model.metrics.trainRmse / model.metrics.testRmse).toBeCloseTo(1, 4);
    expect(model.history.at(-1).trainRmse / model.metrics.testRmse).toBeCloseTo(1, 3);
  });

  it.each(METHODS)('%s runs every iteration under --tolerance 0', async (name) => {
    expect((await fit(name, data, { rank: 3, tolerance: 0, maxIterations: 23 })).history).toHaveLength(23);
  });

  it('tucker-als fits a core too large for its Gram matrix', async () => {
    const model = await fit('tucker-als', { ...data, test: data.train }, { rank: 13, lambda: 1, maxIterations: 14 });
    expect(model.metrics.trainRmse).toBeLessThan(0.1);
    expect(model.history.at(-1).trainRmse / model.metrics.testRmse).toBeCloseTo(1, 2);
  });
});

describe('--nonnegative', () => {
  const data = planted(join(folder, 'positive'), {
    shape: [60, 50, 20],
    rank: 3,
    entries: 8000,
    held: 1000,
    noise: 0.02,
    cp: true,
    positive: true,
  });

  it.each(METHODS)('%s recovers a non-negative tensor with non-negative factors', async (name) => {
    const model = await fit(name, data, { rank: 3, nonnegative: true });
    expect(Math.min(...factorCells(model))).toBeGreaterThanOrEqual(0);
    expect(model.arrays['bias-0']).toBeUndefined();
    expect(model.metrics.testRmse).toBeLessThan(0.04);
  });
});

describe('awkward values', () => {
  const { entries } = planted(join(folder, 'exact'), { shape: [20, 15, 10], rank: 2, entries: 1500, cp: true });
  const mapped = (name, change) => {
    const path = join(folder, `${name}.tns`);
    writeEntries(
      path,
      entries.map(({ cell, value }) => ({ cell, value: change(value) })),
    );
    return { train: path, test: path };
  };

  it.each([1e-20, 1, 1e20])('an exact tensor of size %s is fitted to rounding', async (size) => {
    const model = await fit(
      'cp-als',
      mapped('scaled', (value) => value * size),
      { rank: 2 },
    );
    expect(model.metrics.testRmse / size).toBeLessThan(1e-4);
  });

  it.each(METHODS)('%s predicts a constant, and fits a single entry', async (name) => {
    expect(
      (
        await fit(
          name,
          mapped('constant', () => 7),
          { rank: 2 },
        )
      ).metrics.testRmse,
    ).toBeLessThan(1e-3);
    const path = join(folder, 'single.tns');
    writeFileSync(path, '3 2 4.5\n');
    expect((await fit(name, { train: path, test: path }, {})).metrics.testRmse).toBeLessThan(1e-3);
  });

  it.each(['cp-als', 'tucker-als', 'vest'])('%s stops when it turns non-finite', async (name) => {
    const failure = await fit(
      name,
      mapped('huge', (value) => value * 1e36),
      { rank: 2, lambda: 1 },
    ).catch((error) => error);
    expect(failure).toBeInstanceOf(FitError);
    expect(failure.message).toContain('non-finite');
  });
});

describe('MovieLens, user × movie, every 10th row held out, rank 10', () => {
  it.for([
    ['cp-als', {}, 0.85],
    ['tucker-als', {}, 0.857],
    ['cp-ccd', {}, 0.865],
    ['vest', {}, 0.865],
    ['vest', { sparsity: 0.8 }, 0.87],
  ])('%s %j', async ([name, options, bound], context) => {
    const text = gunzipSync(readFileSync(publicData(context, 'sparse/movielens-small-ratings.csv.gz'))).toString();
    const [header, ...lines] = text.trim().split(/\r?\n/);
    const [train, test] = [false, true].map((held) => {
      const path = join(folder, `ratings-${held}.csv`);
      writeFileSync(path, [header, ...lines.filter((_, line) => (line % 10 === 9) === held)].join('\n'));
      return { path, modes: ['userId', 'movieId'], value: 'rating' };
    });
    const model = await fit(name, { train, test }, { rank: 10, ...options });
    expect(model.metrics.testRmse).toBeLessThanOrEqual(bound);
    const cells = factorCells(model);
    expect(model.metrics.sparsity).toBe(cells.filter((cell) => cell === 0).length / cells.length);
    if (options.sparsity) expect(model.metrics.sparsity).toBeGreaterThanOrEqual(options.sparsity);
  });
});
