import { fork, type ChildProcess } from 'node:child_process';
import { join } from 'node:path';
import { InputError } from '../../src/errors.js';
import { packageRoot } from '../../src/package-root.js';
import { Refusal } from '../refusal.js';
import type { TaskArguments, TaskName, TaskReply, TaskRequest, TaskResult } from './tasks.js';

const LANES = 2;
const MAX_WAITING = 64;
const IDLE_MILLISECONDS = 30_000;
const TASK_MILLISECONDS = 30 * 60_000;

/** One process, started when needed and ended when idle, that takes tasks in turn. */
class Lane {
  waiting = 0;
  private child?: ChildProcess;
  private tail: Promise<unknown> = Promise.resolve();
  private timer?: NodeJS.Timeout;

  run(request: TaskRequest, signal?: AbortSignal): Promise<TaskReply> {
    this.waiting++;
    const reply = this.tail.then(() => this.exchange(request, signal)).finally(() => this.waiting--);
    this.tail = reply.catch(() => {});
    return reply;
  }

  end(): void {
    this.child?.kill('SIGKILL');
    this.child = undefined;
  }

  private start(): ChildProcess {
    const entry = join(packageRoot, 'dist/coordinator/models/process.js');
    const child = fork(entry, {
      serialization: 'advanced',
      execArgv: [],
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    const forget = (): void => {
      if (this.child === child) this.child = undefined;
    };
    return child.on('exit', forget).on('error', forget);
  }

  private endAfter(milliseconds: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.end(), milliseconds).unref();
  }

  private async exchange(request: TaskRequest, signal?: AbortSignal): Promise<TaskReply> {
    signal?.throwIfAborted();
    const child = (this.child ??= this.start());
    let settle!: (reply: TaskReply) => void;
    const reply = new Promise<TaskReply>((resolve) => (settle = resolve));
    const died = (): void => settle({ error: "the model's process ran out of time or memory", isInput: false });
    const abandon = (): void => this.end();
    child.on('message', settle).on('exit', died).on('error', died).send(request);
    signal?.addEventListener('abort', abandon);
    this.endAfter(TASK_MILLISECONDS);
    try {
      return await reply;
    } finally {
      child.off('message', settle).off('exit', died).off('error', died);
      signal?.removeEventListener('abort', abandon);
      this.endAfter(IDLE_MILLISECONDS);
    }
  }
}

/** Runs tasks on saved models, so that no query can stall the coordinator or take it down. */
export class ModelHost {
  private readonly lanes = Array.from({ length: LANES }, () => new Lane());

  async run<Name extends TaskName>(
    folder: string,
    task: Name,
    args: TaskArguments<Name>,
    signal?: AbortSignal,
  ): Promise<TaskResult<Name>> {
    const lane = this.lanes.reduce((best, other) => (other.waiting < best.waiting ? other : best));
    if (lane.waiting >= MAX_WAITING) throw new Refusal(429, 'too many queries are waiting; try again later');
    const reply = await lane.run({ folder, task, args }, signal);
    if ('result' in reply) return reply.result as TaskResult<Name>;
    throw reply.isInput ? new InputError(reply.error) : new Error(reply.error);
  }

  close(): void {
    for (const lane of this.lanes) lane.end();
  }
}
