import { randomBytes } from 'node:crypto';
import { jetstreamManager } from '@nats-io/jetstream';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { DamagedError, fromFailure, StorageFullError, toFailure } from '../../proto/errors.js';
import { connectNats } from '../../proto/nats.js';
import { folderStore } from '../../proto/stores/folder-store.js';
import { seal, unseal } from '../../proto/stores/job-store.js';
import { listNatsStores, natsStore, removeNatsStore } from '../../proto/stores/nats-store.js';
import { temporaryFolder } from '../support/files.js';
import { startNats } from '../support/nats.js';
import { until } from '../support/processes.mjs';

const folder = temporaryFolder();
let server;
let connection;
beforeAll(async () => {
  server = await startNats({ jetstream: 'max_file_store: 12MB' });
  connection = await connectNats({ url: server.url });
});
afterAll(() => connection.close().then(server.stop));

const same = (a, b) => Buffer.compare(a, b) === 0;

describe.each([
  ['a folder', () => folderStore(folder)],
  ['JetStream', () => natsStore(connection, 'conformance')],
])('a store in %s', (_, open) => {
  it('has nothing at first', async () => {
    expect(await open().get('absent')).toBeUndefined();
  });

  it('joins the parts of a large object, and replaces it', async () => {
    const parts = [randomBytes(2_500_000), randomBytes(12)];
    await open().put('../a name', parts);
    const bytes = await open().get('../a name');
    expect(same(bytes, Buffer.concat(parts))).toBe(true);
    expect(bytes.buffer.byteLength).toBe(bytes.length);
    await open().put('../a name', []);
    expect(await open().get('../a name')).toHaveLength(0);
  });
});

describe('JetStream', () => {
  it("gives back all of a job's storage when its store is removed", async () => {
    const manager = await jetstreamManager(connection);
    const { storage } = await manager.getAccountInfo();
    await natsStore(connection, 'passing').put('block', [randomBytes(100_000)]);
    expect(await listNatsStores(connection)).toContain('passing');
    await removeNatsStore(connection, 'passing');
    await removeNatsStore(connection, 'passing');
    expect(await listNatsStores(connection)).not.toContain('passing');
    expect((await manager.getAccountInfo()).storage).toBe(storage);
  });

  it('gives back the room of an object that is replaced', async () => {
    const store = natsStore(connection, 'rewritten');
    for (let round = 0; round < 16; round++) await store.put('checkpoint', [new Uint8Array(1_000_000).fill(round)]);
    expect((await store.get('checkpoint')).at(-1)).toBe(15);
    await removeNatsStore(connection, 'rewritten');
  });

  it('leaves no consumer behind a read, since a server allows a stream only so many', async () => {
    const store = natsStore(connection, 'read');
    await store.put('block', [Uint8Array.of(1)]);
    for (let read = 0; read < 3; read++) expect(await store.get('block')).toEqual(Uint8Array.of(1));
    const { streams } = await jetstreamManager(connection);
    const consumers = async () => (await streams.info('OBJ_lacuna-job-read')).state.consumer_count;
    await until('the consumers to go', async () => (await consumers()) === 0, 10);
  });

  it('tries again when a transfer fails for the first time after minutes', async () => {
    const store = natsStore(connection, 'long');
    const now = performance.now.bind(performance);
    onTestFinished(() => void vi.restoreAllMocks());
    vi.spyOn(connection, 'request').mockImplementationOnce(async () => {
      vi.spyOn(performance, 'now').mockImplementation(() => now() + 300_000);
      throw new Error('timeout');
    });
    await store.put('checkpoint', [Uint8Array.of(4)]);
    expect(await store.get('checkpoint')).toEqual(Uint8Array.of(4));
  });

  it('says that it is full, keeps the earlier object, and goes on serving other jobs', async () => {
    const [greedy, modest] = [natsStore(connection, 'greedy'), natsStore(connection, 'modest')];
    await greedy.put('checkpoint', [Uint8Array.of(1)]);
    await expect(greedy.put('checkpoint', [new Uint8Array(20_000_000)])).rejects.toThrow(StorageFullError);
    expect(await greedy.get('checkpoint')).toEqual(Uint8Array.of(1));
    await modest.put('checkpoint', [Uint8Array.of(2)]);
    expect(await modest.get('checkpoint')).toEqual(Uint8Array.of(2));
  });

  it('reports an object that lost a chunk as damaged', async () => {
    const store = natsStore(connection, 'torn');
    await store.put('block', [randomBytes(1_200_000)]);
    await (await jetstreamManager(connection)).streams.deleteMessage('OBJ_lacuna-job-torn', 2);
    await expect(store.get('block')).rejects.toThrow(DamagedError);
  });

  it('reports an object that lost all its chunks as damaged, rather than wait for them', async () => {
    const store = natsStore(connection, 'hollow', { stallMilliseconds: 200 });
    await store.put('block', [randomBytes(100)]);
    const { streams } = await jetstreamManager(connection);
    await streams.purge('OBJ_lacuna-job-hollow', { filter: '$O.lacuna-job-hollow.C.>' });
    await expect(store.get('block')).rejects.toThrow(DamagedError);
  });

  it('waits out a restart of the server, unless told to stop', async () => {
    await server.kill();
    const stop = new AbortController();
    const stopped = natsStore(connection, 'stopped', { signal: stop.signal }).get('block');
    const outcome = stopped.catch((error) => error.name);
    stop.abort();
    const store = natsStore(connection, 'patient');
    const stored = store.put('block', [Uint8Array.of(3)]);
    expect(await outcome).toBe('AbortError');
    await server.restart();
    await stored;
    expect(await store.get('block')).toEqual(Uint8Array.of(3));
  });
});

describe('a seal', () => {
  const payload = randomBytes(40);
  const sealed = Buffer.concat(seal(payload));

  it('gives back its payload', () => {
    expect(unseal('block', sealed)).toEqual(payload);
  });

  it('catches a change to any byte, and any cut', () => {
    for (let at = 0; at < sealed.length; at++) {
      expect(() => unseal('block', sealed.with(at, sealed[at] ^ 4))).toThrow(DamagedError);
      expect(() => unseal('block', sealed.subarray(0, at))).toThrow(DamagedError);
    }
  });

  it('names a format that it does not know', () => {
    expect(() => unseal('block', sealed.with(44, 2))).toThrow('has format 2');
  });
});

it("the system's error for a full disk becomes one that says so", () => {
  const error = fromFailure(toFailure(Object.assign(new Error('no space left on device'), { code: 'ENOSPC' })));
  expect(error).toBeInstanceOf(StorageFullError);
  expect(error.message).toMatch(/^the disk is full/);
});
