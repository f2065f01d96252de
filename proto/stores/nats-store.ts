// A job's store as a JetStream object store. Each job has its own bucket, so deleting it leaves nothing behind.
import { setTimeout as sleep } from 'node:timers/promises';
import { JetStreamApiCodes, JetStreamApiError, jetstreamManager } from '@nats-io/jetstream';
import { Objm, setSha256Backend, type ObjectInfo, type ObjectResult, type ObjectStore } from '@nats-io/obj';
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
  for (let since = performance.now(); ; await sleep(RETRY_MILLISECONDS, undefined, { signal })) {
    try {
      return await act();
    } catch (cause) {
      if (cause instanceof DamagedError || connection.isClosed()) throw cause;
      if (NO_ROOM.test(messageOf(cause))) {
        const remedy = 'free some space, or raise its storage limit';
        throw new StorageFullError(`the disk of NATS JetStream is full (${messageOf(cause)}); ${remedy}`, { cause });
      }
      if (!(await answers(connection))) since = performance.now();
      if (performance.now() - since > REFUSAL_MILLISECONDS) {
        throw new Error(`JetStream is failing (${messageOf(cause)}); check that it is on and has disk space`, {
          cause,
        });
      }
    }
  }
}

/** A download would wait for ever on a server that has gone, so each chunk has a deadline. */
async function download(name: string, { info, data, error }: ObjectResult, patience: number): Promise<Uint8Array> {
  // The stream reports the same error.
  error.catch(() => {});
  const bytes = new Uint8Array(info.size);
  const reader = data.getReader();
  let filled = 0;
  const deadline = setTimeout(() => void reader.cancel().catch(() => {}), patience);
  try {
    for (let chunk; !(chunk = await reader.read()).done; filled += chunk.value.length) {
      bytes.set(chunk.value, filled);
      deadline.refresh();
    }
  } catch (cause) {
    const corrupt = cause instanceof RangeError || messageOf(cause).includes('corrupt');
    throw corrupt ? new DamagedError(`the stored ${name} fails its checksum`) : cause;
  } finally {
    clearTimeout(deadline);
  }
  if (filled < bytes.length) throw new Error(`the download of ${name} stalled`);
  return bytes;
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
  const buckets = new Objm(purgingClient(connection));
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
    ({ name, nuid, chunks }: ObjectInfo) =>
    async (error: unknown): Promise<never> => {
      const subject = `$O.${bucketName}.C.${nuid}`;
      const { streams } = await jetstreamManager(connection, { checkAPI: false });
      const { state } = await streams.info(STREAM_PREFIX + job, { subjects_filter: subject });
      const torn = (state.subjects?.[subject] ?? 0) < chunks && (await readable?.info(name))?.nuid === nuid;
      throw torn ? new DamagedError(`the stored ${name} is cut short`) : error;
    };

  const get: JobStore['get'] = async (name) => {
    try {
      readable ??= await buckets.open(bucketName, false);
      const object = await readable.get(name);
      return object ? await download(name, object, stallMilliseconds).catch(unlessTorn(object.info)) : undefined;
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
