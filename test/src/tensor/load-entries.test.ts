import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { availableKernelSets, useKernelSet } from '../../../src/kernels/kernel-set.js';
import { Random } from '../../../src/random.js';
import { labelLookup } from '../../../src/tensor/label-lookup.js';
import { partitionSize, planRows } from '../../../src/tensor/row-partitions.js';
import { statisticsOf } from '../../../src/tensor/statistics.js';
import { fileWriter, loadBlocks, refusalOf } from '../../support/entries.js';
import { temporaryFolder } from '../../support/files.js';

const write = fileWriter(temporaryFolder());
const scratch = temporaryFolder();
const load = (source, layout) => loadBlocks(scratch, source, layout);

/** Skewed indices with gaps and repeats, and each cell's mean worked out the plain way. */
function drawTensor(name, shape, size) {
  const random = new Random(size);
  const rows = Array.from({ length: size }, () => [
    ...shape.map((length) => 1 + 3 * Math.floor(length * random.uniform() ** 3)),
    random.integer(9) - 4,
  ]);
  const cells = new Map();
  for (const row of rows) {
    const key = row.slice(0, -1).join();
    cells.set(key, [...(cells.get(key) ?? []), row.at(-1)]);
  }
  const lines = [...cells].map(
    ([key, values]) => `${key}=${Math.fround(values.reduce((a, b) => a + b) / values.length)}`,
  );
  return { rows, path: write(name, rows.map((row) => row.join(' ')).join('\n')), expected: lines.sort().join(' ') };
}

const spell = ({ modes }, entries) =>
  entries
    .map(({ cell, value }) => `${cell.map((row, mode) => modes[mode].labels[row]).join()}=${value}`)
    .sort()
    .join(' ');

function entriesOfRows({ groups, modes }, mode) {
  return groups[`rows-${mode}`].flatMap(({ meta, columns }) => {
    expect([columns.starts.length, columns.starts[meta.rows], columns.values.length]).toEqual([
      meta.rows + 1,
      meta.entries,
      meta.entries,
    ]);
    let row = 0;
    return Array.from(columns.values, (value, at) => {
      while (at >= columns.starts[row + 1]) row++;
      const cell = modes.map((_, other) => (other === mode ? meta.firstRow + row : columns[`index${other}`][at]));
      return { cell, value, validation: at >= columns.trainingEnds[row] };
    });
  });
}

const entriesOfGrid = ({ groups }) =>
  groups.grid.flatMap(({ meta, columns }) =>
    Array.from(columns.values, (value, at) => {
      const cell = meta.ranges.map((_, mode) => columns[`index${mode}`][at]);
      return { cell, value, validation: at >= meta.trainingEnd, ranges: meta.ranges };
    }),
  );

const marked = (data, entries) =>
  spell(
    data,
    entries.filter(({ validation }) => validation),
  );

function digest({ groups }) {
  const hash = createHash('sha256');
  for (const { meta, columns } of Object.values(groups).flat()) {
    hash.update(JSON.stringify(meta));
    for (const column of Object.values(columns)) hash.update(column);
  }
  return hash.digest('hex');
}

const large = drawTensor('large.tns', [4000, 2, 900], 80_000);

