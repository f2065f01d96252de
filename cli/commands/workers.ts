import type { Command } from 'commander';
import type { Worker } from '../../coordinator/api/schemas.js';
import { formatBytes } from '../../coordinator/bytes.js';
import { withClient } from '../client/command.js';
import { alignColumns, print, printJson } from '../output.js';

const HEADER = ['ID', 'HOST', 'POOL', 'THREADS', 'MEMORY', 'KERNELS', 'JOBS'];

const rowOf = (worker: Worker): string[] => [
  worker.id,
  worker.host,
  worker.pool ?? '',
  String(worker.threads),
  `${formatBytes(worker.residentBytes)} of ${formatBytes(worker.memory)}`,
  worker.kernels[0],
  worker.draining ? 'draining' : String(worker.jobs.length),
];

export function define(command: Command): void {
  withClient(command, async ({ client, json }) => {
    const workers = await client.workers();
    await (json ? printJson({ workers }) : print(alignColumns([HEADER, ...workers.map(rowOf)])));
  });
}
