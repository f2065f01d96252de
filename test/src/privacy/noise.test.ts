import { describe, expect, test } from 'vitest';
import { logNormalCdf } from '../../../src/normal.js';
import { DiscreteGaussian, MAX_DEVIATION } from '../../../src/privacy/discrete-gaussian.js';
import { exponentialBounds, isBelowExponential } from '../../../src/privacy/exact-comparison.js';
import { NoiseSource } from '../../../src/privacy/noise-source.js';
import { SecretBits } from '../../../src/privacy/secret-bits.js';
import { ReplayError, Vault } from '../../../src/privacy/vault.js';
import { secretOf, vaultOf } from '../../support/private.js';

const ratio = (numerator, denominator = 1n) => ({ numerator, denominator });
const deviationOf = (cells) => Math.sqrt(cells.reduce((sum, cell) => sum + cell * cell, 0) / cells.length);

/** In standard deviations of the χ² distribution. */
function misfit(counts, probabilities) {
  const draws = counts.reduce((sum, count) => sum + count);
  const square = probabilities.reduce(
    (sum, share, bin) => sum + (counts[bin] - draws * share) ** 2 / (draws * share),
    0,
  );
  return (square - (counts.length - 1)) / Math.sqrt(2 * (counts.length - 1));
}

function drawsOf(variance, count) {
  const cells = new Float64Array(count);
  new DiscreteGaussian(variance).addTo(cells, new SecretBits(secretOf(variance).key));
  return cells;
}

describe('the sampler', () => {
  test('gives each whole number its exact probability', () => {
    const [variance, reach] = [20, 19];
    const binOf = (x) => Math.min(Math.max(x, -reach), reach) + reach;
    const [counts, probabilities] = [0, 0].map(() => new Float64Array(2 * reach + 1));
    for (const draw of drawsOf(variance, 2e6)) counts[binOf(draw)]++;
    for (let x = -99; x <= 99; x++)
      probabilities[binOf(x)] += Math.exp((-x * x) / (2 * variance)) / Math.sqrt(2 * Math.PI * variance);
    expect(Math.abs(misfit(counts, probabilities))).toBeLessThan(3);
  });

  test.each([4099 ** 2, 3e16, MAX_DEVIATION ** 2])(
    'is normal at a variance of %d, and uniform in its last bits',
    (variance) => {
      const draws = drawsOf(variance, 1e6);
      const [counts, lastBits] = [new Float64Array(82), new Float64Array(16)];
      for (const draw of draws) {
        counts[Math.min(Math.max(Math.floor((10 * (draw + 0.5)) / Math.sqrt(variance)) + 41, 0), 81)]++;
        lastBits[draw & 15]++;
      }
      const below = (bin) => (bin <= 0 ? 0 : bin >= 82 ? 1 : Math.exp(logNormalCdf((bin - 41) / 10)));
      expect(
        Math.abs(
          misfit(
            counts,
            counts.map((_, bin) => below(bin + 1) - below(bin)),
          ),
        ),
      ).toBeLessThan(3.5);
      expect(Math.abs(misfit(lastBits, new Array(16).fill(1 / 16)))).toBeLessThan(3.5);
    },
  );

  test('has the right mass in the tail, which too few draws reach to show by themselves', () => {
    const variance = 1e12;
    const sampler = new DiscreteGaussian(variance);
    const tailSlot = sampler.slotCounts.reduce((sum, slots) => sum + slots);
    const bits = new SecretBits(secretOf('tail').key);
    const [tries, beyond] = [100_000, 4.9];
    let hits = 0;
    for (let attempt = 0; attempt < tries; attempt++) {
      // One try in the tail's slot. If it is rejected, the next one is a draw of 0 that is always kept.
      const words = Int32Array.of((bits.word() & ~0x3fff) | tailSlot, bits.word(), 0, 0);
      const cell = new Float64Array(1);
      sampler.addTo(cell, { word: () => bits.word(), words: () => words });
      if (Math.abs(cell[0]) > beyond * 1e6) hits++;
    }
    // All slots together yield height · √(2π) σ / (2 width) draws for each try that one slot gets.
    const drawsPerTry = (sampler.height * Math.sqrt(2 * Math.PI * variance)) / (2 * sampler.width);
    const expected = tries * drawsPerTry * 2 * Math.exp(logNormalCdf(-beyond));
    expect(Math.abs(hits - expected)).toBeLessThan(4 * Math.sqrt(expected));
    expect(expected).toBeGreaterThan(1000);
  });

  test('has slots enough for its staircase at any variance', () => {
    for (let deviation = 4; deviation < MAX_DEVIATION; deviation *= 1.037) {
      const { slotCounts } = new DiscreteGaussian(Math.ceil(deviation ** 2));
      expect(slotCounts.reduce((sum, slots) => sum + slots)).toBeLessThan(2 ** 14);
      expect(slotCounts.length).toBeLessThan(384);
    }
    for (const variance of [15, 16.5, NaN, 2 * MAX_DEVIATION ** 2])
      expect(() => new DiscreteGaussian(variance)).toThrow(RangeError);
  });

  test('brackets the published digits of e and e¹⁰', () => {
    for (const [gamma, digits] of [
      [1n, 27182818284590452353602874713526624977572n],
      [10n, 220264657948067165169579006452842443663535126n],
    ]) {
      const [low, high] = exponentialBounds(ratio(gamma), 200n).map((bound) => (bound * 10n ** 40n) >> 200n);
      expect([low, high]).toEqual([digits, digits]);
    }
  });

  test('settles a comparison that doubles cannot, by drawing more digits', () => {
    // 1/e = 0x0.5e2d58d8 b3bcdf1a badec782 9054f90d…
    const compare = (...words) =>
      isBelowExponential({ prefix: 0x5e2d58d8n, bits: 32n, more: () => words.shift() }, ratio(1n), ratio(1n));
    expect(compare(0xb3bcdf1a, 0xbadec781)).toBe(true);
    expect(compare(0xb3bcdf1a, 0xbadec783)).toBe(false);
  });
});

