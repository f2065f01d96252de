import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import jpeg from 'jpeg-js';
import { PNG } from 'pngjs';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { InputError } from '../../../src/errors.js';
import { nearestNeighbours } from '../../../src/learning/index.js';
import * as la from '../../../src/linalg/index.js';
import { Random } from '../../../src/random.js';
import * as samples from '../../../src/samples/index.js';
import { temporaryFolder } from '../../support/files.js';
import { localJob } from '../../support/local.js';
import { expectClose, normalMatrix } from '../../support/matrices.js';
import { writeNpy, writeNpz } from '../../support/numpy.js';
import { answerOf, normalBatch } from '../../support/samples.js';

const folder = temporaryFolder();
const random = new Random(4);
let files = 0;
const npz = (arrays) => writeNpz(join(folder, `${files++}.npz`), arrays);
const npy = (array) => writeNpy(join(folder, `${files++}.npy`), array);
function file(content, name = `${files++}.txt`) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

const echo = samples.defineSampleStep('echo', ({ first, views, y, labels, covariates }) => ({
  first,
  views,
  y,
  labels,
  covariates,
}));
const loading = (load, source) =>
  localJob({ options: z.object({}), steps: [echo, ...samples.neighbourSteps], load }, source);
async function load(source, layout = {}) {
  const { job } = await loading(
    (input, _, blocks, notify) => samples.loadSamples(input, blocks, notify, layout),
    source,
  );
  return { job, data: job.data, shards: await job.map(echo, { group: samples.SAMPLES, args: null }) };
}

const x = normalBatch(random, 5, [3, 2]);
const y = [10, 2, 10, -1, 2];

test('shards hold every view, class and covariate in order', async () => {
  const [other, covariates] = [normalBatch(random, 5, [4]), normalMatrix(random, 5, 2)];
  const layout = { targets: 'classes', views: true, covariates: true, shards: 2 };
  const { data, shards } = await load(npz({ x10: other, x2: x, y, covariates }), layout);
  expect(data.schema.classes).toEqual(['-1', '2', '10']);
  expect(data.classCounts).toEqual([1, 2, 2]);
  expectClose(data.mean, la.scaled(la.columnSums(samples.asRows(x)), 1 / 5));
  expect(shards[1]).toMatchObject({
    first: 3,
    views: [samples.sliceBatch(x, 3, 5), samples.sliceBatch(other, 3, 5)],
    labels: Uint32Array.of(0, 1),
    covariates: la.sliceRows(covariates, 3, 5),
  });
});

test.each([
  ['10\n2\n10\n-1\n2\n', ['-1', '2', '10']],
  ['# saved\n1.0e+01\n2.0e+00\n1.0e+01\n-1.0e+00\n2.0e+00', ['-1', '2', '10']],
  ['kind\r\nred fox\r\n"cat, wild"\r\nred fox\r\nant\r\n"cat, wild"\r\n', ['ant', 'cat, wild', 'red fox']],
  ['id,kind\n0,c\n1,b\n2,c\n3,a\n4,b\n', ['a', 'b', 'c'], 'kind'],
])('classes are read from %j', async (text, classes, value = undefined) => {
  const { data } = await load({ path: npy(x), targets: file(text), value }, { targets: 'classes' });
  expect([data.schema.classes, [...data.labels]]).toEqual([classes, [2, 1, 2, 0, 1]]);
});

test('numbers, tensors and covariates are read from beside the samples', async () => {
  const source = { path: npy(x), targets: npy(y), covariates: file('1 2\n3 4\n5 6\n7 8\n9 10\n') };
  const { data, shards } = await load(source, { targets: 'numbers', covariates: true });
  expect([[...data.y], [...la.columnOf(shards[0].covariates, 1)]]).toEqual([y, [2, 4, 6, 8, 10]]);
  expect((await load(npz({ x, y: x }), { targets: 'tensors' })).shards[0].y).toEqual(x);
});

const withCell = (value) => ({ ...x, values: x.values.map(Math.abs).with(9, value) });
test.each([
  [() => npz({ x, y: [1, 2] }), { targets: 'classes' }, /targets for 2 samples, but .* has 5 samples/],
  [() => ({ path: npy(x), targets: file('a\nb\na\nb\na\nb\n') }), { targets: 'classes' }, /targets for 6 samples/],
  [() => npz({ x, y: [1, 1, 1, 1, 1] }), { targets: 'classes' }, /a single class/],
  [() => npz({ x, y: [1, 2, 1.5, 1, 1] }), { targets: 'classes' }, /"1.5" for sample 2/],
  [() => npz({ x, y: [1, 2, NaN, 1, 1] }), { targets: 'numbers' }, /\(array y\) holds NaN at \[2\]/],
  [
    () => ({ path: npy(x), targets: file('1\n2\nthree\n4\n5') }),
    { targets: 'numbers' },
    /line 3: "three" is not a number/,
  ],
  [() => npy(x), { targets: 'numbers' }, /has no targets/],
  [() => npy(withCell(NaN)), { shards: 5 }, /holds NaN at \[1, 1, 1\]/],
  [() => npy(withCell(Infinity)), { missing: true }, /must be finite/],
  [() => npy(withCell(-1)), { nonNegative: true }, /not negative/],
  [() => npy(y), {}, /needs samples first/],
  [() => npz({ images: x, y }), {}, /no array x, only images, y/],
  [() => npz({ x1: x, x2: x }), {}, /has 2 arrays of samples/],
  [() => file('1 1 1 2.5\n'), {}, /is not a .npy or .npz file/],
  [() => ({ path: npy(x), covariates: npy(y) }), {}, /no use for --covariates/],
  [() => npy(x), { check: ({ shape }) => samples.ranksWithin(3, shape) }, /--rank 3 is above 2, the length of mode 2/],
])('bad input is refused by its cause (%#)', async (source, layout, message) => {
  const error = await load(source(), layout).catch((error) => error);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});

