import { train } from '../../../../src/methods/train.js';
import { localJob } from '../../../support/local.js';
import { describe, expect, it } from 'vitest';
import { Random } from '../../../../src/random.js';
import { InputError } from '../../../../src/errors.js';
import { loadMethod } from '../../../../src/methods/registry.js';
import { renderReport } from '../../../../src/model/report/page.js';
import { batch, sliceBatch } from '../../../../src/samples/index.js';
import { cases } from '../../../cases/subspace.js';
import { temporaryFolder } from '../../../support/files.js';
import { expectClose } from '../../../support/matrices.js';
import { normalBatch, plantedClasses } from '../../../support/samples.js';
import { fitter } from './support.js';

const [fit, folder] = [fitter(), temporaryFolder()];
const SUPERVISED =
  'mpca-s mpca-lda b-lda-mpca r-umlda r-umlda-a tfnn ctfnn tensor-subspace mutual-tensor-subspace'.split(' ');
const RECOGNISING =
  'mpca umpca prota prota-vcr prota-mcr prota-bcr nd-dct tensor-random-projection directional-distribution'.split(' ');
const planted = (shape, count = 120) => plantedClasses(new Random(1), count, shape, 3, 3);
const data = planted([8, 6], 30);

async function expectRefusal(attempt, cause) {
  await expect(attempt).rejects.toThrow(cause);
  await expect(attempt).rejects.toBeInstanceOf(InputError);
}

describe.each(Object.keys(cases))('%s', (name) => {
  it('gives the same model on one shard as on three, shows it, and refuses samples of another shape', async () => {
    const { input, options } = cases[name](folder);
    const [one, three] = [await fit(name, input, { ...options, shards: 1 }), await fit(name, input, options)];
    for (const [key, array] of Object.entries(one.arrays)) expectClose(three.arrays[key], array, 1e-8);
    expect(renderReport(one, one.abilities.describe())).toContain('class="pictures"');
    const odd = normalBatch(new Random(2), 4, [9, 2]);
    await expectRefusal(
      one.transform(name === 'mcca' ? { x1: odd, x2: odd } : { x: odd }),
      /shape 9 × 2, but the model was fitted to/,
    );
    if (!one.abilities.evaluate) return;
    const method = await loadMethod(name);
    const { job } = await localJob(method, input, options);
    await expectRefusal(
      method.checkTest({ path: fit.save(name === 'mcca' ? { x1: odd, x2: odd } : { x: odd }) }, job.data),
      /shape 9 × 2/,
    );
  });
});

describe.each([...SUPERVISED, ...RECOGNISING])('%s with classes', (name) => {
  const brief = { 'r-umlda-a': { members: 3, sweeps: 2 }, tfnn: { maxIterations: 8 }, ctfnn: { maxIterations: 8 } }[
    name
  ];
  const shapes =
    name === 'directional-distribution'
      ? [
          [8, 8],
          [8, 8, 3],
        ]
      : [[8, 8], [12], [6, 6, 3]];

  it.each(shapes.map((shape) => [shape]))('tells distinct classes of the shape %j apart by default', async (shape) => {
    const { x, y } = planted(shape);
    const model = await fit(name, { x: sliceBatch(x, 0, 90), y: y.slice(0, 90) }, brief);
    expect((await model.evaluate({ x: sliceBatch(x, 90, 120), y: y.slice(90) })).accuracy).toBeGreaterThanOrEqual(0.9);
    const { counts } = model.abilities.describe().find(({ kind }) => kind === 'confusion matrix');
    expect((counts[0] + counts[4] + counts[8]) / 90).toBe(model.metrics.trainAccuracy);
  });

  it('refuses targets of another count', () =>
    expectRefusal(fit(name, { ...data, y: data.y.slice(1) }), /targets for 29 samples, but .* has 30/));
});

