import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../support/files.js';
import { arrayDigests, runLacuna } from '../support/processes.mjs';

const cwd = temporaryFolder();
const lacuna = (line) => runLacuna(line.split(' '), { cwd, env: { LACUNA_BUDGETS: join(cwd, 'budgets') } });
const write = (name, lines) => writeFileSync(join(cwd, name), `${lines.join('\n')}\n`);

const ITEMS = [1, 2, 3, 4];
const records = Array.from({ length: 400 }, (_, user) =>
  ITEMS.map((item) => `${7_700_000 + user} ${item} ${user % 2 ? item : 5 - item}`),
);
write('ratings.tns', records.flat());
write('items.txt', ITEMS);

const FIT =
  'fit ratings.tns --method dp-cp --rank 1 --seed 7 --epsilon 30 --delta 1e-6 --privacy-unit 1 --value-range -1,6 --labels 2=items.txt --dataset shop';

test('a budget is set, spent by private fits, and closed to all others', async () => {
  expect(await lacuna('budget set shop --epsilon 50 --delta 1e-6 --privacy-unit mode1')).toMatchObject({ status: 0 });
  const first = await lacuna(`${FIT} --out first --json`);
  expect(first.status, first.stderr).toBe(0);
  const summary = JSON.parse(first.stdout);
  expect(Object.keys(summary)).toEqual([
    'method',
    'modes',
    'shape',
    'iterations',
    'loadSeconds',
    'kernels',
    'privacy',
    'history',
  ]);
  expect(summary).toMatchObject({ shape: [0, 4], privacy: { privacyUnit: 'mode1', epsilon: 30, delta: 1e-6 } });
  expect(Object.keys(summary.history[0])).toEqual(['iteration', 'seconds']);
  const files = readdirSync(join(cwd, 'first')).map((file) => readFileSync(join(cwd, 'first', file), 'latin1'));
  expect([first.stdout, first.stderr, ...files].join()).not.toMatch(/\b(7700\d{3}|1,?600)\b|ratings\.tns/);
  expect(existsSync(join(cwd, 'first.checkpoint'))).toBe(false);

  expect(await lacuna(`${FIT} --out second`)).toMatchObject({ status: 0, stdout: expect.stringContaining('ε = 30') });
  expect(arrayDigests(join(cwd, 'second'))).not.toEqual(arrayDigests(join(cwd, 'first')));
  expect(await lacuna(FIT)).toMatchObject({ status: 2, stderr: expect.stringContaining('no room for this job') });
  expect(await lacuna('fit ratings.tns --dataset shop')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('has a privacy budget'),
  });
  expect((await lacuna('budget show shop')).stdout.match(/^fit-/gm)).toHaveLength(2);
});

test('a cap follows the files that it covers, with no --dataset', async () => {
  write('visits.tns', records.flat());
  const set = (more) => lacuna(`budget set clinic --delta 1e-6 --privacy-unit mode1 ${more}`);
  await set('--epsilon 20 --covers visits.tns');
  expect((await set('--epsilon 31')).stdout).toContain('visits.tns');
  const fit = FIT.replace('ratings.tns', 'visits.tns').replace(' --dataset shop', '');
  expect((await lacuna(fit)).status).toBe(0);
  expect((await lacuna(fit)).stderr).toContain('budget of clinic has no room');
  for (const line of ['fit vis*.tns', 'fit ratings.tns --test visits.tns']) {
    expect((await lacuna(line)).stderr).toContain('clinic has a privacy budget');
  }
});

test('inspect states the guarantee, and predict folds users in from their own records', async () => {
  const { stdout } = await lacuna('inspect first');
  for (const words of ['all records of one mode1', 'not protected', 'sweep 20, factor of mode2'])
    expect(stdout).toContain(words);

  write('history.tns', ['5 1 1', '5 2 2', '5 3 3', '6 1 4', '6 2 3', '6 3 2']);
  write('query.tns', ['5 4', '6 4']);
  const predicted = await lacuna('predict first query.tns --history history.tns');
  const predictions = predicted.stdout
    .trim()
    .split('\n')
    .slice(1)
    .map((row) => Number(row.split(',').at(-1)));
  expect(predictions[0]).toBeGreaterThan(3.2);
  expect(predictions[1]).toBeLessThan(1.8);
});