describe('row partitions', () => {
  test.each([
    ['order 3, with split rows', large],
    ['order 2', drawTensor('2.tns', [40, 40], 600)],
    ['order 10', drawTensor('10.tns', [3, 2, 4, 2, 2, 5, 2, 3, 2, 2], 600)],
  ])('hold every cell once in each mode, in the documented order: %s', async (_, { path, rows, expected }) => {
    const data = await load(path, { share: 0.1 });
    expect(data.entries + data.repeats).toBe(rows.length);
    const fewestFirst = [...data.modes.keys()].sort(
      (a, b) => data.modes[a].labels.length - data.modes[b].labels.length,
    );
    const marks = new Set();
    for (const mode of data.modes.keys()) {
      const entries = entriesOfRows(data, mode);
      expect(spell(data, entries) === expected).toBe(true);
      const keys = entries.map(({ cell, validation }) => [
        cell[mode],
        +validation,
        ...fewestFirst.map((other) => cell[other]),
      ]);
      const follows = (key, before) => key.map((part, at) => part - before[at]).find(Boolean) > 0;
      expect(keys.every((key, at) => at === 0 || follows(key, keys[at - 1]))).toBe(true);
      const counts = new Uint32Array(data.modes[mode].labels.length);
      for (const { cell } of entries) counts[cell[mode]]++;
      expect(data.modes[mode].counts).toEqual(counts);
      expect(entries.filter(({ validation }) => validation)).toHaveLength(data.validationEntries);
      marks.add(marked(data, entries));
    }
    expect(marks.size).toBe(1);
    expect(Math.abs(data.validationEntries - 0.1 * data.entries)).toBeLessThan(4 * Math.sqrt(0.09 * data.entries));
    expect(data.groups['rows-1'].some(({ meta }) => meta.split)).toBe(rows === large.rows);
  });

  test('are balanced under heavy skew, and split only rows that exceed a partition', () => {
    const counts = Uint32Array.from({ length: 200_000 }, (_, row) => Math.ceil(2e6 / (row + 1) ** 1.2));
    const size = partitionSize(counts.reduce((a, b) => a + b));
    const plan = planRows(0, counts, size);
    const held = new Uint32Array(counts.length);
    for (const { firstRow, rows, entries, split } of plan) {
      expect([split, entries <= 1.25 * size, rows <= 65_536]).toEqual([counts[firstRow] > size, true, true]);
      if (split) held[firstRow] += entries;
      else held.set(counts.subarray(firstRow, firstRow + rows), firstRow);
    }
    expect(held.every((count, row) => count === counts[row])).toBe(true);
    expect(plan.length).toBeLessThan(24);
    expect([10, 3.2e6, 1e8].map((entries) => partitionSize(entries))).toEqual([16_384, 200_000, 2 ** 20]);
  });
});

test('a grid holds every cell once, within its ranges, with the marks of the rows', async () => {
  const { path, expected } = drawTensor('grid.tns', [3000, 3000], 50_000);
  const [data, byRows] = [await load(path, { kind: 'grid', share: 0.1 }), await load(path, { share: 0.1 })];
  const entries = entriesOfGrid(data);
  expect(spell(data, entries) === expected).toBe(true);
  expect(
    entries.every(({ cell, ranges }) => cell.every((row, mode) => row >= ranges[mode][0] && row < ranges[mode][1])),
  ).toBe(true);
  expect(marked(data, entries) === marked(byRows, entriesOfRows(byRows, 0))).toBe(true);
  expect(data.groups.grid).toHaveLength(4);
  expect(new Set(data.groups.grid.map(({ meta }) => meta.ranges[0].join())).size).toBe(2);
  for (const { meta } of data.groups.grid) expect(meta.entries / data.entries).toBeCloseTo(0.25, 1);
});

test.each(['rows', 'grid'])(
  '%s do not depend on spilling, kernels, format or the order of lines, but on the seed',
  async (kind) => {
    const layout = { kind, share: 0.2 };
    const reference = digest(await load(large.path, layout));
    const reversed = write('reversed.csv', `a,b,c,v\n${large.rows.toReversed().join('\n')}`);
    expect(digest(await load(reversed, layout))).toBe(reference);
    for (const kernels of availableKernelSets().toReversed()) {
      useKernelSet(kernels);
      expect(digest(await load(large.path, { ...layout, windowBits: 12 })), kernels).toBe(reference);
    }
    expect(digest(await load(large.path, { ...layout, seed: 2 }))).not.toBe(reference);
    expect(readdirSync(scratch)).toEqual([]);
  },
);

test('a stopped job stops reading, and leaves nothing behind', async () => {
  const stop = new AbortController();
  const checkOrder = () => stop.abort(new Error('stopped'));
  await expect(load(write('stopped.csv', 'a,b,v\nx,y,1\n'), { checkOrder, signal: stop.signal })).rejects.toThrow(
    'stopped',
  );
  expect(readdirSync(scratch)).toEqual([]);
});