describe('the noise source', () => {
  const schedule = [
    { step: 'first', costs: { sums: 0.25 } },
    { step: 'second', costs: { sums: 0.25 } },
  ];
  const release = async (vault, { step = 'first', sums = [5, 6, 7], sensitivity = 1000 } = {}) => {
    const cells = Float64Array.from(sums);
    await new NoiseSource(vault, schedule, 0.5).release(step, { sums: { cells, sensitivity } });
    return Array.from(cells, (cell, place) => cell - sums[place]);
  };

  test('adds sensitivity / μ, and 1/√2 of that to cells that count twice', async () => {
    const [cells, mirrored] = [new Float64Array(1e5), new Float64Array(1e5)];
    const deviations = await new NoiseSource(vaultOf(1), schedule, 0.5).release('first', {
      sums: { cells, mirrored, sensitivity: 1e6 },
    });
    expect(deviations.sums).toBeCloseTo(2e6, 3);
    expect(deviationOf(cells) / 2e6).toBeCloseTo(1, 2);
    expect(deviationOf(mirrored) / 2e6).toBeCloseTo(Math.SQRT1_2, 2);
  });

  test('refuses what is not in its schedule, a schedule over the budget, and sums off the grid', async () => {
    await expect(release(vaultOf(1), { step: 'third' })).rejects.toThrow('not in the privacy schedule');
    const other = { other: { cells: new Float64Array(1), sensitivity: 1 } };
    await expect(new NoiseSource(vaultOf(1), schedule, 0.5).release('first', other)).rejects.toThrow('no budget');
    expect(() => new NoiseSource(vaultOf(1), schedule, 0.49)).toThrow('costs more');
    for (const sum of [0.5, NaN, 2 ** 53])
      await expect(release(vaultOf(1), { sums: [sum] })).rejects.toThrow('not exact');
  });

  test('replays a journalled step, and refuses it on other sums or at another scale', async () => {
    let stored;
    const noise = await release(new Vault(secretOf(1), async (secret) => void (stored = secret)));
    expect(await release(new Vault(stored))).toEqual(noise);
    await expect(release(new Vault(stored), { sums: [5, 6, 8] })).rejects.toThrow(ReplayError);
    await expect(release(new Vault(stored), { sensitivity: 999 })).rejects.toThrow(ReplayError);
  });

  test('never gives one noise to two keys, two steps or two sums, even without a journal', async () => {
    const noises = [
      [1, {}],
      [2, {}],
      [1, { step: 'second' }],
      [1, { sums: [5, 6, 8] }],
    ].map(([key, more]) => release(vaultOf(key), more));
    expect(new Set((await Promise.all(noises)).map(String)).size).toBe(4);
  });

  test('releases nothing that it could not journal', async () => {
    const vault = new Vault(secretOf(1), () => Promise.reject(new Error('no disk')));
    for (let attempt = 0; attempt < 2; attempt++) await expect(release(vault)).rejects.toThrow('no disk');
  });
});
