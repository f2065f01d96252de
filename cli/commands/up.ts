import { fork } from 'node:child_process';
import { join } from 'node:path';
import type { Command } from 'commander';
import { z } from 'zod';
import { checkAccessSettings } from '../../coordinator/api/access.js';
import { startCoordinator } from '../../coordinator/coordinator.js';
import { createLog } from '../../coordinator/log.js';
import { packageRoot } from '../../src/package-root.js';
import { collectLessOften, trimWhenIdle } from '../../worker/collector.js';
import { defaultMemory, defaultThreads } from '../../worker/limits.js';
import { addCoordinatorFlags } from '../cluster/coordinator-flags.js';
import { findNatsServer, startLocalNats } from '../cluster/local-nats.js';
import { exitSoon, untilShutdown } from '../cluster/shutdown.js';
import { supervise, type Launch } from '../cluster/supervised.js';
import { addCheckedFlags } from '../flags.js';
import { print } from '../output.js';

const flags = z.object({
  workers: z.int().min(0).max(256).default(2).describe('worker processes'),
  threads: z
    .int()
    .min(1)
    .max(1024)
    .optional()
    .describe('threads of each worker (default: an equal share of the cores)'),
  natsPort: z.int().min(0).max(65535).default(0).describe('the loopback port of NATS; 0 for any free one'),
});

function launchWorker(args: readonly string[]): Launch {
  // Detached, so that Ctrl-C reaches only us and we can stop things in order. It ends when the channel closes.
  const child = fork(join(packageRoot, 'dist/cli/main.js'), ['worker', ...args], {
    detached: true,
    execArgv: [],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const ready = new Promise((resolve, reject) => {
    child.once('message', resolve).once('exit', () => reject(new Error('a worker did not start')));
  });
  return { child, ready };
}

export function define(command: Command): void {
  const [readFlags, readSettings] = [addCheckedFlags(command, flags), addCoordinatorFlags(command)];
  command.action(async () => {
    const [{ workers: count, threads, natsPort }, settings] = [readFlags(), await readSettings()];
    checkAccessSettings(settings);
    const log = createLog(settings.logLevel);
    const shutdown = untilShutdown();
    collectLessOften();
    trimWhenIdle();
    const nats = await startLocalNats(await findNatsServer(), { dataFolder: settings.dataFolder, port: natsPort }, log);

    const shareOf = (whole: number): number => Math.max(1, Math.floor(whole / count));
    const limits = ['--threads', `${threads ?? shareOf(defaultThreads())}`, '--memory', `${shareOf(defaultMemory())}`];
    const launch = (): Launch => launchWorker(['--nats', nats.url, ...limits, '--log-level', settings.logLevel]);
    const workers = Array.from({ length: count }, () =>
      supervise(launch, (cause) => log.warn(`a worker ended (${cause})`)),
    );
    try {
      await Promise.all(workers.map(({ ready }) => ready));
      const coordinator = await startCoordinator({ ...settings, nats: { url: nats.url }, sharedDataFolder: true }, log);
      await print(
        `listening on ${coordinator.url} with ${count} ${count === 1 ? 'worker' : 'workers'}; Ctrl-C stops it\n` +
          `  lacuna submit DATA --server ${coordinator.url} --wait --out MODEL\n` +
          `  lacuna worker --nats ${nats.url}`,
      );
      await Promise.race([coordinator.closed, shutdown.then(() => coordinator.close())]);
    } finally {
      await Promise.all(workers.map((worker) => worker.stop()));
      await nats.stop();
      exitSoon();
    }
  });
}
