// Copies of uploads and models in JetStream, for a coordinator that does not share the leader's disk.
//
// A file is a run of messages, each under a subject of its own. Unlike the object store's client, that lets a write
// go on across a restart of NATS, and lets a read go no faster than the disk.
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DiscardPolicy, type JetStreamManager } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import { purgingClient } from '../../proto/stores/purge.js';
import { messageOf } from '../../src/errors.js';
import { Refusal } from '../refusal.js';
import type { Bundle } from './bundle.js';
import { isStorageFull } from './full.js';

const STREAM = 'lacuna-files-v1';
/** A read comes back in base64, and must still fit the server's default payload of 1 MiB. */
const CHUNK_BYTES = 512 * 1024;
const PATIENCE_MILLISECONDS = 30_000;

const subjectOf = (bundle: string, part: string): string => `${STREAM}.${bundle}.${part}`;

async function patiently<T>(request: () => Promise<T>): Promise<T> {
  const began = Date.now();
  for (;;) {
    try {
      return await request();
    } catch (error) {
      if (isStorageFull(error)) throw new Error(`the storage of NATS is full (${messageOf(error)})`, { cause: error });
      if (Date.now() - began > PATIENCE_MILLISECONDS || (error as Error).name === 'ClosedConnectionError') {
        throw new Refusal(503, `NATS does not answer (${messageOf(error)})`);
      }
      await sleep(250);
    }
  }
}

export class Copies {
  private constructor(private readonly manager: JetStreamManager) {}

  static async open(connection: NatsConnection, replicas = 1): Promise<Copies> {
    const manager = await purgingClient(connection).jetstreamManager();
    await manager.streams.info(STREAM).catch((error: Error) => {
      if (error.name !== 'StreamNotFoundError') throw error;
      const limits = { num_replicas: replicas, max_msgs_per_subject: 1, discard: DiscardPolicy.New };
      return manager.streams.add({ name: STREAM, subjects: [`${STREAM}.>`], ...limits });
    });
    return new Copies(manager);
  }

  async write({ id, files }: Bundle, folder: string): Promise<void> {
    const client = this.manager.jetstream();
    const send = (part: string, bytes?: Uint8Array) => patiently(() => client.publish(subjectOf(id, part), bytes));
    await send('begun');
    for (const [file, { name }] of files.entries()) {
      let chunk = 0;
      for await (const bytes of createReadStream(join(folder, name), { highWaterMark: CHUNK_BYTES })) {
        await send(`${file}-${chunk++}`, bytes as Buffer);
      }
    }
    // Fails if the last chunk took the server past its limit, where it would refuse the job records as well.
    await send('ended');
  }

  /** Stops short where a chunk is missing, which the caller's checksum shows. */
  async *read({ id, files }: Bundle, file: number): AsyncGenerator<Uint8Array> {
    for (let chunk = 0, received = 0; received < files[file].bytes; chunk++) {
      const query = { last_by_subj: subjectOf(id, `${file}-${chunk}`) };
      const message = await patiently(() => this.manager.streams.getMessage(STREAM, query));
      if (!message) return;
      const { data } = message;
      received += data.length;
      yield data;
    }
  }

  async list(): Promise<string[]> {
    const { state } = await this.manager.streams.info(STREAM, { subjects_filter: subjectOf('*', 'begun') });
    return Object.keys(state.subjects ?? {}).map((subject) => subject.split('.')[1]);
  }

  async remove(id: string): Promise<void> {
    await this.manager.streams.purge(STREAM, { filter: subjectOf(id, '*') });
  }
}
