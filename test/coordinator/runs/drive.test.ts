import { beforeAll, describe, expect, it } from 'vitest';
import { InputError } from '../../../src/errors.js';
import { memoryStore, runInThread } from '../../support/in-thread.js';
import { fitLocally } from '../../support/local.js';
import { fingerprint } from '../../support/models.js';
import { toyMethod } from '../../support/toy-method.js';

const run = (settings, options = {}, method = toyMethod) => runInThread(method, 'unused', options, settings);
const ofType = (events, type) => events.filter((event) => event.type === type);
const notesOf = (events) => ofType(events, 'note').map(({ message }) => message);
const iterationsOf = (events) => ofType(events, 'iteration').map(({ entry }) => entry.iteration);
const everyIteration = { checkpointSeconds: 0 };

let expected;
beforeAll(async () => {
  expected = fingerprint(await fitLocally(toyMethod, 'unused'));
});

describe('a run', () => {
  it.each([1, 2, 3, 10])('on %i workers gives the model of a plain loop over the partitions', async (workers) => {
    expect(fingerprint((await run({ workers })).model)).toEqual(expected);
  });

  it('reads blocks again at every step when memory has no room for them, and only then', async () => {
    const reads = async (memory) => {
      const store = memoryStore();
      let count = 0;
      const counting = { ...store, get: (name) => ((count += name.startsWith('block') ? 1 : 0), store.get(name)) };
      expect(fingerprint((await run({ store: counting, memory })).model)).toEqual(expected);
      return count;
    };
    expect(await reads(Infinity)).toBe(7);
    expect(await reads(1)).toBe(6 * (7 + 4 + 7));
  });

  it('sends a factor only when it is another array', async () => {
    const { traffic, model } = await run({ workers: 1 });
    const versions = traffic.toWorkers / model.arrays.x.values.byteLength;
    // The start and six iterations, among 18 rounds. Arguments add a little.
    expect(versions).toBeGreaterThan(7);
    expect(versions).toBeLessThan(9);
  });

  it("reports each worker's share", async () => {
    const { workers } = ofType((await run({ workers: 3 })).events, 'iteration').at(-1);
    expect(workers.map(({ partitions }) => partitions).sort()).toEqual([2, 2, 3]);
    expect(workers.every(({ bytes, busySeconds }) => bytes > 0 && busySeconds > 0)).toBe(true);
  });

  it("keeps the class of a step's error", async () => {
    const error = await run({ workers: 2 }, { refuse: true }).catch((caught) => caught);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toBe('the step refuses');
  });

  it('refuses a step that the method does not list', async () => {
    await expect(run({}, {}, { ...toyMethod, steps: [] })).rejects.toThrow('does not list a step "smooth"');
  });
});

describe('resuming', () => {
  const suspended = async (spec) => {
    const store = memoryStore();
    await run({ store, suspendAfter: 3, spec });
    return store;
  };
  const damage = (store, name) => (store.objects.get(name)[20] ^= 1);

  it('goes on from the iteration at which it was suspended, without reading the input', async () => {
    const unreadable = { ...toyMethod, load: () => Promise.reject(new Error('read again')) };
    const { model, events } = await run({ store: await suspended(), workers: 2 }, {}, unreadable);
    expect(iterationsOf(events)).toEqual([4, 5, 6]);
    expect(ofType(events, 'started')[0].history).toHaveLength(3);
    expect(fingerprint(model)).toEqual(expected);
  });

  it('falls back to the previous checkpoint when the latest is corrupt, and says so', async () => {
    const store = await suspended(everyIteration);
    damage(store, 'checkpoint-a');
    const { model, events } = await run({ store });
    expect(notesOf(events)).toEqual([expect.stringMatching(/corrupt.*falling back to the checkpoint of iteration 2/)]);
    expect(iterationsOf(events)).toEqual([3, 4, 5, 6]);
    expect(fingerprint(model)).toEqual(expected);
  });

  it('starts again when both checkpoints are corrupt', async () => {
    const store = await suspended(everyIteration);
    damage(store, 'checkpoint-a');
    store.objects.set('checkpoint-b', Buffer.alloc(0));
    const { model, events } = await run({ store });
    expect(notesOf(events)).toEqual([expect.stringContaining('falling back to the start')]);
    expect(fingerprint(model)).toEqual(expected);
  });

  it('ignores the checkpoints of another reading of the input', async () => {
    const store = await suspended();
    damage(store, 'manifest');
    await run({ store, suspendAfter: 1 });
    expect(iterationsOf((await run({ store })).events)).toEqual([2, 3, 4, 5, 6]);
  });

  it('makes a damaged block again from the input', async () => {
    const store = await suspended();
    damage(store, 'block-rows-2');
    const { model, events } = await run({ store, workers: 2 });
    expect(notesOf(events)).toEqual(['the stored block-rows-2 fails its checksum; reading the input again']);
    expect(iterationsOf(events)).toEqual([4, 5, 6]);
    expect(fingerprint(model)).toEqual(expected);
  });

  it('does not mend a block from an input that has changed', async () => {
    const store = await suspended();
    store.objects.delete('block-rows-2');
    await expect(run({ store }, { seed: 2 })).rejects.toThrow('the input has changed');
  });
});
