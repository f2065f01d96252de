// The coordinator's records, in one JetStream key-value bucket that only the leader can write.
//
// Every write is conditional on the sequence of the whole bucket, not only on that of its key. A takeover is itself a
// write, so the server refuses all that a deposed coordinator sends afterwards, whatever its clock says. For the same
// reason any write renews the lease: a standby takes over when the sequence has stood still for the lease's length.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { jetstream, jetstreamManager, type JetStreamClient, type JetStreamManager } from '@nats-io/jetstream';
import { Kvm } from '@nats-io/kv';
import { headers, type NatsConnection } from '@nats-io/transport-node';

const BUCKET = 'lacuna-records';
const STREAM = `KV_${BUCKET}`;
const PREFIX = `$KV.${BUCKET}.`;
const WRITER_HEADER = 'Lacuna-Writer';
const OPERATION_HEADER = 'KV-Operation';
const RECORD_VERSION = 1;
const TIMEOUT_MILLISECONDS = 3000;
const PARALLEL_READS = 32;
const POLL_MILLISECONDS = 250;

export const LEASE_KEY = 'lease';

export interface Lease {
  /** Chosen by the first leader. It names the folder of this cluster's files. */
  readonly cluster: string;
  /** 0 once the leader has stepped down. */
  readonly seconds: number;
}

/** The records were written by a later release. Going on would damage them. */
export class NewerRecordsError extends Error {
  override readonly name = 'NewerRecordsError';
}

export class Ledger {
  /** Marks this coordinator's writes, so that it can tell whether one that timed out was stored. */
  private readonly writer = randomBytes(8).toString('hex');

  private constructor(
    private readonly client: JetStreamClient,
    private readonly manager: JetStreamManager,
  ) {}

  static async open(connection: NatsConnection, replicas = 1): Promise<Ledger> {
    const client = jetstream(connection, { timeout: TIMEOUT_MILLISECONDS });
    const manager = await jetstreamManager(connection, { timeout: TIMEOUT_MILLISECONDS });
    // A direct read may be answered by a replica that lags.
    await new Kvm(client).create(BUCKET, { history: 1, replicas, allow_direct: false });
    return new Ledger(client, manager);
  }

  /** Waits until the lease is free and takes it. `epoch` is the sequence of that write. */
  async campaign(
    seconds: number,
    signal: AbortSignal,
    onStandby: () => void,
  ): Promise<{ epoch: number; lease: Lease }> {
    let seen: { sequence: number; at: number } | undefined;
    for (;;) {
      const sequence = await this.lastSequence();
      const held = await this.read<Lease>(LEASE_KEY);
      if (seen?.sequence !== sequence) seen = { sequence, at: performance.now() };
      if (performance.now() - seen.at >= (held?.seconds ?? 0) * 1000) {
        const lease = { cluster: held?.cluster ?? randomBytes(4).toString('hex'), seconds };
        return { epoch: await this.write(LEASE_KEY, lease, sequence), lease };
      }
      onStandby();
      await sleep(POLL_MILLISECONDS, undefined, { signal });
    }
  }

  async read<T>(key: string): Promise<T | undefined> {
    const message = await this.manager.streams.getMessage(STREAM, { last_by_subj: PREFIX + key });
    if (!message || message.header.has(OPERATION_HEADER)) return undefined;
    const { version, value } = message.json<{ version: number; value: T }>();
    if (version <= RECORD_VERSION) return value;
    throw new NewerRecordsError(
      `the records in NATS have version ${version}, and this Lacuna reads up to ${RECORD_VERSION}; upgrade lacuna-tensor`,
    );
  }

  /** The values of all keys `kind.*`. */
  async readAll<T>(kind: string): Promise<T[]> {
    const { state } = await this.manager.streams.info(STREAM, { subjects_filter: `${PREFIX}${kind}.*` });
    const keys = Object.keys(state.subjects ?? {}).map((subject) => subject.slice(PREFIX.length));
    const values: (T | undefined)[] = [];
    for (let first = 0; first < keys.length; first += PARALLEL_READS) {
      values.push(...(await Promise.all(keys.slice(first, first + PARALLEL_READS).map((key) => this.read<T>(key)))));
    }
    return values.filter((value) => value !== undefined);
  }

  /** Stores a value, or with none a deletion mark, if the bucket's sequence is still `after`. Returns the new one. */
  async write(key: string, value: unknown, after: number): Promise<number> {
    const marks = headers();
    marks.set(WRITER_HEADER, this.writer);
    marks.set('Nats-Expected-Last-Sequence', String(after));
    // The server does not enforce a sequence of 0 for the bucket, but it does for the key.
    if (after === 0) marks.set('Nats-Expected-Last-Subject-Sequence', '0');
    if (value === undefined) marks.set(OPERATION_HEADER, 'DEL');
    const body = value === undefined ? '' : JSON.stringify({ version: RECORD_VERSION, value });
    return (await this.client.publish(PREFIX + key, body, { headers: marks })).seq;
  }

  /** The latest write. Its sequence is that of the bucket, because `dropMark` never takes the last one. */
  async latest(): Promise<{ sequence: number; ours: boolean }> {
    for (let tries = 0; tries < 3; tries++) {
      const sequence = await this.lastSequence();
      const message = await this.manager.streams.getMessage(STREAM, { seq: sequence });
      if (message) return { sequence, ours: message.header.get(WRITER_HEADER) === this.writer };
    }
    // Each was overwritten before it could be read, so somebody else is writing.
    return { sequence: 0, ours: false };
  }

  /** Frees the space of a deletion mark, sparing whatever has been written to the key since. */
  async dropMark(key: string, sequence: number): Promise<void> {
    await this.manager.streams.purge(STREAM, { filter: PREFIX + key, seq: sequence + 1 });
  }

  private async lastSequence(): Promise<number> {
    return (await this.manager.streams.info(STREAM)).state.last_seq;
  }
}
