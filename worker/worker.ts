import { randomBytes } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Worker } from 'node:worker_threads';
import type { NatsConnection } from '@nats-io/transport-node';
import { toFailure } from '../proto/errors.js';
import { token } from '../proto/job-spec.js';
import type { Envelope } from '../proto/messages.js';
import { connectNats, reportTrouble, type NatsSettings } from '../proto/nats.js';
import { natsStore } from '../proto/stores/nats-store.js';
import { HEARTBEAT_MILLISECONDS, HEARTBEAT_SUBJECT, ROLL_CALL_SUBJECT } from '../proto/subjects.js';
import { startThread, threadEntry } from '../proto/threads.js';
import { natsTransport } from '../proto/transports/nats.js';
import type { Transport } from '../proto/transports/transport.js';
import { encodeHeartbeat, WorkerState } from '../proto/wire.js';
import { InputError, messageOf } from '../src/errors.js';
import { availableKernelSets } from '../src/kernels/kernel-set.js';
import type { ComputeData, FromCompute, ToCompute } from './compute-thread.js';
import { defaultMemory, defaultThreads, requireThreads } from './limits.js';
import { Relay } from './relay.js';

/** A run whose driver has been silent this long is dropped, in case its Close was lost. That costs only a refetch. */
const SILENT_RUN_MILLISECONDS = 300_000;
/** Inside Kubernetes' default grace period. */
const DRAIN_MILLISECONDS = 20_000;

export interface WorkerOptions {
  readonly nats: NatsSettings;
  /** By default, the container's CPU limit, or all cores. */
  readonly threads?: number;
  /** In bytes. Blocks beyond it are kept on disk. By default, the container's limit, or all memory. */
  readonly memory?: number;
  /** Serve only the jobs that name this pool. */
  readonly pool?: string;
  /** Serve only this job. */
  readonly job?: string;
  /** Where blocks are spilled. By default, the system's temporary folder. */
  readonly scratchFolder?: string;
  /** This machine's IP address, as other workers reach it on the ZeroMQ data plane. By default, loopback. */
  readonly peerHost?: string;
  readonly log?: (message: string) => void;
}

export interface RunningWorker {
  readonly id: string;
  /** Hands its partitions to the others, finishes the tasks in hand, and closes. */
  drain(): Promise<void>;
  /** Rejects if the worker broke, and should be started again. */
  readonly closed: Promise<void>;
}

function buffersOf({ body }: Envelope): ArrayBuffer[] {
  if (body.case !== 'task') return [];
  return body.value.factors.flatMap(({ data }) => (data ? [data.buffer as ArrayBuffer] : []));
}

class ClusterWorker implements RunningWorker {
  readonly id = `${hostname()
    .replace(/[^\w-]/g, '-')
    .slice(0, 63)}-${randomBytes(4).toString('hex')}`;
  readonly closed: Promise<void>;
  private readonly kernels = availableKernelSets();
  private readonly data: ComputeData;
  private readonly thread: Worker;
  private readonly transport: Transport;
  private readonly relay: Relay;
  private readonly timers: NodeJS.Timeout[] = [];
  private state = WorkerState.SERVING;
  private end!: (error?: Error) => void;

