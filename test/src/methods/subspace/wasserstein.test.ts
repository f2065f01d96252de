import { scattersOf, spectralDistance, spectrumOf } from '../../../../src/methods/subspace/wasserstein/spectra.js';
import { expectClose } from '../../../support/matrices.js';
import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import { batchOf, cpTensor, tensor } from '../../../../src/samples/index.js';
import { tensorWasserstein } from '../../../../src/methods/subspace/wasserstein/index.js';
import { localJob } from '../../../support/local.js';
import { normalBatch } from '../../../support/samples.js';
import { fitter } from './support.js';

const fit = fitter();
const between = async (a, b, options = {}) =>
  (await (await fit('tensor-wasserstein', { x: a }, { whole: true, ...options })).predict({ x: b })).prediction[0];
const diagonal = (a, b) => tensor([2, 2], Float64Array.of(a, 0, 0, b));

describe('tensor-wasserstein', () => {
  it('is a bounded metric that ignores scale', async () => {
    const random = new Random(1);
    for (let trial = 0; trial < 5; trial++) {
      const [a, b, c] = [0, 1, 2].map(() => tensor([5, 4, 3], normalBatch(random, 1, [5, 4, 3]).values));
      const direct = await between(a, b);
      expect(direct).toBeGreaterThan(0);
      expect(direct).toBeLessThanOrEqual(1.5 * Math.PI);
      expect(await between(b, a)).toBeCloseTo(direct, 10);
      expect(direct).toBeLessThanOrEqual((await between(a, c)) + (await between(c, b)));
      expect(await between(a, { ...a, values: la.scaled(a.values, -3.7) })).toBeLessThan(1e-6);
    }
  });

  it('has the known values', async () => {
    const rankOne = (...degrees) =>
      cpTensor(
        degrees.map((angle) => la.fromColumns([[Math.cos, Math.sin].map((part) => part((angle * Math.PI) / 180))])),
      );
    expect(await between(rankOne(10, 20), rankOne(40, 155))).toBeCloseTo(1.308997, 6);
    expect(await between(diagonal(2, 1), diagonal(1, 2))).toBeCloseTo(1.884956, 6);
    expect(await between(diagonal(2, 1), diagonal(1, 2), { components: [2, 2] })).toBeCloseTo(Math.PI, 10);
  });

  it('moves all the mass of one tensor to the other', () => {
    const [first, second] = [1, 2].map((seed) =>
      scattersOf(normalBatch(new Random(seed), 2, [9, 6, 4])).map((scatter) => spectrumOf(scatter, 'a tensor')),
    );
    spectralDistance(first, second).modes.forEach(({ plan }, mode) => {
      expectClose(la.columnSums(la.transpose(plan)), first[mode].masses, 1e-10);
      expectClose(la.columnSums(plan), second[mode].masses, 1e-10);
    });
  });

  it('warns once of queries with equal eigenvalues', async () => {
    const { abilities } = await fit('tensor-wasserstein', { x: diagonal(2, 1) }, { whole: true });
    const [path, notes] = [fit.save({ x: batchOf([diagonal(1, 2), diagonal(1, 1), diagonal(3, 3)]) }), []];
    for await (const { columns } of abilities.predict({ path }, (note) => notes.push(note)))
      expect(columns[0].length).toBe(3);
    expect(notes).toEqual([expect.stringMatching(/mode 1 of sample 1 has equal eigenvalues/)]);
  });

  it('measures a whole set by evaluate', async () => {
    const model = await fit('tensor-wasserstein', { x: batchOf([diagonal(2, 0), diagonal(0, 1)]) });
    const { distance, mode1 } = await model.evaluate({ x: batchOf([diagonal(1, 0), diagonal(0, 2)]) });
    expect([distance, mode1]).toEqual([expect.closeTo(0.6 * Math.PI, 10), expect.closeTo(0.3 * Math.PI, 10)]);
  });

  it('warns of equal eigenvalues, and refuses a zero tensor or an empty range', async () => {
    const { job, notes } = await localJob(tensorWasserstein, fit.save({ x: diagonal(1, 1) }), { whole: true });
    await tensorWasserstein.iterate(job, {}, 1);
    expect(notes.join()).toMatch(/ambiguous/);
    await expect(between(diagonal(1, 2), diagonal(0, 0))).rejects.toThrow(/sample 0 is all zero/);
    await expect(between(diagonal(1, 2), diagonal(1, 2), { components: [3, 4] })).rejects.toThrow(
      /--components starts at 3/,
    );
  });
});
