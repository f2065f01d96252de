import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { availableKernelSets, useKernelSet } from '../../../src/kernels/kernel-set.js';
import { completionAbilities } from '../../../src/model/completion/abilities.js';
import { normalBound } from '../../../src/normal.js';
import { recordsOf } from '../../../src/model/records.js';
import * as requests from '../../../src/model/requests.js';
import { Random } from '../../../src/random.js';
import { temporaryFolder } from '../../support/files.js';
import { abilitiesOf, allCells, bruteForce, labelsOf, planted, writeEntries } from './planted.js';

const folder = temporaryFolder();
const file = (name, entries) => writeEntries(join(folder, `${name}.csv`), entries);
const ignore = () => {};
const LENGTHS = [5, 60, 4];
const close = (values, digits = 4) => values.map((value) => expect.closeTo(value, digits));
const sum = (values) => values.reduce((total, value) => total + value, 0);

async function collect(batches) {
  const records = [];
  for await (const rows of batches) records.push(...recordsOf(rows));
  return records;
}

describe.each([
  ['CP', 3],
  ['Tucker', [2, 4, 3]],
])('a %s model', (_, rank) => {
  const truth = planted(LENGTHS, rank);
  const abilities = abilitiesOf(truth);
  const cells = allCells(LENGTHS);
  const entryOf = (cell, error = 0) => [...labelsOf(cell), bruteForce(truth, cell) + error];
  const films = Array.from({ length: 60 }, (_, film) => film);

  test('predicts as brute force does, in any order of cells', () => {
    for (const order of [cells, Array.from(new Random(1).permutation(cells.length), (position) => cells[position])]) {
      const predictions = abilities.predictCells(order.map(labelsOf), ignore);
      expect([...predictions]).toEqual(close(order.map((cell) => bruteForce(truth, cell))));
    }
  });

  test('gives an unseen label the mean and the known biases, and counts it', async () => {
    const notes = [];
    const query = file('unseen', [
      ['u1', 'new', 'd2', ''],
      ['u1', 'f1', 'd2', ''],
      ['who', 'what', 'when', ''],
    ]);
    const rows = await collect(abilities.predict(query, (note) => notes.push(note)));
    const expected = [3 + truth.biases[0][1] + truth.biases[2][2], bruteForce(truth, [1, 1, 2]), 3];
    expect(rows.map((row) => row.prediction)).toEqual(close(expected));
    expect(Object.keys(rows[0])).toEqual(['user', 'film', 'day', 'prediction']);
    expect(notes).toEqual([expect.stringMatching(/2 of 3 rows .*user: 1, film: 2, day: 1/)]);
  });

  test("with no biases, an unseen label gets the average entry's prediction", () => {
    const bare = { ...truth, biases: undefined, mean: 0 };
    const { counts } = bare.modes[1];
    const average = sum(films.map((film) => counts[film] * bruteForce(bare, [1, film, 2]))) / sum(counts);
    expect(abilitiesOf(bare).predictCells([['u1', 'new', 'd2']], ignore)[0]).toBeCloseTo(average, 5);
  });

  test('recommends the best that was not seen, averaging over a mode that is left open', async () => {
    const { counts } = truth.modes[2];
    const scoreOf = (film) =>
      sum([0, 1, 2, 3].map((day) => counts[day] * bruteForce(truth, [2, film, day]))) / sum(counts);
    const [best, second, ...rest] = films.toSorted((a, b) => scoreOf(b) - scoreOf(a));
    const seen = await abilities.readSeen([file('seen', [entryOf([2, best, 1]), entryOf([3, second, 1])])], ignore);
    const ask = (request) => recordsOf(abilities.recommend(requests.recommendRequest.parse(request), seen, ignore));
    const expected = [second, ...rest.slice(0, 4)];
    expect(ask({ for: { user: 'u2' }, top: 5 })).toEqual(
      expected.map((film) => ({ film: `f${film}`, prediction: expect.closeTo(scoreOf(film), 4) })),
    );
    expect(ask({ for: { user: 'u2' }, top: 1, lowest: true })[0].film).toBe(`f${rest.at(-1)}`);
    expect(ask({ for: { user: 'u2' }, top: 99, minCount: 3 }).every(({ film }) => film.slice(1) % 3 === 2)).toBe(true);
    expect(() => ask({ for: { usr: 'u2' } })).toThrow(/no mode "usr" \(did you mean "user"/);
  });

  test('similarity is the cosine between the predictions of two labels', () => {
    const bare = { ...truth, biases: undefined, mean: 0 };
    const weightOf = ([user, day]) => truth.modes[0].counts[user] * truth.modes[2].counts[day];
    const cross = (a, b) =>
      sum(
        allCells([5, 4]).map(
          ([user, day]) => weightOf([user, day]) * bruteForce(bare, [user, a, day]) * bruteForce(bare, [user, b, day]),
        ),
      );
    const expected = films
      .filter((film) => film !== 7)
      .map((film) => ({ film: `f${film}`, similarity: cross(7, film) / Math.sqrt(cross(7, 7) * cross(film, film)) }))
      .sort((a, b) => b.similarity - a.similarity)
      .map(({ film, similarity }) => ({ film, similarity: expect.closeTo(similarity, 5) }));
    expect(recordsOf(abilities.similar({ to: { film: 'f7' }, top: 6, minCount: 0 }))).toEqual(expected.slice(0, 6));
  });

  test('completes exactly the cells of a slice that were not seen', async () => {
    const known = cells.filter((_, position) => position % 7 === 0);
    const seen = await abilities.readSeen(
      [
        file(
          'known',
          known.map((cell) => entryOf(cell)),
        ),
      ],
      ignore,
    );
    const rows = await collect(
      abilities.complete(requests.completeRequest.parse({ where: { day: 'd1' } }), seen, ignore),
    );
    const missing = cells.filter((cell) => cell[2] === 1 && !known.includes(cell));
    expect(rows.map(Object.values)).toEqual(
      missing.map((cell) => [...labelsOf(cell), ...close([bruteForce(truth, cell)])]),
    );
    expect(() => abilities.complete({ where: {}, maxCells: 1199 }, seen, ignore)).toThrow(/1,200 cells.*--where/);
  });

  test('finds planted anomalies, largest first', async () => {
    const errors = { 17: 2, 400: -5, 901: 1 };
    const data = file(
      'odd',
      cells.map((cell, position) => entryOf(cell, errors[position])),
    );
    const found = recordsOf(await abilities.anomalies(data, { top: 3 }, ignore));
    expect(found.map(({ user, film, day }) => [user, film, day])).toEqual(
      [400, 17, 901].map((at) => labelsOf(cells[at])),
    );
    expect(found.map(({ surprise }) => surprise)).toEqual(close([-50, 20, 10], 2));
  });

  test('an interval holds the variance that uncertain rows add', async () => {
    const variances = truth.factors.map((factor) => factor.map(() => 0.002));
    const uncertain = { ...truth, variances, biasVariances: truth.biases.map((bias) => bias.map(() => 0.003)) };
    const random = new Random(3);
    const shake = (arrays, variance) =>
      arrays.map((values) => values.map((value) => value + Math.sqrt(variance) * random.normal()));
    const draws = Array.from({ length: 3000 }, () => {
      const drawn = { ...truth, factors: shake(truth.factors, 0.002), biases: shake(truth.biases, 0.003) };
      return bruteForce(drawn, [1, 2, 3]) + 0.1 * random.normal();
    });
    const query = file('one', [entryOf([1, 2, 3])]);
    const [{ lower, upper }] = await collect(abilitiesOf(uncertain).predict(query, ignore, { interval: 0.8 }));
    expect(Math.abs(draws.filter((value) => value >= lower && value <= upper).length / 3000 - 0.8)).toBeLessThan(0.025);
  });

  test('folds in a new label from its history, and changes nothing else', async () => {
    const [own, rest] = [
      cells.filter((cell) => cell[1] === 9 && cell[0] < 4),
      cells.filter((cell) => cell[1] === 9 && cell[0] === 4),
    ];
    const history = file(
      'history',
      own.map((cell) => entryOf(cell).with(1, 'new')),
    );
    const folded = completionAbilities(await abilitiesOf({ ...truth, noise: 1e-4 }).foldIn(history, ignore));
    const predictions = folded.predictCells(
      rest.map((cell) => labelsOf(cell).with(1, 'new')),
      ignore,
    );
    expect([...predictions]).toEqual(
      close(
        rest.map((cell) => bruteForce(truth, cell)),
        2,
      ),
    );
    expect(folded.predictCells(cells.map(labelsOf), ignore)).toEqual(
      abilities.predictCells(cells.map(labelsOf), ignore),
    );
  });

  test('scores errors and rankings as their definitions do', async () => {
    const ranked = films.toSorted((a, b) => bruteForce(truth, [0, b, 0]) - bruteForce(truth, [0, a, 0]));
    const seen = await abilities.readSeen([file('top', [[...labelsOf([0, ranked[0], 0]), 7]])], ignore);
    const held = [ranked[1], ranked[3], ranked[40]].map((film, position) =>
      entryOf([0, film, 0], [1, -2, 2][position]),
    );
    const request = requests.evaluateRequest.parse({ top: 3, relevant: -100 });
    expect(await abilities.compare(file('held', held), request, seen, ignore)).toMatchObject({
      entries: 3,
      rmse: expect.closeTo(Math.sqrt(3), 4),
      mae: expect.closeTo(5 / 3, 4),
      mape: expect.closeTo(sum(held.map((entry, position) => [1, 2, 2][position] / Math.abs(entry[3]))) / 3, 3),
      recall: expect.closeTo(2 / 3, 9),
      ndcg: expect.closeTo((1 + 1 / 2) / (1 + 1 / Math.log2(3) + 1 / 2), 9),
      meanMae: expect.closeTo(sum(held.map((entry) => Math.abs(entry[3] - 7))) / 3, 4),
    });
  });

  test('names the leading labels of each component', () => {
    const table = abilities.describe().find(({ title }) => title === 'Leading labels of film');
    const width = truth.ranks[1];
    expect(table.rows).toHaveLength(width);
    for (const [component, , highest] of table.rows) {
      const [best] = films.toSorted(
        (a, b) => truth.factors[1][b * width + component - 1] - truth.factors[1][a * width + component - 1],
      );
      expect(highest.split(' ')[0]).toBe(`f${best}`);
    }
  });
});

test('the baseline of biases is fitted to what was seen', async () => {
  const additive = planted([30, 30], 1, { weights: Float32Array.of(0) });
  const entries = allCells([30, 30]).map((cell) => [...labelsOf(cell), bruteForce(additive, cell)]);
  const abilities = abilitiesOf({ ...additive, biases: undefined });
  const data = file('additive', entries);
  const scores = await abilities.compare(data, { top: 10 }, await abilities.readSeen([data], ignore), ignore);
  // With 30 entries each, biases keep 30 / 34 of their size.
  expect(scores.biasesRmse / scores.meanRmse).toBeCloseTo(4 / 34, 3);
});

test('predictions are clamped, and then the transform is undone', () => {
  const truth = planted([9, 9], 2, { range: [1, 4], reading: { transform: 'log1p' } });
  const cells = allCells([9, 9]);
  const expected = cells.map((cell) => Math.expm1(Math.min(4, Math.max(1, bruteForce(truth, cell)))));
  expect([...abilitiesOf(truth).predictCells(cells.map(labelsOf), ignore)]).toEqual(close(expected));
});

test('the baseline is the training mean, or under a transform the best constant', async () => {
  const data = file('two', [
    ['u0', 'f0', 4],
    ['u1', 'f1', 10],
  ]);
  const baselineOf = async (changes) =>
    (await abilitiesOf(planted([2, 2], 1, changes)).evaluate(data, ignore)).rmseOfMean;
  expect([await baselineOf({}), await baselineOf({ reading: { transform: 'log1p' } })]).toEqual(close([5, 3]));
});

test('a model of sums is scored on sums', async () => {
  const truth = planted([2, 2], 1, { reading: { duplicates: 'sum' } });
  const half = ['u1', 'f0', bruteForce(truth, [1, 0]) / 2];
  expect((await abilitiesOf(truth).evaluate(file('halves', [half, half]), ignore)).rmse).toBeCloseTo(0, 6);
});

test('an index without entries is completed too', async () => {
  const truth = planted([2, 2], 1);
  truth.modes[1] = { ...truth.modes[1], labels: Float64Array.of(1, 3), length: 3 };
  const rows = await collect(abilitiesOf(truth).complete({ where: { user: 'u0' }, maxCells: 9 }, undefined, ignore));
  expect(rows.map(({ film }) => film)).toEqual([1, 2, 3]);
  expect(rows.map((row) => row.prediction)).toEqual(
    close([bruteForce(truth, [0, 0]), 3 + truth.biases[0][0], bruteForce(truth, [0, 1])]),
  );
});

test.each(availableKernelSets())('the %s kernels recommend among many rows as a full sort does', (kernels) => {
  const truth = planted([2, 9000], 11);
  const scores = truth.modes[1].labels.map((film, row) => ({ film, score: bruteForce(truth, [1, row]) }));
  useKernelSet(kernels);
  const [films] = abilitiesOf(truth).recommend({ for: { user: 'u1' }, top: 200 }, undefined, ignore).columns;
  expect(films).toEqual(
    scores
      .sort((a, b) => b.score - a.score)
      .slice(0, 200)
      .map(({ film }) => film),
  );
});

test('normal bounds match the tables', () => {
  expect([0.5, 0.9, 0.95, 0.999].map(normalBound)).toEqual(close([0.67449, 1.644854, 1.959964, 3.290527], 5));
});
