import type { Command } from 'commander';
import { withJob } from '../client/command.js';
import { print, printJson } from '../output.js';

export function define(command: Command): void {
  command.requiredOption('--out <MODEL>', 'the folder to save the model in');
  withJob(command, async (id, { client, json }) => {
    const { out } = command.opts<{ out: string }>();
    await client.download(id, out);
    await (json ? printJson({ id, out }) : print(`saved the model of ${id} in ${out}`));
  });
}
