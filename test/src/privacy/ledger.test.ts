import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { allowanceOf } from '../../../src/privacy/accountant.js';
import { BudgetError, reportOn } from '../../../src/privacy/budget.js';
import { FolderLedger } from '../../../src/privacy/folder-ledger.js';
import { temporaryFolder } from '../../support/files.js';

const root = temporaryFolder();
const ledger = new FolderLedger(root);

const capOf = (epsilon, more) => ({ epsilon, delta: 1e-5, privacyUnit: 'user', allowSelection: false, ...more });
function costOf(epsilon, { selecting = false, privacyUnit = 'user', delta = 1e-5 } = {}) {
  return { privacyUnit, epsilon, delta, ...allowanceOf({ epsilon, delta }, selecting) };
}

test('of ten charges at once, a cap with room for three takes exactly three', async () => {
  await ledger.setCap('race', capOf(2));
  const charges = Array.from({ length: 10 }, (_, job) =>
    new FolderLedger(root).charge('race', `job-${job}`, costOf(1)),
  );
  const refusals = (await Promise.allSettled(charges)).flatMap(({ reason }) => reason ?? []);
  expect(refusals).toEqual(new Array(7).fill(expect.any(BudgetError)));
  const { charges: made, spent, epsilonLeft } = reportOn(await ledger.read('race'));
  expect(made).toHaveLength(3);
  expect(spent.muSquared).toBeCloseTo(3 * 0.268051123 ** 2, 7);
  expect(spent.epsilon).toBeLessThan(2);
  await expect(ledger.charge('race', 'over', costOf(1.001 * epsilonLeft))).rejects.toThrow('no room');
  await ledger.charge('race', 'last', costOf(0.999 * epsilonLeft));
});

test('a job may take the whole cap, and pays once however often it starts', async () => {
  await ledger.setCap('whole', capOf(3));
  for (let start = 0; start < 2; start++) await ledger.charge('whole', 'job', costOf(3));
  expect(reportOn(await ledger.read('whole'))).toMatchObject({ charges: [{ job: 'job' }], epsilonLeft: 0 });
  await expect(ledger.charge('whole', 'rerun', costOf(0.001))).rejects.toThrow('no room');
});

test('charges made before a cap count against it, and fix the unit', async () => {
  await ledger.charge('early', 'job', costOf(4));
  await expect(ledger.charge('early', 'other', costOf(1, { privacyUnit: 'entry' }))).rejects.toThrow('unit "user"');
  await expect(ledger.setCap('early', capOf(9, { privacyUnit: 'entry' }))).rejects.toThrow('unit "user"');
  await expect(ledger.setCap('early', capOf(3))).rejects.toThrow('already spent ε = 4');
  await ledger.setCap('early', capOf(4.1));
  await expect(ledger.charge('early', 'other', costOf(1))).rejects.toThrow('no room');
});

test('selecting labels needs a δ that the cap has set aside', async () => {
  const selecting = costOf(1, { selecting: true, delta: 6e-6 });
  await ledger.setCap('labels', capOf(10));
  await expect(ledger.charge('labels', 'first', selecting)).rejects.toThrow('--allow-selection');
  await ledger.setCap('labels', capOf(10, { allowSelection: true }));
  await ledger.charge('labels', 'first', selecting);
  await expect(ledger.charge('labels', 'second', selecting)).rejects.toThrow('no δ left');
  await expect(ledger.setCap('labels', capOf(10))).rejects.toThrow('have selected labels');
});

test.each([
  ['edited', (path) => writeFileSync(path, readFileSync(path, 'utf8').replace(/"muSquared":0\./, '"muSquared":0.0'))],
  ['cut', (path) => writeFileSync(path, '{"version":1,')],
  ['removed', (path) => rmSync(path)],
])('a ledger with an entry %s refuses every job', async (name, spoil) => {
  for (const job of ['first', 'second']) await ledger.charge(name, job, costOf(1));
  spoil(join(root, name, '1.json'));
  await expect(ledger.charge(name, 'third', costOf(1))).rejects.toThrow('missing or damaged');
});
