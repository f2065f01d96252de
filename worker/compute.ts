import { compareRuns, replyTo, type Envelope, type RunId, type Task } from '../proto/messages.js';
import { availableKernelSets, useKernelSet } from '../src/kernels/kernel-set.js';
import type { Method } from '../src/methods/method.js';
import { loadMethod } from '../src/methods/registry.js';
import { Session } from './session.js';
import { Shards, type BlockSource, type Budget } from './shards.js';

/** Node and the loaded code, the blocks that are passing through, and garbage that awaits collection. */
const BASELINE_BYTES = 320 << 20;
/** Enough to outlast any message that is still on its way. */
const REMEMBERED_JOBS = 10_000;

export interface ComputeOptions {
  readonly address: string;
  readonly threads: number;
  /** In bytes. */
  readonly memory: number;
  send(to: string, message: Envelope): void;
  blocks(run: RunId): BlockSource;
  /** By default, the registry's. */
  readonly loadMethod?: (name: string) => Promise<Method>;
}

interface JobRecord extends RunId {
  session?: Session;
  closed?: boolean;
}

/** The part of a worker that runs steps. It has a session for each job, and hears only the job's latest run. */
export class Compute {
  private readonly jobs = new Map<string, JobRecord>();
  private readonly budget: Budget;
  private kernels?: string;

  constructor(private readonly options: ComputeOptions) {
    this.budget = { freeBytes: options.memory - BASELINE_BYTES };
  }

  receive(message: Envelope): void {
    const record = this.recordOf(message);
    if (!record || record.closed) return;
    const { body } = message;
    if (body.case === 'task') {
      record.session ??= this.open(record, body.value);
      record.session.take(message, body.value);
    } else if (body.case === 'probe') {
      if (record.session) record.session.probe(message, body.value.task);
      else this.reply(message, { case: 'lost', value: { task: body.value.task, lacking: [] } });
    } else if (body.case === 'close') {
      record.closed = true;
      this.forget(record.job);
    }
  }

  /** Frees what a job holds. A later task starts afresh. */
  forget(job: string): void {
    const record = this.jobs.get(job);
    // Whatever cannot be deleted now goes with the worker's scratch folder.
    record?.session?.close().catch(() => {});
    delete record?.session;
  }

  /** Resolves when the tasks that are now in hand have ended. */
  async settled(): Promise<void> {
    await Promise.all([...this.jobs.values()].flatMap(({ session }) => session?.settled() ?? []));
  }

  private recordOf(message: Envelope): JobRecord | undefined {
    const { job, epoch, run } = message;
    const known = this.jobs.get(job);
    const order = known ? compareRuns(message, known) : 1;
    if (order <= 0) return order === 0 ? known : undefined;
    this.forget(job);
    if (this.jobs.size >= REMEMBERED_JOBS) {
      for (const old of this.jobs.values()) if (!old.session && this.jobs.delete(old.job)) break;
    }
    const record = { job, epoch, run };
    this.jobs.set(job, record);
    return record;
  }

  private open(run: RunId, { method, kernels, reservedBytes }: Task): Session {
    const loading = (this.options.loadMethod ?? loadMethod)(method);
    // Its failure is reported by the task that awaits it.
    loading.catch(() => {});
    return new Session({
      method: loading,
      shards: new Shards(this.options.blocks(run), this.budget, reservedBytes),
      useKernels: () => this.useKernels(kernels),
      reply: (to, body) => this.reply(to, body),
    });
  }

  private useKernels(name: string): void {
    if (this.kernels === name) return;
    const set = availableKernelSets().find((available) => available === name);
    if (!set) throw new Error(`the job needs the ${name} kernels, which worker ${this.options.address} lacks`);
    useKernelSet(set, this.options.threads);
    this.kernels = name;
  }

  private reply(to: Envelope, body: Envelope['body']): void {
    this.options.send(to.from, replyTo(to, this.options.address, body));
  }
}