describe('values', () => {
  const path = write('repeats.csv', 'a,b,v\nx,p,1\ny,p,0\nx,p,8\nz,q,\nx,p,3\n,p,5\n');
  const valuesOf = async (options) => [...(await load({ path, ...options })).groups['rows-0'][0].columns.values];

  test('a zero is data, an empty field is missing, and repeats are averaged and counted', async () => {
    const data = await load(path);
    expect(data).toMatchObject({
      entries: 2,
      repeats: 2,
      valueName: 'v',
      values: { mean: 2, deviation: 2, min: 0, max: 4 },
    });
    expect(data.modes.map(({ labels }) => labels)).toEqual([['x', 'y'], ['p']]);
    expect(data.notes.join()).toMatch(/1 row has no value and 1 row has an empty label.*2 rows .* averaged/);
  });

  test('repeats are merged as asked, and then transformed', async () => {
    expect(await valuesOf({ duplicates: 'sum' })).toEqual([12, 0]);
    expect(await valuesOf({ duplicates: 'last' })).toEqual([3, 0]);
    expect(await valuesOf({ transform: 'sqrt' })).toEqual([2, 0]);
    expect(await valuesOf({ modes: ['a', 'b'], count: true, transform: 'log1p' })).toEqual(
      [4, 2, 2].map(Math.log).map(Math.fround),
    );
    expect((await load({ path, count: true, transform: 'sqrt' })).reading).toEqual({
      count: true,
      duplicates: 'sum',
      transform: 'sqrt',
    });
  });

  test.each([
    ['1 2 1\n1 2 1\n', { duplicates: 'error' }, /cell \(mode1 1, mode2 2\) occurs 2 times/],
    ['1 2 -1\n', { transform: 'log1p' }, /value -1, which has no log1p/],
    ['1 2 3e38\n1 2 3e38\n', { duplicates: 'sum' }, /beyond the range/],
    ['1 2 NA\n', {}, /no entries: 1 row has no value/],
    ['# nothing\n', {}, /no entries/],
    ['0 1 1\n2 1 1\n', { shape: [2, 2] }, /index 0, and also 2 in mode 1/],
  ])('%j with %j is refused', async (text, options, message) => {
    expect(await refusalOf(load({ path: write('bad.tns', text), ...options }))).toMatch(message);
  });

  test('a large offset does not spoil the deviation', async () => {
    expect((await load(write('offset.tns', '1 1 16000000\n1 2 16000002\n'))).values.deviation).toBe(1);
  });
});

describe('modes', () => {
  const shapeOf = async (text, options) =>
    (await load({ path: write('shape.tns', text), ...options })).modes.map(({ length }) => length);

  test('one index base serves all modes', async () => {
    expect(await shapeOf('2 3 1\n5 1 1\n')).toEqual([5, 3]);
    expect(await shapeOf('2 3 1\n5 0 1\n')).toEqual([6, 4]);
    expect(await shapeOf('2 3 1\n', { indexBase: 0 })).toEqual([3, 4]);
    expect(await shapeOf('2 3 1\n', { shape: [9, 8] })).toEqual([9, 8]);
    expect(await shapeOf('i,j,v\n2,3,1\n', { shape: [9, 8], name: 'shape.csv' })).toEqual([9, 8]);
  });

  test('only indices that occur get a row', async () => {
    const { modes } = await load(write('far.tns', '9007199254740991 1 1\n7 1 2\n5000000000 1 3\n'));
    expect([...modes[0].labels]).toEqual([7, 5e9, 2 ** 53 - 1]);
  });

  test('the order is checked before the rest of the file is read', async () => {
    const checkOrder = (order) => expect.fail(`order ${order}`);
    await expect(load(write('early.tns', '1 1 1 1\nrubbish\n'), { checkOrder })).rejects.toThrow('order 3');
  });

  test('labels that only look alike are pointed out', async () => {
    const { notes } = await load(write('alike.csv', 'a,b,v\nNew York,1,1\nNew\u00a0York,1,1\n'));
    expect(notes.join()).toMatch(/two spellings that look alike, "New York" and/);
    const notesOn = async (...labels) =>
      (await load(write('cases.csv', `a,b,v\n${labels.join(',1,1\n')},1,1\n`))).notes.join();
    expect(await notesOn('Alien', 'Up', 'ALIEN')).toContain('"ALIEN" and "Alien"');
    expect(await notesOn('Alien', 'Alien.')).toContain('"Alien" and "Alien."');
    expect(await notesOn('x7Qa', 'x7qA')).not.toContain('spellings');
  });

  test('rows that two stray quotes made into one label are pointed out', async () => {
    const { notes } = await load(write('strays.csv', 'a,b,v\nx,y,1\nx,"z,2\nw,y",3\nk,y,3\n'));
    expect(notes.join()).toMatch(/Mode b has a label of several lines.*stray quotation mark/);
  });

  test('labels are found whether the model or the query has indices or text', () => {
    expect([...labelLookup(Float64Array.of(2, 3, 9))(['9', '2', '4', 'x', '', '3.0'])]).toEqual([2, 0, -1, -1, -1, 1]);
    expect([...labelLookup(Float64Array.of(2, 3, 9))(Float64Array.of(1, 3, 9, 10))]).toEqual([-1, 1, 2, -1]);
    expect([...labelLookup(['007', '7', 'x'])(Float64Array.of(7, 8))]).toEqual([1, -1]);
  });

  test('statistics agree with a count by hand', async () => {
    const { density, modes } = statisticsOf(await load(write('few.tns', '1 1 1\n4 1 1\n4 2 1\n4 3 1\n')));
    expect(density).toBeCloseTo(4 / 12);
    expect(modes[0]).toMatchObject({
      length: 4,
      labels: 2,
      minEntries: 1,
      medianEntries: 2,
      heaviestLabel: '4',
      skew: 0.25,
    });
  });
});

