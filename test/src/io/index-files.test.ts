import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { availableKernelSets, useKernelSet } from '../../../src/kernels/kernel-set.js';
import { parseCoordinates } from '../../../src/kernels/parse-coordinates.js';
import { Random } from '../../../src/random.js';
import { fileWriter, loadBlocks, readRows, refusalOf, rowsOf } from '../../support/entries.js';
import { temporaryFolder } from '../../support/files.js';
import { npyBytes, npzBytes } from '../../support/numpy.js';

const folder = temporaryFolder();
const write = fileWriter(folder);
const cellsOf = async (name, content, ...rest) => (await rowsOf(write(name, content), ...rest)).join(' ');
const market = (kind, body) => `%%MatrixMarket matrix ${kind}\n% a comment\n${body}`;

describe('FROSTT text', () => {
  test('takes comments, any spacing and any spelling of a number', async () => {
    const text = '\ufeff# top\r\n\r\n 1\t2  0\r\n3 4 -.5e1 # why\r\n5.000e+00 6 +1.25\r\n7 8 NaN\r\n9 0 1e-50';
    for (const content of [text, gzipSync(text), Buffer.from(text, 'utf16le')]) {
      expect(await cellsOf('a.tns', content)).toBe('1,2,0 3,4,-5 5,6,1.25 7,8,NaN 9,0,1e-50');
    }
  });

  test('may lack values when it is counted or is a query', async () => {
    expect(await cellsOf('a.tns', '1 2\n', { count: true })).toBe('1,2,1');
    const query = { modes: ['a', 'b'], values: 'ignored' };
    expect(await cellsOf('a.tns', '1 2\n', {}, query)).toBe('1,2');
    expect(await cellsOf('a.tns', '1 2 what\n', {}, query)).toBe('1,2');
  });

  test('loses only its bad lines to a lenient reader', async () => {
    expect(
      await cellsOf('a.tns', '1\n1 2 3\n1 x 3\n9 1 1\n1 2 inf\n2 2 4\n', { shape: [2, 2] }, { lenient: true }),
    ).toBe('1,2,3 2,2,4');
  });
});

test.each([
  ['1 1 1\n\n# c\n1 2\n', {}, /a.tns, line 4: expected 3 fields .* found 2/],
  [`${'1 1 1\n'.repeat(100_000)}1 1 abc\n`, {}, /line 100001: the value "abc" is not a number/],
  ['1 1 inf\n', {}, /line 1: .*infinite/],
  ['1 1 4e38\n', {}, /line 1: .*32-bit/],
  ['1 -1 1\n', {}, /line 1: the index "-1"/],
  ['1 1.5 1\n', {}, /line 1: the index "1.5"/],
  ['1 9007199254740993 1\n', {}, /line 1: .*too large/],
  ['1 1\n', {}, /line 1: found 1 mode/],
  [`${'1 '.repeat(12)}\n`, {}, /found 11 modes/],
  ['1 0 1\n', { indexBase: 1 }, /line 1: .*--index-base 0/],
  ['1 3 1\n', { shape: [2, 2] }, /line 1: the index 3 is beyond/],
  ['1 1 1\n', { shape: [2, 2, 2] }, /--shape has 3 lengths/],
  ['1 1 1\n', { modes: ['a', 'b', 'c'] }, /--modes names 3/],
  ['1'.repeat(3 << 20), {}, /longer than 2 MB/],
  ['sptensor\n2\n2 2\n2\n1 1 1\n', {}, /has 2 entries, but has 1.*cut short/],
  ['tensor\n2\n999999999 999999999\n1\n', {}, /cut short/],
  ['matrix\n2\n1 1\n1\n2\n', {}, /line 5: there are more values/],
  ['ktensor\n2\n', {}, /a fitted model/],
  [market('coordinate complex general', '1 1 1\n1 1 1 1\n'), {}, /complex/],
  [market('coordinate real general', '2 2 1\n3 1 1\n'), {}, /line 4: the index 3 is beyond/],
  [market('coordinate real symmetric', '2 3 0\n'), {}, /cannot be 2 × 3/],
  [npyBytes({ shape: [1, 2], values: [1, Infinity] }), {}, /cell \(0, 1\): .*infinite/],
  [npzBytes({ a: [1], b: [2] }), {}, /arrays a, b.*--value/],
])('refusal %#', async (content, options, message) => {
  expect(await refusalOf(rowsOf(write('a.tns', content), options))).toMatch(message);
});

