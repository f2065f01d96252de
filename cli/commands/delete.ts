import type { Command } from 'commander';
import { withJob } from '../client/command.js';
import { print, printJson } from '../output.js';

export function define(command: Command): void {
  withJob(command, async (id, { client, json }) => {
    await client.delete(id);
    await (json ? printJson({ id, deleted: true }) : print(`${id} deleted`));
  });
}
