import { createHash } from 'node:crypto';
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { tableFromIPC } from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../../src/errors.js';
import { encodeArray, layoutOf } from '../../../src/model/array-file.js';
import { decodeArray } from '../../../src/model/array-reader.js';
import { completionAbilities } from '../../../src/model/completion/abilities.js';
import { decodeModel, encodeModel } from '../../../src/model/format.js';
import { checkModelTarget, readModel, saveModel, saveModelFiles } from '../../../src/model/store.js';
import { Random } from '../../../src/random.js';
import { temporaryFolder } from '../../support/files.js';
import { modelOf, planted } from './planted.js';

const root = temporaryFolder();
const model = modelOf(planted([3, 5], [2, 3]));
const contentsOf = (folder) =>
  Object.fromEntries(readdirSync(folder).map((file) => [file, readFileSync(join(folder, file), 'latin1')]));
const counting = (Type, length) => Type.from({ length }, (_, cell) => cell % 251);

async function saved(name) {
  await saveModel(model, join(root, name));
  return join(root, name);
}

describe('an array file', () => {
  test.each([
    { shape: [3, 2], values: counting(Float32Array, 6), labels: ['007', '', 'Zoë, "😀"'] },
    { shape: [2], values: counting(Uint32Array, 2), labels: Float64Array.of(0, 2 ** 53 - 1) },
    { shape: [2, 3, 4], values: counting(Float64Array, 24) },
    { shape: [3, 40, 40], values: counting(Uint8Array, 4800) },
    { shape: [], values: Int32Array.of(-4) },
    { shape: [0, 5], values: new Float32Array() },
    { shape: [2, 0], values: new Float32Array(), labels: ['a', 'b'] },
  ])('of shape $shape comes back as it was', (array) => {
    expect(decodeArray(encodeArray(array), layoutOf(array))).toEqual(array);
  });

  test('is a plain table', () => {
    const bytes = encodeArray({ shape: [2, 2], values: Float32Array.of(1, 2, 3, 4), labels: ['a', 'b'] });
    expect(
      tableFromIPC(bytes)
        .toArray()
        .map((row) => row.toJSON()),
    ).toEqual([
      { label: 'a', c1: 1, c2: 2 },
      { label: 'b', c1: 3, c2: 4 },
    ]);
  });

  test('does not depend on the memory around its values', () => {
    const shared = new Float32Array(new SharedArrayBuffer(400)).fill(9);
    expect(encodeArray({ shape: [3], values: shared.subarray(1, 4) })).toEqual(
      encodeArray({ shape: [3], values: Float32Array.of(9, 9, 9) }),
    );
  });
});

