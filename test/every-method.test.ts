// What every method in the registry must do. Each takes its data and options from a file in test/cases/, which exports
// `cases`: for each method's name, a function from an empty folder to `{ input, options }`.
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { InputError } from '../src/errors.js';
import { parseOptions } from '../src/methods/options.js';
import { loadMethod, methodNames } from '../src/methods/registry.js';
import { readModel, saveModel } from '../src/model/store.js';
import { flagOf } from '../src/schemas.js';
import { tensorOf } from '../src/tensor/dense.js';
import { temporaryFolder } from './support/files.js';
import { memoryStore, runInThread } from './support/in-thread.js';
import { fingerprint } from './support/models.js';
import { writeNpz } from './support/numpy.js';

const families = readdirSync(new URL('cases', import.meta.url)).map(
  (file) => import(`./cases/${file.slice(0, -3)}.ts`),
);
const cases = Object.assign({}, ...(await Promise.all(families)).map((family) => family.cases));
const root = temporaryFolder();

/** Workers reuse their own pieces and pull each other's, however small. */
const peerToPeer = { feed: { keepPiecesFrom: 0 }, spec: { dataPlane: 'zeromq' } };

/** A sound file, of a shape that no case has. */
const otherShape = writeNpz(join(root, 'other-shape.npz'), {
  x: tensorOf([2, 2, 2, 2, 2, 2], () => 1),
  y: tensorOf([2], () => 1),
});

it('there is a case for every method, and a method for every case', () => {
  expect(Object.keys(cases).sort()).toEqual([...methodNames].sort());
});

describe.each(methodNames.filter((name) => name in cases))('%s', (name) => {
  const folder = join(root, name);
  /** The store as it was after each iteration. */
  const snapshots = [];
  let method;
  let given;
  let model;
  const refit = async (settings) =>
    fingerprint((await runInThread(method, given.input, given.options, settings)).model);

  beforeAll(async () => {
    mkdirSync(folder);
    [method, given] = await Promise.all([loadMethod(name), cases[name](folder)]);
    const store = memoryStore();
    const onEvent = ({ type }) => type === 'checkpoint' && snapshots.push([...store.objects]);
    ({ model } = await runInThread(method, given.input, given.options, {
      store,
      onEvent,
      spec: { checkpointSeconds: 0 },
    }));
  });

  it('gives the same model on three workers of two threads as on one of one', async () => {
    // A private method draws a secret key at its start, so two fits of it agree only from there on.
    const store = memoryStore(method.task === 'private completion' ? snapshots[0] : []);
    expect(await refit({ workers: 3, threads: 2, store, ...peerToPeer })).toEqual(fingerprint(model));
  });

  it('resumes to the same model, on workers that keep nothing between steps', async () => {
    const store = memoryStore(snapshots[Math.floor((snapshots.length - 1) / 2)]);
    expect(await refit({ workers: 2, memory: 1, store })).toEqual(fingerprint(model));
  });

  it('survives saving and loading', async () => {
    await saveModel(model, join(folder, 'saved-model'));
    // JSON has one zero, and no undefined.
    const asStored = (fitted) => JSON.parse(JSON.stringify(fingerprint(fitted)));
    const loaded = await readModel(join(folder, 'saved-model'));
    expect(asStored(loaded)).toMatchObject(asStored(model));
    expect(Object.keys(method.abilities(loaded))).toEqual(Object.keys(method.abilities(model)));
  });

  it('refuses a test file that it could not score, before the fit', async ({ skip }) => {
    if (!method.abilities(model).evaluate) skip('its model has no score');
    // Admission is the last stop before training, so an error that comes only from scoring the model cannot pass.
    const admit = () => Promise.reject(new Error('admitted'));
    const start = (test) => refit({ store: memoryStore(snapshots[0]), spec: { test }, admit });
    await expect(start({ path: otherShape })).rejects.toThrow(InputError);
    if (method.privacy) return;
    const training = typeof given.input === 'string' ? { path: given.input } : given.input;
    await expect(start(training)).rejects.toThrow(/^admitted$|has no targets/);
  });

  it('describes each option, and refuses a bad one by name', () => {
    const fields = Object.entries(method.options.shape);
    expect(fields.filter(([, schema]) => !schema.description).map(([option]) => option)).toEqual([]);
    for (const option of ['noSuchOption', ...fields.map(([key]) => key)]) {
      const parse = () => parseOptions(method, { ...given.options, [option]: [[{}]] });
      expect(parse).toThrow(InputError);
      expect(parse).toThrow(flagOf(option));
    }
  });

  it('has its own name, and one name for each step', () => {
    expect(method.name).toBe(name);
    expect(new Set(method.steps.map((step) => step.name)).size).toBe(method.steps.length);
  });
});
