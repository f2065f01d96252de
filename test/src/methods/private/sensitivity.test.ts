// The proof of privacy, checked on whole fits. Neighbouring files are fitted one after the other, and the second fit is
// handed the first one's noisy releases in place of its own. Then each of its exact sums must lie within the stated
// sensitivity of the first one's, and the two models must be the same: nothing else may depend on the records.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { availableKernelSets, useKernelSet } from '../../../../src/kernels/kernel-set.js';
import { dpCp } from '../../../../src/methods/private/dp-cp.js';
import { dpTucker } from '../../../../src/methods/private/dp-tucker.js';
import { train } from '../../../../src/methods/train.js';
import { costOf, NoiseSource } from '../../../../src/privacy/noise-source.js';
import { temporaryFolder } from '../../../support/files.js';
import { localJob } from '../../../support/local.js';
import { fingerprint } from '../../../support/models.js';
import { vaultOf } from '../../../support/private.js';

const folder = temporaryFolder();
const SHAPE = [12, 70, 3];
const { release } = NoiseSource.prototype;

afterEach(() => {
  vi.restoreAllMocks();
  useKernelSet(availableKernelSets()[0]);
});

/** A statistic's cells, as a vector whose length is the norm that its sensitivity bounds. Votes go by label. */
function vectorOf({ cells, mirrored = [] }, subject) {
  const keys = subject ? JSON.parse(subject) : [...cells.keys()];
  return new Map([
    ...keys.map((key, place) => [key, cells[place]]),
    ...Array.from(mirrored, (cell, place) => [`mirrored ${place}`, Math.SQRT2 * cell]),
  ]);
}

/** Records each release. Given an earlier fit's, it answers with their noisy values. */
async function fitWatching(method, records, options, earlier) {
  const releases = new Map();
  vi.spyOn(NoiseSource.prototype, 'release').mockImplementation(async function (step, statistics, subject) {
    const exact = Object.values(statistics).map((statistic) => vectorOf(statistic, subject));
    const deviations = await release.call(this, step, statistics, subject);
    Object.entries(statistics).forEach(([name, { cells, mirrored, sensitivity }], position) => {
      const given = earlier?.get(`${step}: ${name}`);
      if (given && subject) JSON.parse(subject).forEach((label, place) => (cells[place] = given.noisy.get(label) ?? 0));
      else if (given) [cells, mirrored].forEach((part, which) => part?.set(given.parts[which]));
      expect(releases.has(`${step}: ${name}`)).toBe(false);
      const [noisy, parts] = [vectorOf({ cells }, subject), [cells.slice(), mirrored?.slice()]];
      releases.set(`${step}: ${name}`, {
        exact: exact[position],
        noisy,
        parts,
        sensitivity,
        deviation: deviations[name],
      });
    });
    return deviations;
  });
  const path = join(folder, 'records.tns');
  writeFileSync(path, records.map((record) => `${record.join(' ')}\n`).join(''));
  const source = { path, modes: ['user', 'item', 'context'], shape: SHAPE };
  const { job, notes } = await localJob(method, source, options, { vault: vaultOf('neighbours') });
  const model = await train(method, job);
  return { releases, model, shown: { model: fingerprint(model), notes, memory: method.memory(job.data, job.options) } };
}

function distance(first, second) {
  const keys = [...new Set([...first.keys(), ...second.keys()])];
  return Math.sqrt(keys.reduce((sum, key) => sum + ((first.get(key) ?? 0) - (second.get(key) ?? 0)) ** 2, 0));
}

const value = fc.oneof(
  fc.double({ min: -6, max: 6, noNaN: true }),
  fc.constantFrom(5, -5, 1e300, -1e38, 1e-40, 'NaN', 'inf', 'junk'),
);
const index = (length) => fc.oneof(fc.integer({ min: 1, max: 2 }), fc.integer({ min: 0, max: length + 1 }));
const repeats = fc.oneof(
  { weight: 12, arbitrary: fc.constant(1) },
  fc.integer({ min: 2, max: 9 }),
  fc.constantFrom(129, 300),
);
const recordsOf = (user, maxLength) =>
  fc
    .array(fc.tuple(fc.tuple(user, index(SHAPE[1]), index(SHAPE[2]), value), repeats), { maxLength, size: 'max' })
    .map((runs) => runs.flatMap(([record, times]) => new Array(times).fill(record)));

/** A user with more labels than votes, or any other. */
const heavyUser = fc.oneof(
  recordsOf(fc.constant(SHAPE[0]), 30),
  value.map((each) => Array.from({ length: SHAPE[1] }, (_, item) => [SHAPE[0], item + 1, 1 + (item % 3), each])),
);

const neighbours = (privacyUnit) =>
  fc.record({
    common: recordsOf(fc.integer({ min: 1, max: SHAPE[0] - 1 }), 40),
    added:
      privacyUnit === 'user' ? heavyUser : fc.tuple(fc.tuple(index(SHAPE[0]), index(SHAPE[1]), index(SHAPE[2]), value)),
    place: fc.oneof(fc.constant(0), fc.nat(50)),
    options: fc.record({
      privacyUnit: fc.constant(privacyUnit),
      epsilon: fc.constantFrom(0.01, 4, 3000),
      biasShare: fc.constantFrom(0, 0.5),
      lambda: fc.constantFrom(0.001, 1),
      selectLabels: fc.constantFrom([], ['item']),
    }),
  });

const FORMS = [
  [dpCp, [1, 3, 9, 17]],
  [dpTucker, [2, [3, 4, 2]]],
];
const CASES = availableKernelSets().flatMap((kernels) =>
  FORMS.flatMap(([method, ranks]) => ['user', 'entry'].map((unit) => [method.name, unit, kernels, method, ranks])),
);

test.each(CASES)('%s by %s on the %s kernels', async (_, unit, kernels, method, ranks) => {
  useKernelSet(kernels);
  let closest = 0;
  const property = fc.asyncProperty(
    neighbours(unit),
    fc.constantFrom(...ranks),
    async ({ common, added, place, options }, rank) => {
      const settings = { ...options, rank, delta: 1e-5, valueRange: [-5, 5], maxIterations: 2 };
      const without = await fitWatching(method, common, settings);
      const within = await fitWatching(method, common.toSpliced(place, 0, ...added), settings, without.releases);
      expect(within.shown).toEqual(without.shown);
      let spent = 0;
      for (const [name, { exact, sensitivity, deviation }] of without.releases) {
        const moved = distance(exact, within.releases.get(name).exact) / sensitivity;
        expect(moved, name).toBeLessThanOrEqual(1);
        if (name.startsWith('sweep')) closest = Math.max(closest, moved);
        spent += (sensitivity / deviation) ** 2;
      }
      // The noise that was really added pays for what the statement says, and no release is missing from it.
      const { schedule, muSquared } = without.model.privacy;
      expect(spent).toBeLessThanOrEqual(muSquared);
      expect(spent / muSquared).toBeCloseTo(1, 5);
      expect(costOf(schedule) / muSquared).toBeCloseTo(1, 8);
    },
  );
  await fc.assert(property, { seed: 5, numRuns: kernels === availableKernelSets()[0] ? 25 : 12 });
  // Bounds that nothing came near would prove little.
  if (kernels === availableKernelSets()[0]) expect(closest).toBeGreaterThan(unit === 'user' ? 0.99 : 0.45);
});