  constructor(
    private readonly connection: NatsConnection,
    private readonly options: WorkerOptions,
  ) {
    const { threads = defaultThreads(), memory = defaultMemory(), scratchFolder = tmpdir() } = options;
    this.data = { address: this.id, threads, memory, spillFolder: join(scratchFolder, `lacuna-worker-${this.id}`) };
    this.closed = new Promise<Error | undefined>((resolve) => (this.end = resolve)).then((error) => this.close(error));
    this.thread = startThread(threadEntry('worker/compute-thread'), this.data)
      .on('message', (message: FromCompute) => this.fromCompute(message))
      .on('error', (cause) => this.end(new Error(`the compute thread failed: ${messageOf(cause)}`, { cause })))
      .on('exit', () => this.end(new Error('the compute thread ended')));
    this.relay = new Relay({
      address: this.id,
      openStore: (job, signal) => natsStore(connection, job, { signal }),
      async openPeerTransport(receive) {
        const { zeromqTransport } = await import('../proto/transports/zeromq.js');
        return zeromqTransport(options.peerHost ?? '127.0.0.1', receive);
      },
      toCompute: (message) => this.post({ type: 'message', message }, buffersOf(message)),
      toDriver: (to, message) => this.transport.send(to, message),
      log: (message) => options.log?.(message),
    });
    this.transport = natsTransport(connection, this.id, (message) => {
      if (this.state !== WorkerState.GONE) this.relay.fromDriver(message);
    });
    if (options.log) void reportTrouble(connection, options.log);
    void connection.closed().then((cause) => this.end(new Error('the connection to NATS has closed', { cause })));
    connection.subscribe(ROLL_CALL_SUBJECT, { callback: () => this.beat() });
    this.timers.push(setInterval(() => this.tick(), HEARTBEAT_MILLISECONDS));
    this.beat();
  }

  drain(): Promise<void> {
    if (this.state === WorkerState.SERVING) {
      this.state = WorkerState.DRAINING;
      this.beat();
      this.post({ type: 'drain' });
      this.timers.push(setTimeout(() => this.end(), DRAIN_MILLISECONDS));
    }
    return this.closed;
  }

  private tick(): void {
    this.beat();
    for (const job of this.relay.dropSilent(SILENT_RUN_MILLISECONDS)) this.post({ type: 'forget', job });
  }

  private beat(): void {
    if (this.connection.isClosed()) return;
    const { id, state, kernels } = this;
    const { threads, memory } = this.data;
    const { pool, job } = this.options;
    const load = { residentBytes: process.memoryUsage.rss(), jobs: this.relay.jobs };
    const heartbeat = { id, state, host: hostname(), threads, memory, kernels, pool, job, ...load };
    this.connection.publish(HEARTBEAT_SUBJECT, encodeHeartbeat(heartbeat));
  }

  private fromCompute(message: FromCompute): void {
    if (message.type === 'send') this.relay.fromCompute(message.to, message.message);
    else if (message.type === 'drained') this.end();
    else {
      const { id, run, name } = message;
      this.relay.fetch(run, name).then(
        (bytes) => this.post({ type: 'fetched', id, bytes }, bytes && [bytes.buffer as ArrayBuffer]),
        (error) => this.post({ type: 'fetched', id, failure: toFailure(error) }),
      );
    }
  }

  private post(order: ToCompute, transferList?: ArrayBuffer[]): void {
    this.thread.postMessage(order, transferList);
  }

  private async close(error?: Error): Promise<void> {
    this.timers.forEach(clearTimeout);
    this.state = WorkerState.GONE;
    this.beat();
    // The relay goes first, so that the fetches that it breaks off are not reported as the job's failure.
    await Promise.all([this.relay.close(), this.transport.close(), this.thread.terminate()]);
    await this.connection.close();
    await rm(this.data.spillFolder, { recursive: true, force: true });
    if (error) throw error;
  }
}

/** Waits for NATS if it is not there yet, then serves whichever coordinator leads. */
export async function startWorker(options: WorkerOptions): Promise<RunningWorker> {
  if (options.threads !== undefined) requireThreads(options.threads);
  for (const flag of ['pool', 'job'] as const) {
    const refusal = token.optional().safeParse(options[flag]).error?.issues[0].message;
    if (refusal) throw new InputError(`--${flag} ${JSON.stringify(options[flag])}: ${refusal}`);
  }
  // A bad LACUNA_KERNELS is refused before there is a connection to close.
  availableKernelSets();
  return new ClusterWorker(await connectNats(options.nats, { name: 'lacuna worker', wait: true }), options);
}
