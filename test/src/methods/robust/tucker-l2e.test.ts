import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { openNpy } from '../../../../src/io/npy.js';
import { randomCore, randomFactor } from '../../../../src/methods/completion/multilinear.js';
import { tuckerAls } from '../../../../src/methods/completion/tucker-als.js';
import { criterion } from '../../../../src/methods/robust/criterion.js';
import { problemOf } from '../../../../src/methods/robust/problem.js';
import { measureSpread } from '../../../../src/methods/robust/spread.js';
import { tuckerL2e } from '../../../../src/methods/robust/tucker-l2e.js';
import { train } from '../../../../src/methods/train.js';
import { Random } from '../../../../src/random.js';
import { tensorOf } from '../../../../src/tensor/dense.js';
import { publicData, temporaryFolder } from '../../../support/files.js';
import { fitLocally, localJob } from '../../../support/local.js';
import { writeNpy } from '../../../support/numpy.js';
import { completed, gaussianCp, relativeError, spoiled, truncatedGaussian } from '../../../support/planted-outliers.js';
import { planted, tuckerValue, writeEntries } from '../../../support/planted.js';

const folder = temporaryFolder();
let files = 0;
const scratch = (ending = '') => join(folder, `${files++}${ending}`);
const fitArray = (cells, options, method = tuckerL2e) => fitLocally(method, writeNpy(scratch('.npy'), cells), options);
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

/** A sparse planted tensor of unit size in which every tenth value is replaced. */
function withOutliers(replace, recipe = {}) {
  const made = planted(scratch(), { shape: [40, 30, 20], rank: 2, entries: 4000, held: 500, noise: 0.1, ...recipe });
  const entries = made.entries.map((entry, at) => (at % 10 ? entry : { ...entry, value: replace(entry.value) }));
  writeEntries(made.train, entries);
  return { ...made, entries };
}

it.each([
  [
    [5, 4, 6],
    [2, 3, 2],
  ],
  [
    [4, 5, 3, 4],
    [2, 1, 3, 2],
  ],
])('has the gradient of the criterion on a tensor of %j', async (shape, ranks) => {
  const { train: path, entries } = planted(scratch(), { shape, rank: 2, entries: 90, noise: 0.5 });
  const { job } = await localJob(tuckerL2e, path);
  const start = { seed: 1, size: 0.7, positive: false };
  const model = {
    ranks,
    factors: ranks.map((rank, mode) =>
      randomFactor(shape[mode], rank, mode, start).map((cell, at) => cell || Math.sin(at) / 4),
    ),
    core: randomCore(ranks, start).map(Math.fround),
  };
  const found = await criterion(problemOf(job, await measureSpread(job)), model, 2, false);

  const values = entries.map(({ value }) => value);
  const center = mean(values);
  const deviation = Math.sqrt(mean(values.map((value) => (value - center) ** 2)));
  const unit = 10 * mean(values.map((value) => Math.abs(value - center)));
  const variables = [...model.factors, model.core, [2]].map((cells) => Array.from(cells));
  const h = () => {
    const tau = Math.exp(variables.at(-1)[0]);
    const weights = entries.map(({ cell, value }) => {
      const rowOf = (mode, column) => variables[mode][cell[mode] * (ranks[mode] + 1) + column];
      const score = ranks.reduce(
        (sum, rank, mode) => sum + rowOf(mode, rank),
        tuckerValue(variables.at(-2), ranks, rowOf),
      );
      return Math.exp(-(((tau * (value - center - deviation * score)) / unit) ** 2) / 2);
    });
    return tau / (2 * Math.sqrt(Math.PI)) - Math.sqrt(2 / Math.PI) * tau * mean(weights);
  };
  expect(found.value).toBeCloseTo(h(), 6);
  [...found.factors, found.core, [found.eta]].forEach((slopes, block) => {
    const differences = variables[block].map((value, cell) => {
      const [above, below] = [1e-5, -1e-5, 0].map((step) => ((variables[block][cell] = value + step), h()));
      return (above - below) / 2e-5;
    });
    const miss = Math.hypot(...differences.map((difference, cell) => difference - slopes[cell]));
    expect(miss / Math.hypot(...differences)).toBeLessThan(1e-6);
  });
});

