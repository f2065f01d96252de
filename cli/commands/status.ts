import type { Command } from 'commander';
import type { Job } from '../../coordinator/api/schemas.js';
import { formatBytes } from '../../coordinator/bytes.js';
import { formatNumber, metricTitle } from '../../src/model/summary.js';
import { withJob } from '../client/command.js';
import { alignColumns, print, printJson } from '../output.js';

function rowsOf(job: Job): string[][] {
  const rows = [
    ['id', job.id],
    ['name', job.name],
    ['method', job.method],
    ['state', job.detail ? `${job.state} (${job.detail})` : job.state],
    ['error', job.error?.message],
    ['iteration', `${job.iteration} of at most ${job.maxIterations}`],
    ['time left', job.secondsLeft === undefined ? undefined : `up to ${formatNumber(Math.ceil(job.secondsLeft))} s`],
    ...Object.entries(job.metrics).map(([name, value]) => [metricTitle(name), formatNumber(value)]),
    ...job.workers.map(({ worker, partitions, bytes, busySeconds }) => [
      `worker ${worker}`,
      `${partitions} partitions, ${formatBytes(bytes)}, busy ${busySeconds.toFixed(2)} s an iteration`,
    ]),
    ['output', job.output],
    ['submitted', job.submittedAt],
    ['finished', job.finishedAt],
  ];
  return rows.filter((row): row is string[] => row[1] !== undefined);
}

export function define(command: Command): void {
  withJob(command, async (id, { client, json }) => {
    const job = await client.status(id);
    await (json ? printJson(job) : print(alignColumns(rowsOf(job))));
  });
}