test.each([
  ['a sparse Tensor Toolbox tensor', 'sptensor\n2\n3 3\n1\n1 2 5\n', '1,2,5'],
  ['a dense one, by columns', 'tensor\n2\n2 2\n1\n2\n3\n4\n', '1,1,1 2,1,2 1,2,3 2,2,4'],
  ['its matrix, by rows', 'matrix\n2\n2 2\n1 2\n3 NaN\n', '1,1,1 1,2,2 2,1,3 2,2,NaN'],
  ['a symmetric pattern', market('coordinate pattern symmetric', '2 2 2\n1 1\n2 1\n'), '1,1,1 2,1,1 1,2,1'],
  ['a skew matrix', market('coordinate real skew-symmetric', '2 2 1\n2 1 3\n'), '2,1,3 1,2,-3'],
  ['a dense matrix', market('array real general', '2 2\n1\n2\n3\n4\n'), '1,1,1 2,1,2 1,2,3 2,2,4'],
  ['a dense symmetric matrix', market('array real symmetric', '2 2\n1\n2\n3\n'), '1,1,1 2,1,2 2,2,3 1,2,2'],
  ['a dense skew matrix', market('array real skew-symmetric', '2 2\n5\n'), '2,1,5 1,2,-5 1,1,0 2,2,0'],
  ['a gzipped .npy', gzipSync(npyBytes({ shape: [2, 2], values: [0, NaN, 2, 3] })), '0,0,0 0,1,NaN 1,0,2 1,1,3'],
  ['the array x of a .npz', npzBytes({ y: [1], x: { shape: [1, 2], values: [4, 5] } }), '0,0,4 0,1,5'],
])('%s is told by its content', async (_, content, cells) => {
  expect(await cellsOf('unnamed', content)).toBe(cells);
});

describe('fuzzing', () => {
  const PIECES = [
    '0',
    '1',
    '9',
    '00',
    '123456789',
    '999999999999999',
    ' ',
    ' ',
    '\t',
    '\n',
    '\n',
    '-',
    '+',
    '.',
    'e',
    'E-',
    '#',
    '%',
    'nan',
    '\xff',
    '\0',
    '\r',
  ];

  function mutate(text, random) {
    for (let edits = 1 + random.integer(3); edits > 0; edits--) {
      const at = random.integer(text.length + 1);
      text =
        text.slice(0, at) +
        (random.integer(4) ? PIECES[random.integer(PIECES.length)] : '') +
        text.slice(at + random.integer(3));
    }
    return Buffer.from(text, 'latin1');
  }

  test('the native parser agrees with the reference to the last bit, and stops where it does', () => {
    const random = new Random(1);
    const lines = Array.from({ length: 6000 }, (_, at) => {
      const value = random.normal() * 10 ** (random.integer(70) - 35);
      const line = `${random.integer(50)} ${random.integer(1e6)} ${value[at % 2 ? 'toExponential' : 'toPrecision'](1 + random.integer(20))}`;
      return Buffer.concat([at % 3 ? mutate(line, random) : Buffer.from(line), Buffer.from('\n')]);
    });
    const outcomes = availableKernelSets()
      .toReversed()
      .map((kernels) => {
        useKernelSet(kernels);
        return lines.map((bytes) => {
          const [first, second, values, progress] = Array.from({ length: 4 }, () => new Float64Array(4));
          const limits = { lowest: 1, highest: Float64Array.of(45, Infinity), from: 0, capacity: 4 };
          const size = parseCoordinates({ bytes, progress, indices: [first, second], values, ...limits });
          return [size, progress, ...[first, second, values].map((column) => column.subarray(0, size))].join();
        });
      });
    for (const outcome of outcomes) expect(outcome).toEqual(outcomes[0]);
    expect(outcomes[0].filter((outcome) => outcome.startsWith('1')).length).toBeGreaterThan(2000);
  });

  test.each([
    ['a.tns', '# c\n1 2 3 1.5\n2 2 1 -2e3\n3 1 1 0\n'],
    ['a.tns', 'sptensor\n3\n3 2 3\n2\n1 2 3 1.5\n2 2 1 4\n'],
    ['a.tns', 'tensor\n2\n2 2\n1\n2\n3\n4\n'],
    ['a.mtx', market('coordinate real symmetric', '3 3 3\n1 1 1.5\n3 1 2\n3 2 4\n')],
    ['a.mtx', market('array real skew-symmetric', '3 3\n1\n2\n3\n')],
  ])('a damaged %s (%#) is loaded in proportion to its size, or refused', async (name, text) => {
    const random = new Random(text.length);
    let loaded = 0;
    for (let run = 0; run < 150; run++) {
      const content = mutate(text, random);
      const outcome = await loadBlocks(folder, write(name, content), { windowBits: 6 }).catch((error) => error);
      if (outcome instanceof Error)
        expect(outcome.name, `${JSON.stringify(content.toString('latin1'))} ${outcome.stack}`).toBe('InputError');
      else
        expect(Math.max(outcome.entries, ...outcome.modes.map(({ labels }) => labels.length))).toBeLessThan(
          content.length,
        );
      loaded += Number(!(outcome instanceof Error));
    }
    expect(loaded).toBeGreaterThan(5);
    expect(loaded).toBeLessThan(145);
  });

  test('a hostile line takes no longer than its length allows', async () => {
    for (const line of [
      '1'.repeat(1e6),
      `1 1 ${'1'.repeat(1e6)}x`,
      `1${' '.repeat(1e6)}x`,
      `1 1 ${'#N'.repeat(5e5)}x y`,
    ]) {
      const outcome = await readRows(write('a.tns', line)).catch((error) => error);
      expect(outcome.name).toBe('InputError');
    }
  });
});