describe('a 50 × 50 × 50 tensor of rank 10 with 25% outliers', () => {
  const random = new Random(1);
  const truth = truncatedGaussian(random, [50, 50, 50], 10);
  let model;
  beforeAll(
    async () => (model = await fitArray(spoiled(random, truth, 0.25), { rank: 10, maxIterations: 40 })),
    300_000,
  );

  it('is recovered', () => expect(relativeError(completed(model), truth)).toBeLessThan(0.01));

  it.each(['trialObjective', 'objective'])('has a %s that never rises, and stays above its bound', (name) => {
    const values = model.history.map((entry) => entry[name]).filter((value) => value !== undefined);
    expect(values.length).toBeGreaterThan(2);
    expect(values).toEqual(values.toSorted((a, b) => b - a));
    expect(values.at(-1)).toBeLessThan(values[0]);
    expect(values.at(-1)).toBeGreaterThanOrEqual(-0.5158 * 50);
  });
});

it('does not absorb outliers at three times the true rank', async () => {
  const random = new Random(1);
  const truth = gaussianCp(random, [20, 20, 20], 3);
  const model = await fitArray(spoiled(random, truth, 0.25), { rank: 9, maxIterations: 60 });
  expect(relativeError(completed(model), truth)).toBeLessThan(0.05);
});

it('turns to the plain start when nearly half of the cells are outliers, and resumes on that course', async () => {
  const random = new Random(1);
  const truth = truncatedGaussian(random, [14, 14, 14], 6);
  const path = writeNpy(scratch('.npy'), spoiled(random, truth, 0.45));
  let resume;
  const onIteration = (checkpoint) => void (checkpoint.state.plain && !checkpoint.done && (resume = checkpoint));
  const model = await fitLocally(tuckerL2e, path, { rank: 6 }, { onIteration });
  expect(resume).toBeDefined();
  expect(relativeError(completed(model), truth)).toBeLessThan(0.1);
  const resumed = await fitLocally(tuckerL2e, path, { rank: 6 }, { resume: structuredClone(resume) });
  expect(resumed.arrays).toEqual(model.arrays);
});

it('fits the amino acids with 10% outliers and 20% missing as if they were clean', async (context) => {
  const array = await openNpy(publicData(context, 'dense/amino-acids.npy'), 'amino acids');
  const all = await array.numbers();
  // Every third emission wavelength, for speed. The benchmark takes all.
  const cells = tensorOf(
    [5, 67, 61],
    ([sample, emission, excitation]) => all[(sample * 201 + 3 * emission) * 61 + excitation],
  );
  const clean = await fitArray(cells, { rank: 3 }, tuckerAls);
  const model = await fitArray(spoiled(new Random(1), cells, 0.1, 0.2), { rank: 3, maxIterations: 100 });
  expect(relativeError(completed(model), completed(clean))).toBeLessThan(0.05);
});

