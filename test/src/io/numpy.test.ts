import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { InputError } from '../../../src/errors.js';
import { openNpy } from '../../../src/io/npy.js';
import { openNpz } from '../../../src/io/npz.js';
import { Random } from '../../../src/random.js';
import { sizeOf, tensorOf } from '../../../src/tensor/dense.js';
import { publicData, temporaryFolder } from '../../support/files.js';
import { npyBytes, npzBytes, rawNpy, writeNpz } from '../../support/numpy.js';

const folder = temporaryFolder();
const counting = tensorOf([2, 3, 4], ([i, j, k]) => 12 * i + 4 * j + k);

function file(bytes) {
  writeFileSync(join(folder, 'array'), bytes);
  return join(folder, 'array');
}

test('every type, byte order and layout that NumPy wrote reads the same, whole or in chunks', async (context) => {
  const samples = publicData(context, 'formats/numpy');
  expect(readdirSync(samples).length).toBeGreaterThan(0);
  for (const name of readdirSync(samples)) {
    const array = await openNpy(join(samples, name));
    expect({ shape: array.shape, values: await array.numbers() }).toEqual(counting);
    expect(await array.labels()).toEqual(Array.from(counting.values, String));
    const chunks = [];
    for await (const chunk of array.chunks(10)) chunks.push([...chunk]);
    expect(chunks.map((chunk) => chunk.length)).toEqual([10, 10, 4]);
    expect(chunks.flat()).toEqual([...counting.values]);
  }
});

test('an archive that NumPy wrote opens', async (context) => {
  const archive = await openNpz(publicData(context, 'dense/orl-faces-32x32.npz'));
  expect((await archive.get('x')()).shape).toEqual([400, 32, 32]);
  expect(new Set(await (await archive.get('y')()).labels()).size).toBe(40);
});

test.each([false, true])('numbers and text come back from an archive (compressed: %s)', async (compress) => {
  const archive = await openNpz(writeNpz(join(folder, 'a.npz'), { x: counting, y: ['cat', '🐕'] }, { compress }));
  expect(await (await archive.get('x')()).numbers()).toEqual(counting.values);
  const y = await archive.get('y')();
  expect(await y.labels()).toEqual(['cat', '🐕']);
  await expect(y.numbers()).rejects.toThrow('(array y) holds text');
});

test('half floats and 64-bit labels are exact', async () => {
  const halves = await openNpy(file(rawNpy('<f2', [4], Uint16Array.of(0x3c00, 0xc100, 1, 0x7e00))));
  expect([...(await halves.numbers())]).toEqual([1, -2.5, 2 ** -24, NaN]);
  const ids = await openNpy(file(rawNpy('<i8', [1], BigInt64Array.of(2n ** 62n + 1n))));
  expect(await ids.labels()).toEqual(['4611686018427387905']);
});

test('refusals name the cause', async () => {
  await expect(openNpy(join(folder, 'absent'))).rejects.toThrow('there is no file');
  await expect(openNpy(file(Buffer.from('1,2,3\n4,5,6\n7,8,9')))).rejects.toThrow('is not a .npy file');
  await expect(openNpy(file(rawNpy('|O', [1], new Uint8Array(8))))).rejects.toThrow('pickled Python objects');
  await expect(openNpy(file(rawNpy('<f8', [1e6, 1e6], new Uint8Array(8))))).rejects.toThrow('holds 8 bytes');
  const damaged = npzBytes({ x: counting });
  damaged[200] ^= 1;
  await expect((await openNpz(file(damaged))).get('x')()).rejects.toThrow('checksum');
});

test('damaged files are read or refused, and never crash', async () => {
  const random = new Random(8);
  const readers = [
    [npyBytes(counting), async (path) => [await openNpy(path)]],
    ...[false, true].map((compress) => [
      npzBytes({ x: counting, y: ['a', 'bc'] }, { compress }),
      async (path) => Promise.all([...(await openNpz(path)).values()].map((open) => open())),
    ]),
  ];
  let refused = 0;
  for (let round = 0; round < 450; round++) {
    const [original, open] = readers[round % readers.length];
    const bytes = Buffer.from(round % 7 ? original : original.subarray(0, random.integer(original.length)));
    for (let edits = 1 + random.integer(3); edits > 0; edits--) {
      bytes[random.integer(bytes.length)] = random.integer(2) ? random.integer(256) : 48 + random.integer(10);
    }
    try {
      for (const array of await open(file(bytes))) expect(await array.labels()).toHaveLength(sizeOf(array.shape));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(150);
});
