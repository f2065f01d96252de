import { describe, expect, test } from 'vitest';
import * as la from '../../../src/linalg/index.js';
import { Random } from '../../../src/random.js';
import * as dense from '../../../src/tensor/dense.js';
import * as modes from '../../../src/tensor/mode-products.js';
import { expectClose, normalMatrix } from '../../support/matrices.js';
import { normalBatch } from '../../support/samples.js';

const random = new Random(2);

test('unfolding keeps the other modes in row-major order', () => {
  const t = dense.tensorOf([2, 3, 2], ([i, j, k]) => 100 * i + 10 * j + k);
  expect([...la.rowOf(dense.unfold(t, 1), 2)]).toEqual([20, 21, 120, 121]);
  expect(dense.fold(dense.unfold(t, 1), 1, t.shape)).toEqual(t);
  expect(dense.permute(t, [2, 0, 1])).toEqual(dense.tensorOf([2, 2, 3], ([k, i, j]) => 100 * i + 10 * j + k));
  expect(dense.indexOf(t.shape, 9)).toEqual([1, 1, 1]);
});

describe.each([
  [3, [7]],
  [1, [5, 4]],
  [9, [13, 11, 3]],
  [4, [3, 1, 9, 1]],
  [50, [40, 30]],
])('a batch of %i samples of %j', (count, shape) => {
  const x = normalBatch(random, count, shape);
  const factors = shape.map((length) => normalMatrix(random, length, 3));
  const samples = Array.from({ length: count }, (_, sample) => dense.sampleOf(x, sample));

  test('mode products and Gram matrices match those of the unfolding', () => {
    shape.forEach((length, mode) => {
      const m = normalMatrix(random, 5, length);
      const [product, unfolded] = [modes.modeProduct(x, mode, m), dense.unfold(x, mode)];
      expectClose(dense.unfold(product, mode), la.multiply(m, unfolded));
      expectClose(modes.modeGram(x, mode), la.rowGram(unfolded));
      expectClose(modes.modeCross(product, x, mode), la.multiply(m, la.rowGram(unfolded)), 1e-9);
    });
  });

  test('projecting and expanding are products with the Kronecker matrix', () => {
    const [cores, whole] = [modes.project(x, factors), la.kronecker(...factors)];
    expectClose(dense.asRows(cores), la.multiply(dense.asRows(x), whole));
    expectClose(dense.asRows(modes.expand(cores, factors)), la.timesTranspose(dense.asRows(cores), whole), 1e-8);
    expectClose(modes.project(x, factors, 0), modes.project(x, factors.with(0, la.identity(shape[0]))));
  });

  test('MTTKRP matches the unfolding times the Khatri-Rao matrix', () => {
    shape.forEach((_, mode) => {
      const others = la.khatriRao(la.fromRows([[1, 1, 1]]), ...factors.toSpliced(mode, 1));
      const expected = samples.map((sample) => la.multiply(dense.unfold(sample, mode), others));
      expectClose(modes.mttkrp(samples[0], factors, mode), expected[0]);
      const design = modes.sampleMttkrp(x, factors, mode);
      expectClose(design, la.fromRows(expected.map(({ values }) => values)));
      const scores = la.timesVector(dense.asRows(x), modes.cpTensor(factors).values);
      expectClose(la.timesVector(design, factors[mode].values), scores);
    });
  });

  test('centred samples sum to nothing', () => {
    const weights = new Float64Array(count).fill(1 / count);
    const mean = modes.weightedSum(dense.batchOf(samples), weights);
    expectClose(modes.weightedSum(dense.centered(x, mean.values), weights), dense.tensor(shape));
  });
});
