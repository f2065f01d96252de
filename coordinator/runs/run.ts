import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Worker } from 'node:worker_threads';
import { fromFailure, toFailure } from '../../proto/errors.js';
import { token, type JobSpec } from '../../proto/job-spec.js';
import { startThread } from '../../proto/threads.js';
import { InputError, messageOf } from '../../src/errors.js';
import type { DriverData, FromDriver, ToDriver } from './driver-thread.js';
import type { Member } from './roster.js';
import type { RunOptions, RunResult, WorkerInfo } from './types.js';

/**
 * How long a stopped run may take to wind down, in milliseconds, before it is left to end by itself. It is never
 * terminated, because that can take the whole process down while native code is reading the input.
 */
const GRACE = { cancel: 500, suspend: 60_000 };

/** Whether a job may use a worker. */
export function worksFor(worker: WorkerInfo, job: string, spec: Pick<JobSpec, 'pool'>): boolean {
  return worker.job === undefined ? worker.pool === spec.pool : worker.job === job;
}

let lastRun = 0;
let runsStarted = 0;

/** The coordinator's side of a run: it starts the driver's thread, keeps it informed, and answers its questions. */
class Run {
  readonly outcome: Promise<RunResult>;
  private readonly thread: Worker;
  /** Each run lists the workers from a different one, so that small jobs do not all settle on the first. */
  private readonly turn = runsStarted++;
  private readonly cleanUps: (() => void)[] = [];
  private ending?: { readonly result: RunResult } | { readonly error: unknown };
  private answered = Promise.resolve();
  private trained = false;
  private ended = false;
  private settle!: () => void;

  constructor(private readonly options: RunOptions) {
    const { job, spec, pool, signal, suspend, threads = 1, fence } = options;
    const parent = options.scratchFolder ?? tmpdir();
    mkdirSync(parent, { recursive: true });
    const scratchFolder = mkdtempSync(join(parent, 'lacuna-run-'));
    const { entry, site, transferList } = pool.driverThread();
    lastRun = Math.max(lastRun + 1, Date.now());
    const run = { job, epoch: pool.epoch, run: lastRun };
    const data: DriverData = { run, spec, site, members: this.members(), threads, scratchFolder, fenced: !!fence };
    this.thread = startThread(entry, data, transferList);
    this.outcome = new Promise<void>((resolve) => (this.settle = resolve)).then(() => {
      this.ended = true;
      for (const cleanUp of this.cleanUps) cleanUp();
      rmSync(scratchFolder, { recursive: true, force: true, maxRetries: 3 });
      if (this.ending && 'result' in this.ending) return this.ending.result;
      throw this.ending ? this.ending.error : new Error("the job's thread ended without a word");
    });
    this.thread.on('message', (message: FromDriver) => this.receive(message));
    this.thread.on('error', (cause) => {
      this.ending ??= { error: new Error(`the job's thread failed: ${messageOf(cause)}`, { cause }) };
    });
    this.thread.on('exit', () => this.settle());
    this.cleanUps.push(pool.onChange(() => this.post({ type: 'members', members: this.members() })));
    this.stopOn(signal, false);
    this.stopOn(suspend, true);
  }

  private members(): Member[] {
    const { pool, job, spec } = this.options;
    const workers = pool.workers().filter((worker) => worksFor(worker, job, spec));
    const members = workers.map(({ id, kernels, draining }) => ({ id, kernels, draining }));
    return members.map((_, position) => members[(position + this.turn) % members.length]);
  }

  private receive(message: FromDriver): void {
    const { admit, authorize, fence, onEvent } = this.options;
    if (this.ended) return;
    if (message.type === 'done') this.ending ??= { result: message.result };
    else if (message.type === 'failed') this.ending ??= { error: fromFailure(message.failure) };
    else if (message.type === 'admit') this.answer(() => admit?.(message.estimate));
    else if (message.type === 'authorize') this.answer(() => authorize?.(message.keyId));
    else if (message.type === 'fence') this.answer(() => fence?.());
    else {
      this.trained ||= message.event.type === 'started';
      try {
        onEvent?.(message.event);
      } catch (error) {
        this.stop(error, false);
      }
    }
  }

  private answer(decide: () => void | Promise<void>): void {
    this.answered = this.answered.then(decide).then(
      () => this.post({ type: 'granted' }),
      (error) => this.stop(error, false),
    );
  }

  private stopOn(signal: AbortSignal | undefined, suspend: boolean): void {
    // Before training there is nothing to save.
    const stop = () => this.stop(signal!.reason, suspend && this.trained);
    signal?.addEventListener('abort', stop);
    this.cleanUps.push(() => signal?.removeEventListener('abort', stop));
  }

  private stop(error: unknown, suspend: boolean): void {
    if (this.ended) return;
    this.ending ??= { error };
    this.post({ type: 'stop', suspend });
    const abandon = () => {
      this.post({ type: 'stop', suspend: false });
      this.thread.unref();
      this.settle();
    };
    const timer = setTimeout(abandon, suspend ? GRACE.suspend : GRACE.cancel);
    this.cleanUps.push(() => clearTimeout(timer));
  }

  private post(message: ToDriver): void {
    this.thread.postMessage(message);
  }
}

/** Runs a job to its model, going on from whatever earlier runs of it stored. It deletes nothing from the store. */
export async function runJob(options: RunOptions): Promise<RunResult> {
  if (!token.safeParse(options.job).success) throw new InputError(`${JSON.stringify(options.job)} is not a job's id`);
  options.signal?.throwIfAborted();
  options.suspend?.throwIfAborted();
  let run: Run;
  try {
    run = new Run(options);
  } catch (error) {
    throw fromFailure(toFailure(error));
  }
  return run.outcome;
}
