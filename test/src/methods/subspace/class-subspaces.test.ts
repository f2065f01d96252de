import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import { setDissimilarities } from '../../../../src/methods/subspace/class-subspaces/scores.js';
import { asRows, batch, expand, modeGram, project } from '../../../../src/samples/index.js';
import { expectClose } from '../../../support/matrices.js';
import { classSubspaces, orthonormal } from '../../../support/planted-subspaces.js';
import { normalBatch } from '../../../support/samples.js';
import { expectNeverFalls, fitter } from './support.js';

const fit = fitter();
const draw = classSubspaces(new Random(1), 5, [12, 10, 8], 2, 20);
const [training, test] = [draw(20), draw(21)];
const query = { x: normalBatch(new Random(2), 6, [12, 10, 8]) };

describe('tensor-subspace', () => {
  it('separates planted subspaces', async () => {
    expect(
      (await (await fit('tensor-subspace', training, { rank: 2 })).evaluate(test)).accuracy,
    ).toBeGreaterThanOrEqual(0.99);
  });

  it('scores from 0 to 1 whatever the scale, never less at a higher rank, and 1 inside the subspace', async () => {
    const [low, high] = [
      await fit('tensor-subspace', training, { rank: 2 }),
      await fit('tensor-subspace', training, { rank: [3, 2, 5] }),
    ];
    const [less, more] = [await low.transform(query), await high.transform(query)];
    less.values.forEach((score, at) => expectNeverFalls([0, score, more.values[at], 1], 0));
    expectClose(await low.transform({ x: { ...query.x, values: la.scaled(query.x.values, -7) } }), less, 1e-12);
    const exact = classSubspaces(new Random(3), 2, [6, 5], 2, Infinity);
    const scores = await (await fit('tensor-subspace', exact(8), { rank: 2 })).transform(exact(1));
    expectClose(la.diagonalOf(scores), Float64Array.of(1, 1), 1e-12);
  });

  it('holds more of its own samples with each sweep', async () => {
    const model = await fit('tensor-subspace', training, { rank: 4, maxIterations: 5, tolerance: 0 });
    expectNeverFalls(model.history.slice(1).map(({ captured }) => captured));
    const scores = await model.transform();
    expect(la.sum(training.y.map((label, sample) => la.rowOf(scores, sample)[label] ** 2)) / 100).toBeCloseTo(
      model.history[4].captured,
      10,
    );
  });

  it('reduces first as nd-dct does', async () => {
    const reducer = await fit('nd-dct', query, { rank: 5 });
    const reduced = async ({ x, ...rest }) => ({
      ...rest,
      x: batch(x.count, [5, 5, 5], (await reducer.transform({ x })).values),
    });
    const [inOne, inTwo] = [
      await fit('tensor-subspace', training, { reduce: 5 }),
      await fit('tensor-subspace', await reduced(training)),
    ];
    expectClose(await inOne.transform(query), await inTwo.transform(await reduced(query)));
  });
});

describe('mutual-tensor-subspace', () => {
  it('separates planted subspaces by sets of three', async () => {
    const model = await fit('mutual-tensor-subspace', training, { rank: 2, setSize: 3 });
    expect((await model.evaluate(test)).accuracy).toBeGreaterThanOrEqual(0.99);
  });

  it('measures the gap between two projections, whatever the order of the set or the basis of the span', () => {
    const random = new Random(4);
    const [set, basis] = [normalBatch(random, 4, [6, 5]), [orthonormal(random, 6, 2), orthonormal(random, 5, 2)]];
    const own = [0, 1].map((mode) => la.symmetricEigen(modeGram(set, mode), 2).vectors);
    const turned = basis.map((factor) => la.multiply(factor, orthonormal(random, 2, 2)));
    const gap = la.squaredDistance(...[basis, own].map((factors) => expand(project(set, factors), factors).values)) / 4;
    const shuffled = { ...set, values: la.selectRows(asRows(set), [2, 0, 3, 1]).values };
    for (const order of [set, shuffled])
      expectClose(setDissimilarities([basis, turned, own], order, [2, 2]), [gap, gap, 0], 1e-12);
  });

  it("at full query ranks, is one less the mean of tensor-subspace's squared scores", async () => {
    const scores = await (await fit('tensor-subspace', training)).transform(query);
    const model = await fit('mutual-tensor-subspace', training, { queryRank: [12, 10, 8], setSize: 6 });
    expectClose(
      la.rowOf(await model.transform(query), 5),
      la.columnNorms(scores).map((norm) => 1 - norm ** 2 / 6),
      1e-12,
    );
  });
});
