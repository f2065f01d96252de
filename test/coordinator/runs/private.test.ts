// What a run does for a private method: its key, its charge, and all that it keeps to itself.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readSecret, writeSecret } from '../../../coordinator/runs/secret.js';
import { dpCp } from '../../../src/methods/private/dp-cp.js';
import { ReplayError } from '../../../src/privacy/vault.js';
import { temporaryFolder } from '../../support/files.js';
import { memoryStore, runInThread } from '../../support/in-thread.js';
import { fingerprint } from '../../support/models.js';
import { plantedUsers, secretOf } from '../../support/private.js';

const root = temporaryFolder();
const [small, large] = [30, 400].map((users) => {
  mkdirSync(join(root, `${users}`));
  return plantedUsers(join(root, `${users}`), { shape: [users, 8, 4], perUser: 12 });
});
const options = { ...large.options, rank: 3, maxIterations: 4 };
const run = (settings, { input } = large, more = {}) => runInThread(dpCp, input, { ...options, ...more }, settings);

async function storeWithKey() {
  const store = memoryStore();
  await writeSecret(store, secretOf('run'));
  return store;
}

const modelOf = async (settings) => fingerprint((await run(settings)).model);
const without = (store, names) => memoryStore([...store.objects].filter(([name]) => !names.test(name)));

test('two runs with one seed differ, and under one key 1 and 4 workers agree', async () => {
  expect((await modelOf()).arrays).not.toEqual((await modelOf()).arrays);
  const [one, four] = [await storeWithKey(), await storeWithKey()];
  expect(await modelOf({ store: four, workers: 4, threads: 2 })).toEqual(await modelOf({ store: one }));
  expect([...four.objects.keys()].filter((name) => name.startsWith('block-groups-by-1')).length).toBeGreaterThan(4);
});

test('the key is stored and the job is charged before anything is loaded', async () => {
  const store = memoryStore();
  let stored;
  const authorize = () => {
    stored = [...store.objects.keys()];
    throw new ReplayError('refused');
  };
  const phases = [];
  await expect(run({ store, authorize, onEvent: (event) => phases.push(event) })).rejects.toThrow('refused');
  expect({ stored, phases, left: [...store.objects.keys()] }).toEqual({
    stored: ['secret'],
    phases: [],
    left: ['secret'],
  });
});

describe('after a crash', async () => {
  const [store, keys] = [memoryStore(), new Set()];
  const authorize = (key) => keys.add(key);
  const model = await modelOf({ store, authorize, spec: { checkpointSeconds: 0 } });

  test.each([/checkpoint-b/, /checkpoint/, /checkpoint|manifest/, /checkpoint|block-groups-by-2-1/])(
    'that lost %s, the same noise is replayed for the same charge',
    async (lost) => {
      expect(await modelOf({ store: without(store, lost), authorize })).toEqual(model);
      expect(keys.size).toBe(1);
    },
  );

  test('other data or options are refused', async () => {
    await expect(run({ store: without(store, /checkpoint|manifest/) }, small)).rejects.toThrow(ReplayError);
    await expect(run({ store: without(store, /checkpoint/) }, large, { epsilon: 5 })).rejects.toThrow(ReplayError);
    await expect(run({ store: without(store, /checkpoint/) }, large, { seed: 2 })).rejects.toThrow(ReplayError);
  });

  test('a lost or damaged key is refused', async () => {
    await expect(run({ store: without(store, /secret/) })).rejects.toThrow('key is lost');
    const damaged = without(store, /manifest/);
    damaged.objects.set('secret', Buffer.from(store.objects.get('secret')).fill(7, 20, 30));
    await expect(run({ store: damaged })).rejects.toThrow('key is lost');
  });

  test('the key is in no other object, so workers never read it', async () => {
    const { key } = await readSecret(store);
    expect([...store.objects].filter(([, bytes]) => bytes.includes(key)).map(([name]) => name)).toEqual(['secret']);
  });

  test('a note on a damaged block does not name it', async () => {
    const { events } = await run({ store: without(store, /checkpoint|block-groups-by-2-3/) });
    const notes = events.filter(({ type }) => type === 'note');
    expect(notes).toEqual([{ type: 'note', message: expect.stringMatching(/^\D*recovering\D*$/) }]);
  });
});

test('but for times, a run says the same of 30 users as of 400', async () => {
  const said = async (data) => {
    const estimates = [];
    const admit = (estimate) => estimates.push(estimate);
    const { model, ...rest } = await run({ workers: 2, admit, spec: { checkpointSeconds: 0 } }, data);
    const { mean, foldIn, ...parameters } = model.parameters;
    expect([mean, foldIn.ridge].every(Number.isFinite)).toBe(true);
    const arrays = Object.entries(model.arrays).map(([name, { shape, labels }]) => [name, shape, labels]);
    const all = { ...rest, estimates, model: { ...model, parameters, arrays } };
    return JSON.parse(JSON.stringify(all, (key, value) => (/^(seconds|loadSeconds)$/.test(key) ? 0 : value)));
  };
  expect(await said(small)).toEqual(await said(large));
});

test('a failure in a step or in the store keeps its details', async () => {
  const fail = () => {
    throw new Error('block 17 holds ann');
  };
  const broken = { ...dpCp, steps: dpCp.steps.map((step) => ({ ...step, run: fail })) };
  const failures = [runInThread(broken, large.input, options), run({ store: { ...memoryStore(), put: fail } })];
  for (const { reason } of await Promise.allSettled(failures)) {
    expect(reason.message).toContain('a private job gives no details');
    expect(`${reason.message} ${reason.cause}`).not.toMatch(/17|ann/);
  }
});
