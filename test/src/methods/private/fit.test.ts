import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../../../src/errors.js';
import { dpCp } from '../../../../src/methods/private/dp-cp.js';
import { dpTucker } from '../../../../src/methods/private/dp-tucker.js';
import { temporaryFolder } from '../../../support/files.js';
import { runInThread } from '../../../support/in-thread.js';
import { fitLocally } from '../../../support/local.js';
import { fingerprint } from '../../../support/models.js';
import { heldOutRmse, plantedUsers, vaultOf } from '../../../support/private.js';

const folder = temporaryFolder();

function write(name, lines) {
  writeFileSync(join(folder, name), lines.map((line) => `${line}\n`).join(''));
  return join(folder, name);
}

function planted(name, settings) {
  mkdirSync(join(folder, name));
  return plantedUsers(join(folder, name), settings);
}

const fit = (input, options, method = dpCp) => fitLocally(method, input, options, { vault: vaultOf('fit') });

describe('on a planted tensor', () => {
  const { input, test: held, options } = planted('large', { shape: [10_000, 300, 10] });

  test.each([
    [dpCp.name, { rank: 6, epsilon: 4 }, 0.3, dpCp],
    [dpCp.name, { rank: 6, epsilon: 10, privacyUnit: 'entry' }, 0.65, dpCp],
    [dpTucker.name, { rank: 5, epsilon: 10 }, 0.35, dpTucker],
  ])('%s with %j scores within %d, where the mean scores 1', async (_, more, limit, method) => {
    const model = await fit(input, { ...options, ...more }, method);
    expect(await heldOutRmse(method, model, { path: input.path }, held)).toBeLessThan(limit);
  });
});

