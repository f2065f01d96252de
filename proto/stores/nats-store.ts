// A job's store as a JetStream object store. Each job has its own bucket, so deleting it leaves nothing behind.
import { setTimeout as sleep } from 'node:timers/promises';
import { JetStreamApiCodes, JetStreamApiError, jetstreamManager, type JetStreamClient } from '@nats-io/jetstream';
import { Objm, setSha256Backend, type ObjectInfo, type ObjectStore } from '@nats-io/obj';
import type { NatsConnection } from '@nats-io/transport-node';
import { messageOf } from '../../src/errors.js';
import { DamagedError, StorageFullError } from '../errors.js';
import { BUCKET_PREFIX } from '../subjects.js';
import { lengthOf } from '../transports/frames.js';
import type { JobStore } from './job-store.js';
import { purgingClient } from './purge.js';

setSha256Backend('native');

const STREAM_PREFIX = `OBJ_${BUCKET_PREFIX}`;
const CHUNK_BYTES = 512 << 10;
const RETRY_MILLISECONDS = 250;
const STALL_MILLISECONDS = 10_000;
/** An outage is waited out however long it lasts. A server that answers, but will not store, gets this long. */
const REFUSAL_MILLISECONDS = 60_000;
const NO_SUITABLE_PEERS = 10005;
const NO_ROOM = /insufficient (storage|resources)|resources? (limits )?exceeded|maximum bytes|no space left|quota/i;

const hasCode = (error: unknown, code: number): boolean => error instanceof JetStreamApiError && error.code === code;
const isMissing = (error: unknown): boolean => hasCode(error, JetStreamApiCodes.StreamNotFound);

async function answers(connection: NatsConnection): Promise<boolean> {
  const pong = connection.rtt().then(
    () => true,
    () => false,
  );
  return Promise.race([pong, sleep(1000, false, { ref: false })]);
}

async function persist<T>(
  connection: NatsConnection,
  signal: AbortSignal | undefined,
  act: () => Promise<T>,
): Promise<T> {
  for (let since: number | undefined; ; await sleep(RETRY_MILLISECONDS, undefined, { signal })) {
    try {
      return await act();
    } catch (cause) {
      if (cause instanceof DamagedError || connection.isClosed()) throw cause;
      if (NO_ROOM.test(messageOf(cause))) {
        const remedy = 'free some space, or raise its storage limit';
        throw new StorageFullError(`the disk of NATS JetStream is full (${messageOf(cause)}); ${remedy}`, { cause });
      }
      // Counted from the first failure, since a large object may have been under way for longer than that.
      if (since === undefined || !(await answers(connection))) since = performance.now();
      if (performance.now() - since > REFUSAL_MILLISECONDS) {
        throw new Error(`JetStream is failing (${messageOf(cause)}); check that it is on and has disk space`, {
          cause,
        });
      }
    }
  }
}

const chunkSubject = ({ bucket, nuid }: ObjectInfo): string => `$O.${bucket}.C.${nuid}`;

/**
 * The client's own `get` would wait for ever on a server that has gone. It also leaves its consumer behind for five
 * minutes, and nats-server 2.15 allows a stream 1,000 of them. The bytes are checked by their seal.
 */
async function download(client: JetStreamClient, object: ObjectInfo, patience: number): Promise<Uint8Array> {
  const bytes = new Uint8Array(object.size);
  if (bytes.length === 0) return bytes;
  const filter = { filter_subjects: chunkSubject(object) };
  const consumer = await client.consumers.getPushConsumer(`OBJ_${object.bucket}`, filter);
  const chunks = await consumer.consume();
  const deadline = setTimeout(() => chunks.stop(), patience);
  let filled = 0;
  try {
    for await (const { data, info } of chunks) {
      bytes.set(data, filled);
      filled += data.length;
      if (filled === bytes.length) return bytes;
      if (info.pending === 0) break;
      deadline.refresh();
    }
  } finally {
    clearTimeout(deadline);
    consumer.delete().catch(() => {});
  }
  throw new Error(`the download of ${object.name} stalled`);
}