describe('an ordered mode', () => {
  const loadOrdered = (labels, options) =>
    load(
      { path: write('ordered.csv', `a,t,v\n${labels.map((label) => `x,${label},1\n`).join('')}`), ...options },
      { orderedModes: ['t'] },
    );

  test.each([
    ['10|7|8', '7|8|9|10'],
    ['2010|1995|2000', '1995|2000|2005|2010'],
    ['08|11|09', '08|09|10|11'],
    ['week 11|week 8|week 9', 'week 8|week 9|week 10|week 11'],
    ['2.5|-1|10', '-1|2.5|10'],
    ['2024-03-01|2024-02-27|2024-02-28', '2024-02-27|2024-02-28|2024-02-29|2024-03-01'],
    ['20240202|20240130|20240131', '20240130|20240131|20240201|20240202'],
    ['1/2/2024|12/30/2023|12/31/2023', '12/30/2023|12/31/2023|1/1/2024|1/2/2024'],
    ['2024-02|2023-11|2023-12', '2023-11|2023-12|2024-01|2024-02'],
    ['2024-01-01|2024-02-01|2024-04-01', '2024-01-01|2024-02-01|2024-03-01|2024-04-01'],
    [
      '2024-01-01T22:00Z|2024-01-01T23:00Z|2024-01-02T01:00Z',
      '2024-01-01T22:00Z|2024-01-01T23:00Z|2024-01-02T00:00Z|2024-01-02T01:00Z',
    ],
    ['Mar|Jan|Feb', 'Jan|Feb|Mar'],
    ['1|2|900000000', '1|2|900000000'],
  ])('turns %s into %s', async (given, expected) => {
    const { labels, counts } = (await loadOrdered(given.split('|'))).modes[1];
    expect(labels.join('|')).toBe(expected);
    expect([...counts]).toEqual(labels.map((label) => Number(given.split('|').includes(label))));
  });

  test('of indices has an empty row for each gap, which its partitions cover', async () => {
    const { modes, groups } = await load(
      { path: write('gaps.tns', '1 2 1\n1 4 1\n'), shape: [1, 5] },
      { orderedModes: ['2'] },
    );
    expect([...modes[1].labels]).toEqual([1, 2, 3, 4, 5]);
    expect([...groups['rows-1'][0].columns.starts]).toEqual([0, 0, 1, 1, 2, 2]);
  });

  test('is refused where it has no order, or two', async () => {
    expect(await refusalOf(loadOrdered(['red', 'blue']))).toMatch(/no natural order/);
    expect(await refusalOf(loadOrdered(['01/02/2024', '02/01/2024']))).toMatch(/--dates/);
    expect(await refusalOf(load(large.path, { orderedModes: ['day'] }))).toMatch(/no mode "day"/);
  });
});