describe('on a table of ratings', () => {
  const HEADER = 'user,film,stars';
  const FILMS = ['dull', 'fine', 'great', 'unseen'];
  const ratings = Array.from({ length: 600 }, (_, user) =>
    FILMS.slice(0, 3).map((film, taste) => `u${user},${film},${2 + taste + (user % 2) - 0.5}`),
  ).flat();
  const films = write('films.txt', ['great', 'dull', '', ' fine ', 'unseen', 'dull']);
  const options = {
    epsilon: 10,
    delta: 1e-6,
    privacyUnit: 'user',
    valueRange: [1, 5],
    labels: { film: films },
    rank: 2,
    maxIterations: 2,
  };
  const path = write('ratings.csv', [HEADER, ...ratings]);
  const quiet = () => {};

  test('a named unit is absent from the model, and comes back from its own records', async () => {
    const model = await fit(path, { ...options, biasShare: 1 });
    expect(Object.keys(model.arrays)).toEqual(['factor-1', 'bias-1', 'counts-1', 'weights']);
    expect(model).toMatchObject({
      shape: [0, 4],
      metrics: {},
      privacy: { privacyUnit: 'user', epsilon: 10, delta: 1e-6 },
    });
    expect(model.arrays['factor-1'].labels).toEqual(['great', 'dull', 'fine', 'unseen']);
    expect([...model.arrays['counts-1'].values]).toEqual([0, 0, 0, 0]);
    const cells = FILMS.slice(0, 3).map((film) => ['ann', film]);
    const unknown = [...dpCp.abilities(model).predictCells(cells, quiet)];
    expect(unknown).toEqual([2, 3, 4].map((stars) => expect.closeTo(stars, 0.7)));

    const own = new Array(5).fill('ann,fine,4');
    const predictWith = async (lines) => {
      const folded = await dpCp.abilities(model).foldIn({ path: write('history.csv', [HEADER, ...lines]) }, quiet);
      expect(folded.privacy).toBeUndefined();
      return [...dpCp.abilities(folded).predictCells(cells, quiet)];
    };
    const known = await predictWith(own);
    expect(known).toEqual(unknown.map((stars) => expect.closeTo(stars + (5 * (4 - unknown[1])) / (5 + 5), 5)));
    expect(await predictWith(['bob,dull,5', ...own, 'bob,fine,1'])).toEqual(known);
  });

  test('malformed and unlisted records change nothing, wherever they stand', async () => {
    const junk = [
      'x',
      'a;b;c;d;e',
      'eve,fine,junk',
      'eve,fine,1e999',
      'eve,fine,',
      ',fine,3',
      'eve,secret film,5',
      'eve,fine,3,4',
    ];
    const dirty = write('dirty.csv', [HEADER, ...junk, ...ratings, ...junk]);
    expect(fingerprint(await fit(dirty, options))).toEqual(fingerprint(await fit(path, options)));
  });

  test('values are clamped, the order of users is of no account, and a repeat is one more record', async () => {
    const arraysWith = async (lines) => fingerprint(await fit(write('more.csv', [HEADER, ...lines]), options)).arrays;
    const once = await arraysWith([...ratings, 'eve,fine,5']);
    expect(await arraysWith(['eve,fine,1e30', ...ratings])).toEqual(once);
    expect(await arraysWith([...ratings, 'eve,fine,5', 'eve,fine,5'])).not.toEqual(once);
  });

  test('JSON Lines give the model that CSV does, whatever keys a record has', async () => {
    const records = ratings
      .map((line) => line.split(','))
      .map(([user, film, stars]) => JSON.stringify({ user, film, stars }));
    const source = { path: write('ratings.jsonl', ['[1,2,3,4]', ...records]), modes: ['user', 'film'], value: 'stars' };
    expect(fingerprint(await fit(source, options)).arrays).toEqual(fingerprint(await fit(path, options)).arrays);
  });

  test.each([
    ['empty.csv', [HEADER], {}],
    ['empty.tns', [], { privacyUnit: '1', labels: { 2: write('indices.txt', [4, 2, 9, 1]) } }],
  ])('%s still gives a model, with noise in every row', async (name, lines, more) => {
    const model = await fit(write(name, lines), { ...options, ...more });
    expect([...model.arrays['factor-1'].values].filter((cell) => cell !== 0)).toHaveLength(8);
  });

  test.each(['user', 'entry'])('selection by %s finds the common labels, in their own order', async (privacyUnit) => {
    const rare = [...new Array(privacyUnit === 'user' ? 5000 : 1).fill('eve,a diary,5'), 'bob,home video,1'];
    const source = write('rare.csv', [HEADER, ...rare, ...ratings.toReversed()]);
    const users =
      privacyUnit === 'entry'
        ? { user: write('users.txt', ['eve', 'bob', ...ratings.map((line) => line.split(',')[0])]) }
        : {};
    const model = await fit(source, { ...options, privacyUnit, labels: users, selectLabels: ['film'] });
    expect(model.arrays['factor-1'].labels).toEqual(['dull', 'fine', 'great']);
    expect(model.privacy.selectionDelta).toBe(5e-7);
  });

  const indices = write('indices.tns', ['1 1 1 3', '2 2 1 4']);
  test.each([
    ['needs --epsilon: the privacy loss', { epsilon: undefined }],
    ['needs --delta: the chance', { delta: undefined }],
    ['needs --privacy-unit: what is protected', { privacyUnit: undefined }],
    ['needs --value-range: LO,HI', { valueRange: undefined }],
    ['the lowest comes first', { valueRange: [5, 1] }],
    ['--tolerance', { tolerance: 1e-3 }],
    ['needs a public list (--labels', { labels: {} }],
    ['user needs a public list', { privacyUnit: 'entry' }, { modes: ['user', 'film'] }],
    ['needs a public list', { privacyUnit: '1', labels: {}, selectLabels: ['2'] }, { path: indices }],
    ['user is the privacy unit', { selectLabels: ['user'] }],
    ['film is named twice', { selectLabels: ['film'] }],
    ['"person" is not among the modes', { privacyUnit: 'person' }],
    ['no such file', { labels: { film: join(folder, 'absent.txt') } }],
    ['no such file', {}, { path: join(folder, 'absent.csv') }],
    ['does not quote its input', {}, { modes: ['user', 'movie'] }],
    ['has no header', {}, { path: write('headless.csv', ratings) }],
    ['separate records', {}, { duplicates: 'mean' }],
    ['--holdout', {}, { holdout: 0.1 }],
    ['takes no --test', {}, {}, { test: { path } }],
    ['a CP model has one rank', { rank: [2, 3] }],
  ])(
    'a mistake is refused before any charge, and quotes no record: %s',
    async (words, more, reading = {}, spec = {}) => {
      const charges = [];
      const settings = { spec, authorize: (key) => charges.push(key) };
      const error = await runInThread(dpCp, { path, ...reading }, { ...options, ...more }, settings).catch(
        (thrown) => thrown,
      );
      expect(error).toBeInstanceOf(InputError);
      expect(error.message).toContain(words);
      expect(error.message).not.toMatch(/u0|dull/);
      expect(charges).toEqual([]);
    },
  );
});
