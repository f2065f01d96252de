import { expect, test } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import * as samples from '../../../../src/samples/index.js';
import { fitLocally } from '../../../support/local.js';
import { expectClose, expectOrthonormal, normalMatrix } from '../../../support/matrices.js';
import { archiver, expectSameOnShards } from './support.js';
import { availableKernelSets, useKernelSet } from '../../../../src/kernels/kernel-set.js';
import { affinitiesOf, distancesOf } from '../../../../src/methods/decompositions/crmats/affinities.js';
import { crmats } from '../../../../src/methods/decompositions/crmats/index.js';
import { startView, updateView } from '../../../../src/methods/decompositions/crmats/view.js';
import { plantedViews } from '../../../support/planted-decompositions.js';

const npz = archiver();
const random = new Random(1);
const { distances } = distancesOf(la.rowGram(normalMatrix(random, 7, 3)));

test.each(availableKernelSets())('the affinity of pairs multiplies as its whole matrix does (%s)', (kernels) => {
  useKernelSet(kernels);
  const d = (i, j) => distances.values[7 * i + j];
  const whole = la.matrix(
    49,
    49,
    samples.tensorOf([7, 7, 7, 7], ([i, j, k, l]) =>
      Math.exp((-1.5 * (d(i, j) + d(k, l))) / (d(i, k) + d(j, l) + 1e-8)),
    ).values,
  );
  const weights = la.columnSums(whole).map((sum) => sum ** -0.5);
  const vectors = la.fromRows([1, 2, 3].map(() => la.symmetrize(normalMatrix(random, 7, 7)).values));
  expectClose(
    affinitiesOf(distances, { sigma: 1.5, neighbours: 6 }).timesQuadruples(vectors),
    la.multiply(vectors, la.scaleRows(la.scaleColumns(whole, weights), weights)),
    1e-6,
  );
  useKernelSet(availableKernelSets()[0]);
});

test("a view's rounds end where no small turn of V raises the objective", () => {
  const affinities = affinitiesOf(distances, { sigma: 1, neighbours: 3 });
  const objective = (v) => {
    const squares = la.transpose(la.khatriRao(v, v));
    const linear = la.add(la.multiply(affinities.pairs, v), la.transpose(la.multiply(squares, affinities.triples)));
    return la.dot(v.values, linear.values) + la.dot(squares.values, affinities.timesQuadruples(squares).values);
  };
  let view = startView(affinities, 2, 1);
  const first = objective(view.v);
  for (let round = 0; round < 1000; round++)
    view = updateView(affinities, view, { affinity: 1, agreement: 0, consensus: la.matrix(7, 2), mu: 8 });
  expect(objective(view.v)).toBeGreaterThan(first);
  const turned = Array.from({ length: 20 }, () =>
    objective(la.polar(la.add(view.v, normalMatrix(random, 7, 2), 1e-4))),
  );
  expect(Math.max(...turned)).toBeLessThan(objective(view.v) + 1e-8);
});

test('two classes are told apart, a view of noise weighs least, and the constraints hold', async () => {
  const draw = () => npz(plantedViews(random, 30, 2, [600, 900, 700], [0.25, 0.25, 0]));
  const model = await fitLocally(crmats, draw(), {}, { test: draw() });
  expect(model.metrics).toMatchObject({ accuracy: 1, nmi: 1, testAccuracy: 1 });
  expect(model.metrics.violation).toBeLessThan(1e-6);
  for (const embedding of [samples.learntMatrix(model, 'consensus'), ...samples.learntMatrices(model, 'embedding')])
    expectOrthonormal(embedding);
  const weights = model.arrays['view-weights'].values;
  expect(la.norm(weights)).toBeCloseTo(1, 12);
  expect(la.descendingOrder(weights).at(-1)).toBe(2);
});

test('shards agree, and too many samples are refused', async () => {
  await expectSameOnShards(crmats, npz(plantedViews(random, 12, 3, [40, 50], [1, 1])), { maxIterations: 10 }, 1e-6);
  await expect(fitLocally(crmats, npz({ x: samples.tensor([201, 2]) }), { clusters: 2 })).rejects.toThrow(
    '200 samples at most',
  );
});
