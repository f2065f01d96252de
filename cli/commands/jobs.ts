import type { Command } from 'commander';
import { z } from 'zod';
import type { Job } from '../../coordinator/api/schemas.js';
import { JOB_STATES } from '../../coordinator/jobs/record.js';
import { withClient } from '../client/command.js';
import { addCheckedFlags } from '../flags.js';
import { alignColumns, print, printJson } from '../output.js';

const flags = z.object({
  state: z.enum(JOB_STATES).optional().describe('only jobs in this state'),
  limit: z.int().min(1).optional().describe('only this many of the newest'),
});

const HEADER = ['ID', 'STATE', 'METHOD', 'ITERATION', 'SUBMITTED', 'NAME'];

const rowOf = ({ id, state, method, iteration, submittedAt, name = '' }: Job): string[] => [
  id,
  state,
  method,
  String(iteration),
  submittedAt.replace(/\.\d+/, ''),
  name,
];

export function define(command: Command): void {
  const readFlags = addCheckedFlags(command, flags);
  withClient(command, async ({ client, json }) => {
    const { state, limit } = readFlags();
    const jobs: Job[] = [];
    for await (const job of client.jobs(state)) if (jobs.push(job) === limit) break;
    await (json ? printJson({ jobs }) : print(alignColumns([HEADER, ...jobs.map(rowOf)])));
  });
}
