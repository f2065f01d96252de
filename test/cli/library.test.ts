import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { InputError, fit, loadModel } from '../../cli/index.js';
import { gridOf, bestOf } from '../../cli/tune/grid.js';
import { readEntries } from '../../src/io/read-entries.js';
import { loadMethod } from '../../src/methods/registry.js';
import { packageRoot } from '../../src/package-root.js';
import { Random } from '../../src/random.js';
import { allCells, bruteForce, labelsOf, planted, writeEntries } from '../src/model/planted.js';
import { temporaryFolder } from '../support/files.js';
import { startProcess } from '../support/processes.mjs';

const folder = temporaryFolder();
const [truth, random] = [planted([40, 30, 10], 2, { weights: Float32Array.of(1, 1) }), new Random(2)];
const rows = allCells([40, 30, 10]).map((cell) => ({
  user: String(cell[0]).padStart(3, '0'),
  film: `Film "${cell[1]}", the`,
  day: new Date(Date.UTC(2024, 0, 1 + cell[2])),
  rating: bruteForce(truth, cell) + 0.1 * random.normal(),
  draw: random.uniform(),
}));
const [known, hidden] = [rows.filter(({ draw }) => draw < 0.6), rows.filter(({ draw }) => draw >= 0.6)];
let model;

beforeAll(async () => {
  const columns = { modes: ['user', 'film', 'day'], value: 'rating' };
  model = await fit(known, { ...columns, rank: 2, test: hidden, out: join(folder, 'model') });
});

test('fits rows held in memory, down to their noise, and loads again', async () => {
  const predictions = model.predict(hidden);
  const rmse = Math.sqrt(
    hidden.reduce((sum, { rating }, row) => sum + (rating - predictions[row]) ** 2, 0) / hidden.length,
  );
  expect(rmse).toBeLessThan(0.11);
  expect(model.metrics.testRmse).toBeCloseTo(rmse, 9);
  expect(
    (await loadModel(join(folder, 'model'))).predict(hidden.map(({ user, film, day }) => [user, film, day])),
  ).toEqual(predictions);
});

test('90% intervals cover about 90% of held-out values', async () => {
  expect(Math.abs((await model.evaluate(hidden, { interval: 0.9 })).coverage - 0.9)).toBeLessThan(0.03);
});

test('leaves out the rows that it was fitted on, and those that were folded in', async () => {
  const unseen = hidden.filter(({ user, day }) => user === '007' && day.getUTCDate() === 3).map(({ film }) => film);
  const listed = await model.recommend({ for: { user: '007', day: '2024-01-03' }, top: 30 });
  expect(listed.map(({ film }) => film).sort()).toEqual(unseen.sort());

  const asNew = (part) => part.filter(({ user }) => user === '007').map((row) => ({ ...row, user: 'new' }));
  const folded = await model.foldIn(asNew(known));
  expect((await folded.evaluate(asNew(hidden))).rmse).toBeLessThan(0.13);
  expect(await folded.recommend({ for: { user: 'new', day: '2024-01-03' }, top: 30 })).toHaveLength(unseen.length);
});

test('refuses what makes no sense, by name', async () => {
  await expect(fit(known, { rnak: 2 })).rejects.toThrow(/no option --rnak/);
  await expect(fit([])).rejects.toThrow(InputError);
  expect(() => model.predict([{ user: '007' }])).toThrow(/no "film"/);
  expect(() => model.transform(hidden)).toThrow(/cp-als has no "transform"; it has predict/);
});

test('a fault in rows is named by its place in the array', async () => {
  const faulty = [{ ...hidden[0], film: 'two\nlines' }, {}, { ...hidden[0], rating: 'good' }];
  await expect(model.evaluate(faulty)).rejects.toThrow(/^the array, row 3: the value "good"/);
});