describe('refusals', () => {
  it.each(SUPERVISED)('%s: a single class', (name) =>
    expectRefusal(fit(name, { ...data, y: data.y.map(() => 4) }), /single class, "4"/),
  );

  it.each(
    'mpca mpca-s mpca-lda b-lda-mpca umpca r-umlda r-umlda-a tensor-subspace mutual-tensor-subspace nd-dct tensor-random-projection'.split(
      ' ',
    ),
  )("%s: a rank above a mode's length", (name) =>
    expectRefusal(fit(name, data, { rank: 7 }), /--rank 7 is above 6, the length of mode 2 of 8 × 6/),
  );

  it.each('mpca umpca r-umlda prota prota-bcr tfnn'.split(' '))('%s: samples that are all the same', (name) =>
    expectRefusal(
      fit(name, { ...data, x: batch(30, [8, 6], new Float64Array(1440).fill(0.1)) }),
      /all samples are the same/,
    ),
  );

  const alone = { x: sliceBatch(data.x, 0, 3), y: [0, 1, 2] };
  const image = { x: sliceBatch(data.x, 0, 1) };
  it.each([
    ['mpca', data, { rank: 2, energy: 0.5 }, /give one of them/],
    ['mpca', { x: batch(2, [4097]) }, {}, /mode 1 of 4097 is longer than 4096/],
    ['mpca-s', alone, {}, /every class has one sample/],
    ['umpca', alone, { rank: 3 }, /needs at least 4 samples/],
    ['mcca', data, {}, /needs two views/],
    ['mcca', { x1: data.x, x2: batch(30, [48], data.x.values) }, {}, /same number of modes/],
    ['mcca', { x1: data.x, x2: batch(30, [12, 4], data.x.values) }, { rank: 5 }, /--rank 5 is above 4/],
    ['prota', data, { rank: 49 }, /--rank 49 is above 48, the number of cells/],
    ['tfnn', data, { nextLayers: ['4'] }, /needs 2 lengths/],
    ['tfnn', data, { nextLayers: ['9999x9999'] }, /above the limit/],
    ['ctfnn', data, { rank: 6 }, /--rank 6 is above 5/],
    ['ctfnn', data, { patch: 7 }, /--patch 7 is above the 8 × 6 positions/],
    ['ctfnn', data, { pool: [2, 2] }, /--pool lists 2 numbers/],
    ['tensor-subspace', data, { rank: [8, 6] }, /every class would hold every sample/],
    [
      'tensor-subspace',
      { ...data, x: batch(30, [8, 6], data.x.values.slice().fill(0, 96, 144)) },
      {},
      /sample 2 is all zero/,
    ],
    ['directional-distribution', { x: batch(30, [48], data.x.values) }, {}, /needs samples with 2 modes/],
    ['directional-distribution', data, { kind: 'hog', cell: 4 }, /--cell 4 is too large/],
    ['directional-distribution', data, { threshold: 1 }, /are for a detector/],
    ['local-linear-registration', image, { motions: ['rotation', 'shear-xy', 'shear-yx'] }, /not independent/],
    ['local-linear-registration', image, { motions: ['scale-z'] }, /needs a volume/],
    ['local-linear-registration', image, { angles: [0, 360, 0.001] }, /above the limit/],
    ['local-linear-registration', { x: batch(1, [8, 6]) }, {}, /is blank/],
  ])('%s: case %#', (name, arrays, options, cause) => expectRefusal(fit(name, arrays, options), cause));

  it('targets for a registration, which has no use for them', async () => {
    const [method, path] = [await loadMethod('local-linear-registration'), fit.save(image)];
    await expectRefusal(localJob(method, { path, targets: path }), /no use for --targets/);
  });

  it('a test file without targets, or with a missing value, before the fit', async () => {
    const method = await loadMethod('tfnn');
    const { job } = await localJob(method, fit.save(data));
    const check = (arrays) => method.checkTest({ path: fit.save(arrays) }, job.data);
    await check(data);
    await expectRefusal(check({ x: data.x }), /has no targets/);
    await expectRefusal(check({ ...data, x: { ...data.x, values: data.x.values.with(100, NaN) } }), /holds NaN/);
  });
});

describe('a model without classes', () => {
  it('has no prediction, and says so where the samples had one class', async () => {
    const method = await loadMethod('mpca');
    const { job, notes } = await localJob(method, fit.save({ ...data, y: data.y.map(() => 4) }));
    expect(Object.keys(method.abilities(await train(method, job)))).not.toContain('predict');
    expect(notes).toEqual([expect.stringMatching(/single class, "4"/)]);
  });

  it.each(['mpca', 'nd-dct'])('%s is scored by its reconstruction, as its fit was', async (name) => {
    const model = await fit(name, { x: data.x }, { rank: 3 });
    expect(await model.evaluate()).toEqual({ relativeError: expect.closeTo(model.metrics.relativeError, 10) });
  });
});