test('a folder of images gives samples and classes, in grey unless one has colour', async () => {
  const picture = (...pixel) => ({ width: 2, height: 1, data: Buffer.from([...pixel, 255, ...pixel, 255]) });
  file(PNG.sync.write(picture(7, 7, 7)), 'images/s10/a.png');
  file(Buffer.from('P5\n# made here\n2 1\n255\n\x01\x20', 'latin1'), 'images/s2/a.pgm');
  file(jpeg.encode(picture(128, 128, 128), 100).data, 'images/s2/b.jpg');
  file('not an image', 'images/README');
  const grey = await load(join(folder, 'images'), { targets: 'classes' });
  expect([grey.data.schema.classes, [...grey.data.labels]]).toEqual([
    ['s2', 's10'],
    [0, 0, 1],
  ]);
  expectClose(grey.shards[0].views[0], samples.batch(3, [1, 2], Float64Array.of(1, 32, 128, 128, 7, 7)), 1);
  file('P3 2 1 15 15 0 0 0 0 3', 'images/s10/b.ppm');
  const colour = await load(join(folder, 'images'));
  expect([...colour.shards[0].views[0].values.slice(12)]).toEqual([7, 7, 7, 7, 7, 7, 255, 0, 0, 0, 0, 51]);
  file('P2 1 1 255 9', 'images/s10/c.pgm');
  await expect(load(join(folder, 'images'))).rejects.toThrow(/c.pgm is 1 × 1, but s2\/a.pgm is 1 × 2/);
});

test('ragged slices are the same from an archive and from a padded array', async () => {
  const slices = [normalMatrix(random, 2, 3), normalMatrix(random, 2, 1), normalMatrix(random, 2, 2)];
  const padded = samples.tensorOf([3, 2, 3], ([k, i, j]) => la.rowOf(slices[k], i)[j] ?? NaN);
  for (const path of [npy(padded), npz(Object.fromEntries(slices.map((slice, k) => [`arr_${k}`, slice])))]) {
    const { groups } = await loading(
      (source, _, blocks, notify) => samples.loadSlices(source, blocks, notify, 2),
      path,
    );
    expect(groups.get(samples.SLICES).flatMap(samples.slicesOf)).toEqual(slices);
  }
});

test('neighbours across shards are those of the whole set', async () => {
  const points = normalBatch(random, 21, [4]);
  const { job } = await load(npy(points), { shards: 6 });
  expect(await samples.sampleNeighbours(job, 5)).toEqual(
    nearestNeighbours(samples.asRows(points), samples.asRows(points), 5, true),
  );
});

describe('abilities', () => {
  const signs = samples.batch(4, [2], Float64Array.of(1, 0, 0, 1, 0, 2, 3, 0));
  const path = npz({ x: signs, y: [5, 7, 5, 5] });
  const abilities = async (targets, functions) =>
    samples.sampleAbilities({ parameters: { schema: (await load(path, { targets })).data.schema } }, functions);
  const rows = ({ x }) => samples.asRows(x);

  test('a classifier answers in the names of the classes', async () => {
    const { predict, evaluate, transform } = await abilities('classes', { probabilities: rows, transform: rows });
    const answer = await answerOf(predict, npy(signs));
    expect(Object.keys(answer)).toEqual(['sample', 'probability_5', 'probability_7', 'prediction']);
    expect(answer.prediction).toEqual(['5', '7', '7', '5']);
    expect(await evaluate({ path: npz({ x: signs, y: [5, 7, 1, 5] }) })).toEqual({ accuracy: 0.75 });
    expect(await answerOf(transform, npy([8, 9]))).toEqual({ feature1: [8], feature2: [9] });
    await expect(answerOf(predict, npy(x))).rejects.toThrow('the shape 3 × 2, but the model was fitted to 2');
  });

  test('regressions and clusters get their own scores', async () => {
    const regressor = await abilities('numbers', { regress: ({ x }) => new Float64Array(x.count).fill(5) });
    expect(await regressor.evaluate({ path })).toEqual({ rmse: 1, mae: 0.5 });
    const clusterer = await abilities(undefined, {
      cluster: (inputs) => samples.argMaxRows(la.scale(rows(inputs), -1)),
    });
    expect((await answerOf(clusterer.predict, path)).prediction).toEqual([1, 0, 0, 1]);
    expect((await clusterer.evaluate({ path })).accuracy).toBe(0.75);
  });
});