test("a pattern's files count as seen, and test rows do not take on their encoding", async () => {
  writeFileSync(join(folder, 'part-1.csv'), 'a,b,v\né,x,1\né,y,2\nü,x,3\n', 'latin1');
  const notes = [];
  const options = { rank: 1, maxIterations: 1, encoding: 'latin1', onNote: (note) => notes.push(note) };
  const fitted = await fit(join(folder, 'part-[12].csv'), { ...options, test: [{ a: 'ü', b: 'y', v: 4 }] });
  expect((await fitted.recommend({ for: { a: 'ü' } })).map(({ b }) => b)).toEqual(['y']);
  expect(notes.join()).not.toMatch(/unseen/);
});

test('rows that are arrays give time modes', async () => {
  const entries = ['2024-01-05', '2024-01-06', '2024-02-05'].map((day, value) => ['ada', day, value]);
  const fitted = await fit(entries, { modes: ['user', 'day:month'], rank: 1, maxIterations: 1, onNote() {} });
  expect(fitted.arrays['factor-1'].labels).toEqual(['1', '2']);
});

test('a holdout parts the cells in two, with the rows of a cell together', async () => {
  const entries = allCells([100, 50]).map((cell) => [...labelsOf(cell), 1]);
  const source = { ...writeEntries(join(folder, 'twice.csv'), [...entries, ...entries]), holdout: 0.2 };
  const sides = [new Set(), new Set()];
  for (const heldOut of [false, true]) {
    for await (const { labels } of readEntries({ ...source, heldOut }, {}, () => {})) {
      labels[0].forEach((user, row) => sides[Number(heldOut)].add(`${user} ${labels[1][row]}`));
    }
  }
  expect([sides[0].size + sides[1].size, new Set([...sides[0], ...sides[1]]).size]).toEqual([5000, 5000]);
  expect(Math.abs(sides[1].size - 1000)).toBeLessThan(90);
});

test('held-out cells are neither recommended nor filled in, and a score does not count them as seen', async () => {
  const entries = allCells([12, 12]).map((cell) => [...labelsOf(cell), cell[0] + cell[1]]);
  const { path } = writeEntries(join(folder, 'full.csv'), entries);
  const full = await fit(path, { rank: 1, maxIterations: 2, holdout: 0.3 });
  expect(full.metrics.entries).toBeLessThan(120);
  expect(await full.recommend({ for: { [full.modes[0]]: entries[0][0] } })).toEqual([]);
  expect((await full.complete().next()).done).toBe(true);
  expect((await full.evaluate({ path, holdout: 0.3, heldOut: true }, { top: 12 })).recall).toBeCloseTo(1);
});

test('tune tries every combination, and knows which way a score improves', async () => {
  const method = await loadMethod('tucker-als');
  expect(gridOf(method, {}, ['rank=2,3/4', 'max-iterations=5,9'])).toEqual(
    [[2, 3], 4].flatMap((rank) => [5, 9].map((maxIterations) => ({ rank, maxIterations }))),
  );
  expect(() => gridOf(method, {}, ['lamda=1'])).toThrow(/did you mean "lambda"/);
  const trials = [{ error: 'failed' }, { scores: { rmse: 1, accuracy: 0.5 } }, { scores: { rmse: 2, accuracy: 0.9 } }];
  expect([bestOf(trials).best, bestOf(trials, 'Accuracy').best]).toEqual([trials[1], trials[2]]);
});

test('a tensor that starts at 0 is completed from 0, also in a mode where 0 does not occur', async () => {
  const path = join(folder, 'from-zero.tns');
  writeFileSync(path, '0 1 1\n0 2 2\n1 1 3\n');
  const cells = [];
  for await (const { mode1, mode2 } of (await fit(path, { rank: 1, maxIterations: 2 })).complete())
    cells.push([mode1, mode2]);
  expect(cells).toEqual([
    [0, 0],
    [1, 0],
    [1, 2],
  ]);
});

test('the quick start beats the mean', async () => {
  const running = startProcess([process.execPath, join(packageRoot, 'examples/quickstart.mjs')]);
  expect(await running.ended).toBe(0);
  const [, rmse, ofMean] = /RMSE +([\d.]+) .*mean: ([\d.]+)/.exec(running.stdout);
  expect(Number(rmse)).toBeLessThan(ofMean / 2);
});