/** An upload must not wait for ever on a server that died under it. One that is only slow has a second a megabyte. */
async function withinTime(name: string, bytes: number, upload: Promise<unknown>): Promise<void> {
  let deadline: NodeJS.Timeout | undefined;
  const stalled = new Promise((_, reject) => {
    deadline = setTimeout(() => reject(new Error(`the upload of ${name} stalled`)), STALL_MILLISECONDS + bytes / 1000);
  });
  await Promise.race([upload, stalled]).finally(() => clearTimeout(deadline));
}

export interface NatsStoreOptions {
  readonly replicas?: number;
  /** Ends the retries. */
  readonly signal?: AbortSignal;
  /** How long a download may stand still. */
  readonly stallMilliseconds?: number;
}

export function natsStore(connection: NatsConnection, job: string, options: NatsStoreOptions = {}): JobStore {
  const { stallMilliseconds = STALL_MILLISECONDS } = options;
  const client = purgingClient(connection);
  const buckets = new Objm(client);
  const bucketName = BUCKET_PREFIX + job;
  let readable: ObjectStore | undefined;
  let writable: ObjectStore | undefined;

  const create = (replicas: number): Promise<ObjectStore> =>
    buckets.create(bucketName, { replicas }).catch((error) => {
      // While a node is down, a job starts with fewer copies rather than not at all.
      if (replicas > 1 && hasCode(error, NO_SUITABLE_PEERS)) return create(replicas - 1);
      throw error;
    });

  const put: JobStore['put'] = async (name, parts) => {
    // Between servers the client knows no payload limit, and would cut the whole object into chunks of 1 KB.
    if (!connection.info) throw new Error('NATS is not connected');
    const bucket = writable ?? (await create(options.replicas ?? 1));
    writable = undefined;
    const stream = new ReadableStream<Uint8Array>({
      start(controller) {
        for (const part of parts) controller.enqueue(part);
        controller.close();
      },
    });
    await withinTime(name, lengthOf(parts), bucket.put({ name, options: { max_chunk_size: CHUNK_BYTES } }, stream));
    writable = bucket;
  };

  /** The client purges the chunks of a put that timed out, even if its record was stored, and then waits for them. */
  const unlessTorn =
    (object: ObjectInfo) =>
    async (error: unknown): Promise<never> => {
      const { name, nuid, chunks } = object;
      const subject = chunkSubject(object);
      const { streams } = await jetstreamManager(connection, { checkAPI: false });
      const { state } = await streams.info(STREAM_PREFIX + job, { subjects_filter: subject });
      const torn = (state.subjects?.[subject] ?? 0) < chunks && (await readable?.info(name))?.nuid === nuid;
      throw torn ? new DamagedError(`the stored ${name} is cut short`) : error;
    };

  const get: JobStore['get'] = async (name) => {
    try {
      readable ??= await buckets.open(bucketName, false);
      const object = await readable.info(name);
      if (!object || object.deleted) return undefined;
      return await download(client, object, stallMilliseconds).catch(unlessTorn(object));
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw error;
    }
  };

  return {
    put: (name, parts) => persist(connection, options.signal, () => put(name, parts)),
    get: (name) => persist(connection, options.signal, () => get(name)),
  };
}

export function removeNatsStore(connection: NatsConnection, job: string, signal?: AbortSignal): Promise<void> {
  return persist(connection, signal, async () => {
    const { streams } = await jetstreamManager(connection, { checkAPI: false });
    await streams.delete(STREAM_PREFIX + job).catch((error) => {
      if (!isMissing(error)) throw error;
    });
  });
}

/** The ids of the jobs that have a store. */
export function listNatsStores(connection: NatsConnection, signal?: AbortSignal): Promise<string[]> {
  return persist(connection, signal, async () => {
    const { streams } = await jetstreamManager(connection, { checkAPI: false });
    const jobs: string[] = [];
    for await (const name of streams.names()) {
      if (name.startsWith(STREAM_PREFIX)) jobs.push(name.slice(STREAM_PREFIX.length));
    }
    return jobs;
  });
}
