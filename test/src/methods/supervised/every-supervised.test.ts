// What all the supervised methods must do, on the data of their cases.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { InputError } from '../../../../src/errors.js';
import { loadMethod } from '../../../../src/methods/registry.js';
import { range } from '../../../../src/methods/supervised/search.js';
import { Random } from '../../../../src/random.js';
import { tensorOf } from '../../../../src/samples/index.js';
import { cases } from '../../../cases/supervised.js';
import { temporaryFolder } from '../../../support/files.js';
import { fitLocally, localJob } from '../../../support/local.js';
import { answerOf, normalBatch, plantedClasses } from '../../../support/samples.js';
import { expectSameOnShards } from '../decompositions/support.js';
import { fitter } from './support.js';

const [root, { archive, fit }, random] = [temporaryFolder(), fitter(), new Random(1)];
const methods = await Promise.all(Object.keys(cases).map(loadMethod));
const GIBBS = 'symmetric-response-gibbs';

describe.each(methods)('$name', (method) => {
  const { name, task } = method;
  mkdirSync(join(root, name));
  const { input, options } = cases[name](join(root, name));

  it('gives the same model on one shard and on several', () => expectSameOnShards(method, input, options));

  it('describes itself, and refuses samples of another shape', async () => {
    const { describe, predict } = method.abilities(await fitLocally(method, input, options));
    expect(describe().length).toBeGreaterThan(0);
    const other = normalBatch(random, 2, [7, 7]);
    await expect(
      answerOf(predict, archive(name.startsWith('multi') ? { x1: other, x2: other } : { x: other })),
    ).rejects.toThrow('7 × 7');
  });

  // The defaults, on too few samples for the parameters, with targets that can be met exactly.
  const brief =
    name === GIBBS
      ? { sweeps: 30, chains: 2 }
      : { maxIterations: 10, ...('folds' in method.options.shape && { folds: 2 }) };
  const targets = (cell) => tensorOf(name === GIBBS ? [6, 3, 3] : [6], ([sample]) => cell(sample));
  const [x, flat] = [normalBatch(random, 6, [4, 3]), tensorOf([6, 4, 3], () => 2)];
  const awkward = {
    classification: {
      separable: plantedClasses(random, 6, [4, 3], 2, 100),
      'samples alike': { x: flat, y: range(6).map((at) => at % 2) },
    },
    regression: {
      'a constant response': { x, y: targets(() => 3.3) },
      'few samples': { x, y: targets((sample) => sample ** 2) },
      'samples alike': { x: flat, y: targets((sample) => sample) },
    },
    forecasting: { 'a constant response': { x: flat }, 'few samples': { x } },
  }[task];

  it.each(Object.keys(awkward))('stays finite: %s', async (kind) => {
    const scores = await (await fit(name, awkward[kind], brief)).score(awkward[kind]);
    expect(Object.values(scores).every(Number.isFinite)).toBe(true);
    if (kind === 'separable') expect(scores.accuracy).toBe(1);
    if (kind === 'a constant response') expect(scores.rmse).toBeLessThan(1e-4);
  });
});

const [x, y] = [normalBatch(random, 6, [4, 3]), [0, 1, 0, 1, 0, 1]];

it('says when it leaves the covariates of an archive out', async () => {
  const path = archive({ x, y, covariates: tensorOf([6, 1], () => 1) });
  const notesOf = async (name) => (await localJob(await loadMethod(name), path)).notes;
  expect(await notesOf('cp-stm')).toEqual([expect.stringContaining('"covariates"')]);
  expect(await notesOf('dct-svm')).toEqual([]);
});

it.each(
  [
    ['cp-glm', { rank: 4 }, '--rank 4 is above 3'],
    ['cp-glm', { family: 'poisson' }, 'sample 1 has the target -1', { x, y: y.map((value) => -value) }],
    ['cp-glm', {}, 'would have 5000 unknowns', { x: normalBatch(random, 6, [5000]), y }],
    ['cp-logistic', {}, 'a single class', { x, y: y.map(() => 1) }],
    ['sparse-cp-glm', { penalty: 'elastic-net', exponent: 0.5 }, 'the elastic net needs 1 to 2'],
    ['tucker-quantile', { rank: [2, 4] }, '--rank 4 is above 3'],
    ['penalized-tucker-quantile', { penalty: 'fused', fuse: 3 }, '--fuse 3 is past'],
    ['penalized-tucker-quantile', { wrap: 1 }, '--wrap needs --penalty fused'],
    ['oscar-imobt', { rank: 2, blocks: 2 }, 'do not fit mode 2'],
    ['oscar-sro', { rank: 2, width: 1 }, '--rank 2 is above --width 1'],
    ['tucker-additive', { rank: [2, 7, 1] }, '--rank 7 is above 6'],
    [GIBBS, {}, 'must be a symmetric tensor'],
    [GIBBS, { sweeps: 10, burnIn: 9 }, 'must leave 4'],
    ['mlds', {}, 'at least 3 steps', { x: normalBatch(random, 2, [3]) }],
    ['mlds', { season: 4 }, 'needs 8 steps', { x }],
    ['mlds', { season: 2, center: false }, 'cannot go with --no-center', { x }],
    ['cp-stm', {}, 'NaN', { x: { ...x, values: x.values.with(5, NaN) }, y }],
    ['tt-stm', { reshape: [5, 2] }, '--reshape 5,2 has 10 cells'],
    ['tt-stm', { rank: [2, 2] }, 'has 1 ranks between its modes'],
    ['dusk', { kernel: ['linear', 'linear', 'linear'] }, '--kernel lists 3'],
    ['dusk', {}, 'allows 5000', plantedClasses(random, 5001, [2], 2)],
  ].map(([name, options, message, arrays = { x, y }]) => [name, options, message, arrays]),
)('%s refuses %j: %s', async (name, options, message, arrays) => {
  const error = await fit(name, arrays, options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(message);
});
