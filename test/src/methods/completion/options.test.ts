import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadMethod } from '../../../../src/methods/registry.js';
import { saveModel } from '../../../../src/model/store.js';
import { Random } from '../../../../src/random.js';
import { publicData, temporaryFolder } from '../../../support/files.js';
import { fitLocally } from '../../../support/local.js';
import { planted, writeEntries } from '../../../support/planted.js';

const folder = temporaryFolder();
const fit = async (name, data, options) => fitLocally(await loadMethod(name), data.train, options, { test: data.test });
const data = planted(join(folder, 'cp'), {
  shape: [150, 80, 20],
  rank: 3,
  entries: 12000,
  held: 1000,
  noise: 0.1,
  cp: true,
});

it.each(['cp-als', 'tucker-als'])('%s --rank auto finds a planted rank', async (name) => {
  const model = await fit(name, data, { rank: 'auto' });
  expect(model.parameters.ranks).toEqual([3, 3, 3]);
  expect(model.metrics.testRmse).toBeLessThan(0.115);
});

describe('--warm-start', () => {
  const older = { train: join(folder, 'older.tns') };
  writeEntries(
    older.train,
    data.entries.filter(({ cell }) => cell[0] >= 20),
  );

  it.each(['cp-als', 'cp-ccd', 'tucker-als'])('%s takes in new labels in a few iterations', async (name) => {
    const warmStart = join(folder, name);
    await saveModel(await fit(name, older, { rank: 3 }), warmStart);
    expect((await fit(name, data, { warmStart, maxIterations: 4 })).metrics.testRmse).toBeLessThan(0.12);
    expect((await fit(name, data, { rank: 3, maxIterations: 4 })).metrics.testRmse).toBeGreaterThan(0.2);
    await expect(fit(name, data, { warmStart, rank: 4 })).rejects.toThrow('the model has ranks 3,3,3');
    await expect(fit(name === 'tucker-als' ? 'cp-als' : 'vest', data, { warmStart })).rejects.toThrow(
      /that is a \w+ model/,
    );
  });
});

describe('--smooth', () => {
  const random = new Random(4);
  const loadings = Array.from({ length: 30 }, () => [random.normal(), random.normal()]);
  const entries = loadings.flatMap(([slow, weekly], sensor) =>
    Array.from({ length: 140 }, (_, day) => ({
      cell: [sensor, day],
      value: slow * Math.sin(day / 9) + weekly * Number(day % 7 === 5) * 2 + 0.05 * random.normal(),
    })),
  );
  const gaps = { train: join(folder, 'days.tns'), test: join(folder, 'gaps.tns') };
  const isGap = ({ cell }) => cell[1] % 13 === 6;
  writeEntries(
    gaps.train,
    entries.filter((entry) => !isGap(entry)),
  );
  writeEntries(gaps.test, entries.filter(isGap));

  it.each(['cp-als', 'tucker-als', 'vest'])('%s fills wholly missing days from their neighbours', async (name) => {
    const plain = (await fit(name, gaps, { rank: 2 })).metrics.testRmse;
    expect((await fit(name, gaps, { rank: 2, smooth: ['2'] })).metrics.testRmse).toBeLessThan(0.5 * plain);
  });
});

describe('--missing zero', () => {
  it.each([false, true])('reports its error over every cell (non-negative: %s)', async (nonnegative) => {
    const sparse = planted(join(folder, 'zero'), { shape: [9, 8, 7], rank: 2, entries: 300, positive: true, cp: true });
    const { arrays, metrics, history } = await fit(
      'cp-als',
      { train: sparse.train },
      { rank: 2, missing: 'zero', nonnegative },
    );
    const values = new Map(sparse.entries.map(({ cell, value }) => [cell.join(), value]));
    let squares = 0;
    for (let at = 0; at < 504; at++) {
      const cell = [Math.floor(at / 56), Math.floor(at / 7) % 8, at % 7];
      const term = (column) =>
        cell.reduce(
          (product, row, mode) => product * arrays[`factor-${mode}`].values[2 * row + column],
          arrays.weights.values[column],
        );
      squares += ((values.get(cell.join()) ?? 0) - term(0) - term(1)) ** 2;
    }
    expect(metrics.trainRmse).toBeCloseTo(Math.sqrt(squares / 504), 5);
    history
      .slice(1)
      .forEach(({ trainRmse }, earlier) => expect(trainRmse).toBeLessThan(history[earlier].trainRmse + 1e-6));
    if (nonnegative) expect(Math.min(...arrays['factor-0'].values)).toBeGreaterThanOrEqual(0);
  });

  it('fits the amino-acid fluorescence data at rank 3 as published', async (context) => {
    const { metrics } = await fit(
      'cp-als',
      { train: publicData(context, 'dense/amino-acids.npy') },
      { rank: 3, missing: 'zero' },
    );
    expect(1 - metrics.relativeError).toBeCloseTo(0.9749, 3);
  });
});

it.each([
  [{ rank: 'auto', lambda: 1 }, '--rank auto needs the learnt penalty'],
  [{ smooth: ['1'], lambda: 1 }, '--smooth needs the learnt penalty'],
  [{ missing: 'zero', bias: true }, '--missing zero is plain CP'],
  [{ rank: [2, 3, 2] }, 'a CP model has one rank'],
  [{ rank: [2, 2] }, 'lists 2 numbers, but the data has 3 modes'],
])('refuses %j', async (options, complaint) => {
  await expect(fit('cp-als', data, options)).rejects.toThrow(complaint);
});

it.each(['cp-als', 'tucker-als'])('%s refuses factors that could not be saved, before it trains', async (name) => {
  const method = await loadMethod(name);
  const ofRows = (rows) => ({ modes: [rows, 10].map((length) => ({ counts: new Uint32Array(length) })) });
  expect(method.memory(ofRows(4_000_000), { rank: 100 }).driver).toBeGreaterThan(4 * 4_000_000 * 100);
  expect(() => method.memory(ofRows(5_000_000), { rank: 100 })).toThrow(/2.18 GB.*limit is 2 GB; lower --rank/);
});