it('beats tucker-als on sparse entries, and lists the outliers with their weights', async () => {
  const random = new Random(3);
  const {
    train: path,
    test,
    entries,
  } = withOutliers((value) => value + (random.uniform() < 0.5 ? -1 : 1) * (2 + 8 * random.uniform()), { noise: 0.3 });
  const model = await fitLocally(tuckerL2e, path, { rank: 2 }, { test });
  const plain = await fitLocally(tuckerAls, path, { rank: 2 }, { test });
  expect(model.metrics.testRmse).toBeLessThan(0.33);
  expect(plain.metrics.testRmse).toBeGreaterThan(0.4);
  expect(model.metrics.outlierShare).toBeCloseTo(0.1, 2);
  // With a tenth of outliers the criterion is least at 1.08 times the noise.
  expect(model.metrics.noiseScale).toBeCloseTo(1.08 * 0.3, 1);

  const { header, columns } = await tuckerL2e.abilities(model).anomalies({ path }, { top: 500 }, () => {});
  expect(header.slice(-3)).toEqual(['prediction', 'surprise', 'weight']);
  const cells = columns[0].map((_, row) =>
    columns
      .slice(0, 3)
      .map((labels) => labels[row] - 1)
      .join(),
  );
  const planting = entries.filter((_, at) => at % 10 === 0).map(({ cell }) => cell.join());
  expect(cells.slice(0, 400).sort()).toEqual(planting.sort());
  const [values, predictions, , weights] = columns.slice(3);
  expect(Math.max(...weights.slice(0, 400))).toBeLessThan(0.001);
  expect(weights[499]).toBeCloseTo(
    Math.exp(-(((values[499] - predictions[499]) / model.metrics.noiseScale) ** 2) / 2),
    5,
  );
});

it.each([-9999, 9.96921e36])('is not misled by a fill value of %d', async (fill) => {
  const { train: path, test } = withOutliers(() => fill);
  const { metrics } = await fitLocally(tuckerL2e, path, { rank: 2 }, { test });
  expect(metrics.testRmse).toBeLessThan(0.12);
  expect(metrics.outlierShare).toBeCloseTo(0.1, 2);
});

it('keeps outliers that are all too high out of the mean, which new labels get', async () => {
  const { train: path, test, entries } = withOutliers((value) => value + 8);
  const { parameters, metrics } = await fitLocally(tuckerL2e, path, { rank: 2, maxIterations: 40 }, { test });
  const inliers = entries.filter((_, at) => at % 10).map(({ value }) => value);
  expect(Math.abs(parameters.mean - mean(inliers))).toBeLessThan(0.1);
  expect(metrics.testRmse).toBeLessThan(0.12);
});

it('learns a row whose values are all large', async () => {
  const truth = gaussianCp(new Random(1), [20, 15, 10], 2);
  truth.values.forEach((value, cell) => (truth.values[cell] = cell < 150 ? value + 8 : value));
  expect(relativeError(completed(await fitArray(truth, { rank: 2, maxIterations: 60 })), truth)).toBeLessThan(0.01);
});

it('holds the noise scale at its floor, and says so', async () => {
  const { train: path, entries } = planted(scratch(), { shape: [12, 10, 8], rank: 2, entries: 150, noise: 0.01 });
  const { job, notes } = await localJob(tuckerL2e, path, { rank: 2, maxTau: 20, maxIterations: 40 });
  const { metrics } = await train(tuckerL2e, job);
  const center = mean(entries.map(({ value }) => value));
  expect(metrics.noiseScale).toBeCloseTo((10 * mean(entries.map(({ value }) => Math.abs(value - center)))) / 20, 5);
  expect(metrics.descentSteps).toBeGreaterThan(0);
  expect(notes.join()).toMatch(/over 80% of the cells are missing.*only an upper bound/);
});

it.each([
  { maxIterations: 1 },
  { maxIterations: 11 },
  { rank: 'auto', maxIterations: 14 },
  { bias: false, maxIterations: 20 },
])('gives a model with %j', async (options) => {
  const { train: path, test } = withOutliers(() => 50, { shape: [15, 12, 10], entries: 1000 });
  const { metrics } = await fitLocally(tuckerL2e, path, { rank: 2, ...options }, { test });
  expect(metrics.testRmse).toBeLessThan(options.maxIterations === 1 ? 1.5 : 0.5);
});

it('refuses values that are all the same', async () => {
  const cells = { shape: [3, 3, 3], values: new Float64Array(27).fill(4) };
  await expect(fitArray(cells, {})).rejects.toThrow('every value is 4');
});