describe('a model folder', () => {
  test('reads back as it was saved, and saves again to the same bytes', async () => {
    const read = await readModel(await saved('deep/first'));
    expect(read).toEqual(model);
    await saveModel(read, join(root, 'second'));
    expect(contentsOf(join(root, 'second'))).toEqual(contentsOf(join(root, 'deep/first')));
  });

  test('stays as it was when saving over it fails', async () => {
    const folder = await saved('failing/model');
    const before = contentsOf(folder);
    function* failing() {
      yield ['core.arrow', Buffer.from('half')];
      throw new Error('no space left');
    }
    await expect(saveModelFiles(failing(), folder)).rejects.toThrow(/cannot write the model .*no space left/);
    expect(contentsOf(folder)).toEqual(before);
    expect(readdirSync(join(root, 'failing'))).toEqual(['model']);
  });

  test('is found again after a crash between the two renames', async () => {
    renameSync(await saved('crashed'), join(root, '.crashed.replaced'));
    expect(await readModel(join(root, 'crashed'))).toEqual(model);
  });

  test('is replaced whole, through a link too', async () => {
    symlinkSync(await saved('real'), join(root, 'link'));
    await saveModel(modelOf(planted([3, 5], 2)), join(root, 'link'));
    expect(lstatSync(join(root, 'link')).isSymbolicLink()).toBe(true);
    expect(['core', 'weights'].map((name) => existsSync(join(root, `real/${name}.arrow`)))).toEqual([false, true]);
  });

  test("never takes the place of the user's files", async () => {
    mkdirSync(join(root, 'theirs'));
    writeFileSync(join(root, 'theirs/model.json'), '{"format":"layers-model"}');
    writeFileSync(join(await saved('annotated'), 'notes.txt'), 'mine');
    await expect(saved('theirs')).rejects.toThrow(/is not a model/);
    await expect(saved('annotated')).rejects.toThrow(/holds notes.txt/);
    await expect(saved('annotated/notes.txt')).rejects.toThrow(/is a file/);
    await expect(checkModelTarget(join(root, 'annotated/notes.txt/a/b'))).rejects.toThrow(/is a file/);
    expect(readFileSync(join(root, 'annotated/notes.txt'), 'utf8')).toBe('mine');
  });

  const edit = (file, change) => (folder) =>
    writeFileSync(join(folder, file), change(readFileSync(join(folder, file), 'latin1')), 'latin1');
  test.each([
    [/core.arrow has 100 of \d+ bytes/, edit('core.arrow', (text) => text.slice(0, 100))],
    [/core.arrow does not match its checksum/, edit('core.arrow', (text) => `B${text.slice(1)}`)],
    [/core.arrow is missing/, (folder) => rmSync(join(folder, 'core.arrow'))],
    [/model.json is cut short/, edit('model.json', (text) => text.slice(0, 200))],
    [/model.json does not match its checksum/, edit('model.json', (text) => text.replace('"mean": 3', '"mean": 4'))],
  ])('says that %s, and can then be replaced', async (message, damage) => {
    const folder = await saved('damaged');
    damage(folder);
    await expect(readModel(folder)).rejects.toMatchObject({
      name: 'InputError',
      message: expect.stringMatching(message),
    });
    expect(await readModel(await saved('damaged'))).toEqual(model);
  });

  test('of a newer format asks for an upgrade', async () => {
    edit('model.json', (text) => text.replace('"version": 1', '"version": 2'))(await saved('newer'));
    await expect(readModel(join(root, 'newer'))).rejects.toThrow(/version 2.*upgrade/);
  });
});

describe('fuzzed models, with their checksums made right', () => {
  const sha256 = (content) => createHash('sha256').update(content).digest('hex');
  const original = new Map(encodeModel(model));
  const ODD = [null, -1, 0, 1e9, 2 ** 53, 1.5, '', '../x', [], {}, [1e9, 1e9], [[]], true];

  function pathsIn(value, path = []) {
    const children = typeof value === 'object' && value !== null ? Object.keys(value) : [];
    return children.flatMap((key) => [[...path, key], ...pathsIn(value[key], [...path, key])]);
  }

  async function attempt(change) {
    const files = new Map(original);
    const body = JSON.parse(Buffer.from(files.get('model.json')).toString());
    delete body.checksum;
    change(body, files);
    files.set('model.json', Buffer.from(JSON.stringify({ ...body, checksum: sha256(JSON.stringify(body)) })));
    try {
      const abilities = completionAbilities(await decodeModel((file) => files.get(file), 'fuzzed'));
      abilities.predictCells([['u1', 'f1']], () => {});
      abilities.describe();
      return 'read';
    } catch (error) {
      if (error instanceof InputError) return 'refused';
      throw error;
    }
  }

  test('any field of model.json may be anything', async () => {
    const outcomes = new Set();
    for (const path of pathsIn(JSON.parse(Buffer.from(original.get('model.json')).toString()))) {
      for (const value of ODD) {
        outcomes.add(
          await attempt((body) => (path.slice(0, -1).reduce((node, key) => node[key], body)[path.at(-1)] = value)),
        );
      }
    }
    expect(outcomes).toEqual(new Set(['read', 'refused']));
  });

  test('any bytes of an array may be anything', async () => {
    const [random, outcomes] = [new Random(5), new Set()];
    const before = process.resourceUsage().maxRSS;
    for (let round = 0; round < Number(process.env.LACUNA_FUZZ_ROUNDS ?? 1500); round++) {
      const name = ['factor-0', 'core', 'counts-1'][round % 3];
      const bytes = Buffer.from(original.get(`${name}.arrow`));
      for (let edits = 0; edits <= round % 4; edits++)
        bytes[random.integer(bytes.length)] = [0, 127, 255, random.bits()][random.integer(4)];
      const outcome = await attempt((body, files) => {
        files.set(`${name}.arrow`, bytes);
        body.arrays[name].sha256 = sha256(bytes);
      });
      outcomes.add(outcome);
    }
    expect(outcomes).toEqual(new Set(['read', 'refused']));
    expect(process.resourceUsage().maxRSS - before).toBeLessThan(200_000);
  });
});
