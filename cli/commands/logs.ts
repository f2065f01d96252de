import type { Command } from 'commander';
import type { LogLine } from '../../coordinator/api/schemas.js';
import { withJob } from '../client/command.js';
import { print, printable, printJson } from '../output.js';

const printLine = ({ time, level, message }: LogLine): Promise<void> =>
  print(`${time}  ${level.padEnd(5)}  ${printable(message)}`);

export function define(command: Command): void {
  command.option('--follow', 'go on until the job ends; with --json, print an object for each line');
  withJob(command, async (id, { client, json }) => {
    if (command.opts<{ follow?: boolean }>().follow) {
      for await (const { type, data } of client.events(id))
        if (type === 'log') await (json ? printJson : printLine)(data);
    } else if (json) {
      await printJson({ id, lines: await client.logs(id) });
    } else {
      for (const line of await client.logs(id)) await printLine(line);
    }
  });
}
