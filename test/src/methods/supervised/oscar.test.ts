import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { oscarImobt, oscarSro } from '../../../../src/methods/supervised/oscar/index.js';
import { componentsWithin, layoutOf } from '../../../../src/methods/supervised/oscar/layout.js';
import { objectiveOf, unpack } from '../../../../src/methods/supervised/oscar/objective.js';
import { Random } from '../../../../src/random.js';
import { asRows, learntMatrices, learntMatrix } from '../../../../src/samples/index.js';
import { localJob } from '../../../support/local.js';
import { expectClose, expectOrthonormal } from '../../../support/matrices.js';
import { orthogonalComponents } from '../../../support/planted-supervised.js';
import { answerOf } from '../../../support/samples.js';
import { expectFalling, expectGradient, fitter } from './support.js';

const { archive, fit } = fitter();
const small = orthogonalComponents(new Random(1), [6, 5], [2], 1, [2, 1]).draw(60);

const rSquared = async (model, test) =>
  1 - ((await model.score(test)).rmse ** 2 * test.y.values.length) / la.dot(test.y.values, test.y.values);

/** The layout, and the fit after each iteration. */
async function trace(method, options) {
  const { job } = await localJob(method, archive(small), options);
  const fits = [];
  for (let next = { state: await method.start(job) }; !next.done; fits.push(next.state.fit))
    next = await method.iterate(job, next.state, 1);
  return { job, fits, layout: layoutOf([6, 5], job.options, {}, method === oscarSro) };
}

it('takes the tuples near the diagonal, or all of them', () => {
  expect(componentsWithin([3, 3], 0.5).join(' ')).toBe('0,0 1,1 2,2');
  expect(componentsWithin([3, 2], 0.5).join(' ')).toBe('0,0 1,0 1,1 2,1');
  expect(componentsWithin([2, 3, 2], 9)).toHaveLength(12);
});

describe.each([oscarImobt, oscarSro])('$name', (method) => {
  it('stays orthonormal, never rises, and has the gradient of its objective', async () => {
    const { job, fits, layout } = await trace(method, { rank: 1, blocks: 2, band: 1, starts: 1 });
    expectFalling(fits.map(({ objective }) => objective));
    for (const { stage, descent } of fits) {
      const { bases, rotations } = unpack(layout, stage, descent.x);
      for (const basis of [...bases, ...rotations]) expectOrthonormal(basis);
    }
    const [random, { stage, descent }] = [new Random(1), fits.at(-1)];
    const [objective, point] = [objectiveOf(job, layout, stage), descent.x.map((value) => value + random.normal() / 3)];
    await expectGradient(async (x) => (await objective(x)).value, point, (await objective(point)).gradient);
  });

  it("fits alike whatever the samples' unit", async () => {
    const errorIn = async (unit) => {
      const x = { ...small.x, values: la.scaled(small.x.values, unit) };
      return (await fit(method.name, { ...small, x }, { rank: 1, blocks: 2, starts: 1 })).metrics.trainRmse;
    };
    expect(await errorIn(1e-5)).toBeCloseTo(await errorIn(1), 6);
  });

  it('finds two directions in each mode by BIC', async () => {
    const { metrics } = await fit(method.name, orthogonalComponents(new Random(2), [6, 5], [4], 1, [2, 1]).draw(300), {
      starts: 1,
    });
    expect(metrics.rank * metrics.blocks).toBe(2);
    // A block that is frozen before the second component is known fits less well than one wider block.
    if (method === oscarImobt) expect(metrics.blocks).toBe(2);
  });
});

describe('oscar-imobt', () => {
  it('predicts by the sum of its components', async () => {
    const model = await fit('oscar-imobt', small, { rank: 2, blocks: 2, maxIterations: 3 });
    const parts = [0, 2].map((first) =>
      la.kronecker(...learntMatrices(model, 'basis').map((basis) => la.sliceColumns(basis, first, first + 2))),
    );
    const effects = la.multiply(asRows(small.x), la.joinColumns(parts), learntMatrix(model, 'head'));
    const expected = la.columnOf(effects, 1).map((effect) => effect + model.arrays.intercept.values[1]);
    expectClose((await answerOf(model.predict, archive(small))).prediction_1, expected);
    expect((await model.score(small)).rmse).toBeCloseTo(model.metrics.trainRmse, 8);
  });

  it.each([2, 3, 4])('tells two components of equal strength apart, seed %d', async (seed) => {
    const { draw } = orthogonalComponents(new Random(seed), [6, 6, 5], [5, 5], 2, [1, 1]);
    const model = await fit('oscar-imobt', draw(400), { rank: 2, blocks: 2, starts: 1, tolerance: 1e-3, shards: 1 });
    expect(model.metrics.trainRmse).toBeLessThan(1.1 * Math.sqrt(0.1));
  });

  it('recovers a planted model', async () => {
    const { draw } = orthogonalComponents(new Random(1), [12, 10, 8], [3, 3], 2, [1, 1]);
    const model = await fit('oscar-imobt', draw(2000), { rank: 2, blocks: 2, starts: 1, tolerance: 1e-3 });
    expect(await rSquared(model, draw(200))).toBeGreaterThan(0.97);
  });
});

describe('oscar-sro', () => {
  it('freezes earlier blocks, but goes on rotating within them', async () => {
    const { fits, layout } = await trace(oscarSro, { rank: 1, blocks: 2, starts: 1 });
    const ends = [fits.findLast(({ stageObjectives }) => stageObjectives.length === 0), fits.at(-1)];
    const [first, second] = ends.map(({ stage, descent }) => unpack(layout, stage, descent.x));
    expect(second.bases.map((basis) => la.sliceColumns(basis, 0, 2))).toEqual(first.bases);
    expect(la.squaredDistance(first.rotations[0].values, second.rotations[0].values)).toBeGreaterThan(1e-8);
  });

  it('finds the strong component first', async () => {
    const { draw, components } = orthogonalComponents(new Random(1), [9, 8, 7], [3, 3], 2, [3, 1]);
    const model = await fit('oscar-sro', draw(1000), { rank: 2, blocks: 2, starts: 1, tolerance: 1e-3 });
    const firstBlock = la.sliceColumns(learntMatrix(model, 'basis-0'), 0, 3);
    expect(la.norm(la.transposeTimes(firstBlock, components[0][0]).values) ** 2).toBeGreaterThan(1.95);
    expect(await rSquared(model, draw(200))).toBeGreaterThan(0.95);
  });
});
