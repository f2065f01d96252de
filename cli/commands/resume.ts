import type { Command } from 'commander';
import { printState, withJob } from '../client/command.js';

export function define(command: Command): void {
  withJob(command, async (id, { client, json }) => printState(await client.resume(id), json));
}
