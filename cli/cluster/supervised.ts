import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { within } from '../../coordinator/within.js';

const RESTART_MILLISECONDS = 1000;
const STOP_MILLISECONDS = 10_000;

export interface Launch {
  readonly child: ChildProcess;
  /** Rejects if the process ends before it is of use. */
  readonly ready: Promise<unknown>;
}

export interface Supervised {
  readonly ready: Promise<unknown>;
  stop(): Promise<void>;
}

/** Starts a process, and starts it again whenever it dies. */
export function supervise(launch: () => Launch, onDeath: (cause: string) => void): Supervised {
  let child: ChildProcess;
  let restart: NodeJS.Timeout | undefined;
  let stopped = false;

  function start(): Promise<unknown> {
    const launched = launch();
    child = launched.child.once('exit', (code, signal) => {
      if (stopped) return;
      onDeath(signal ?? `status ${code}`);
      restart = setTimeout(() => void start().catch(() => {}), RESTART_MILLISECONDS);
    });
    return launched.ready;
  }

  async function stop(): Promise<void> {
    stopped = true;
    clearTimeout(restart);
    if (child.exitCode !== null || child.signalCode !== null) return;
    const exited = once(child, 'exit');
    child.kill('SIGTERM');
    if (!(await within(STOP_MILLISECONDS, exited))) child.kill('SIGKILL');
    await exited;
  }

  return { ready: start(), stop };
}
