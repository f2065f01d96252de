import { toFailure } from '../proto/errors.js';
import { token } from '../proto/job-spec.js';
import { compareRuns, replyTo, type Envelope, type RunId, type Span, type Task } from '../proto/messages.js';
import type { JobStore } from '../proto/stores/job-store.js';
import { messageOf } from '../src/errors.js';
import { Peers, type OpenTransport } from './peers.js';
import { Pieces } from './pieces.js';

export interface RelayOptions {
  readonly address: string;
  /** The signal ends the store's retries when the run is over. */
  openStore(job: string, signal: AbortSignal): JobStore;
  /** Called when a job first asks for the peer-to-peer data plane. */
  readonly openPeerTransport: OpenTransport;
  /** A task's factors and arguments have buffers of their own. */
  toCompute(message: Envelope): void;
  toDriver(to: string, message: Envelope): void;
  log(message: string): void;
}

interface RunRecord extends RunId {
  readonly pieces: Pieces;
  readonly store: JobStore;
  readonly over: AbortController;
  /** Keeps the run's messages in order while a task's factors are being pulled. */
  queue: Promise<void>;
  heardAt: number;
  servesPeers: boolean;
  pulledBytes: number;
}

/** The I/O of a worker's jobs, between the wire and the compute thread: it gathers factors and fetches blocks. */
export class Relay {
  private readonly runs = new Map<string, RunRecord>();
  private opening?: Promise<void>;
  private peers?: Peers;

  constructor(private readonly options: RelayOptions) {}

  get jobs(): string[] {
    return [...this.runs.keys()];
  }

  fromDriver(message: Envelope): void {
    const record = this.recordOf(message);
    if (!record) return;
    record.heardAt = performance.now();
    const { body } = message;
    if (body.case === 'close') {
      this.drop(record);
      return this.options.toCompute(message);
    }
    record.queue = record.queue
      .then(async () => {
        const value = body.case === 'task' && (await this.prepare(record, message.step, body.value));
        if (record.over.signal.aborted) return;
        this.options.toCompute(value ? { ...message, body: { case: 'task', value } } : message);
      })
      .catch((error) => {
        const failure = replyTo(message, this.options.address, { case: 'failure', value: toFailure(error) });
        this.options.toDriver(message.from, failure);
      });
  }

  fromCompute(to: string, message: Envelope): void {
    const record = this.current(message);
    const { body } = message;
    if (!record) return;
    if (body.case !== 'results') return this.options.toDriver(to, message);
    const offered = record.pieces.keep(message.step, body.value.results) && record.servesPeers;
    const value = { ...body.value, peerAddress: (offered && this.peers?.address) || '', peerBytes: record.pulledBytes };
    record.pulledBytes = 0;
    this.options.toDriver(to, { ...message, body: { case: 'results', value } });
  }

  async fetch(run: RunId, name: string): Promise<Uint8Array | undefined> {
    const record = this.current(run);
    if (!record) throw new Error('the run is over');
    return record.store.get(name);
  }

  /** Drops the runs whose driver has said nothing for so many milliseconds, and returns their jobs. */
  dropSilent(milliseconds: number): string[] {
    const silent = [...this.runs.values()].filter(({ heardAt }) => performance.now() - heardAt > milliseconds);
    for (const record of silent) this.drop(record);
    return silent.map(({ job }) => job);
  }

  async close(): Promise<void> {
    for (const record of this.runs.values()) this.drop(record);
    await this.opening;
    await this.peers?.close();
  }

  private current(run: RunId): RunRecord | undefined {
    const record = this.runs.get(run.job);
    return record && compareRuns(run, record) === 0 ? record : undefined;
  }

  private recordOf(message: Envelope): RunRecord | undefined {
    const { job, epoch, run, from } = message;
    const known = this.runs.get(job);
    if (known && compareRuns(message, known) <= 0) return this.current(message);
    if (!token.safeParse(job).success || !token.safeParse(from).success) return undefined;
    if (known) this.drop(known);
    const over = new AbortController();
    const record: RunRecord = {
      job,
      epoch,
      run,
      pieces: new Pieces((holder, spans) => this.pull(record, holder, spans)),
      store: this.options.openStore(job, over.signal),
      over,
      queue: Promise.resolve(),
      heardAt: 0,
      servesPeers: false,
      pulledBytes: 0,
    };
    this.runs.set(job, record);
    return record;
  }

  private drop(record: RunRecord): void {
    record.over.abort();
    this.runs.delete(record.job);
  }

  private async prepare(record: RunRecord, step: number, task: Task): Promise<Task> {
    record.servesPeers = task.servePeers;
    if (task.servePeers) await (this.opening ??= this.openPeers());
    return { ...(await record.pieces.complete(step, task)), args: task.args.map((bytes) => new Uint8Array(bytes)) };
  }

  private async openPeers(): Promise<void> {
    try {
      this.peers = await Peers.open(this.options.openPeerTransport, (run, spans) =>
        this.current(run)?.pieces.find(spans),
      );
    } catch (error) {
      this.options.log(`cannot listen for peers (${messageOf(error)}); factors will come through NATS`);
    }
  }

  private async pull(record: RunRecord, holder: string, spans: readonly Span[]) {
    const parts = await this.peers?.pull(record, holder, spans);
    for (const part of parts ?? []) record.pulledBytes += part.length;
    return parts;
  }
}
