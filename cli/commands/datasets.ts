import type { Command } from 'commander';
import type { Dataset } from '../../coordinator/api/schemas.js';
import { formatBytes } from '../../coordinator/bytes.js';
import { checkedName } from '../../src/privacy/budget.js';
import { withClient } from '../client/command.js';
import { alignColumns, print, printJson } from '../output.js';

const HEADER = ['NAME', 'FILE', 'SIZE', 'UPLOADED'];

const rowOf = ({ name, fileName, bytes, uploadedAt }: Dataset): string[] => [
  name,
  fileName,
  bytes === undefined ? 'private' : formatBytes(bytes),
  uploadedAt.replace(/\.\d+/, ''),
];

export function define(command: Command): void {
  withClient(command.command('list', { isDefault: true }).description('list them'), async ({ client, json }) => {
    const datasets = await client.datasets();
    await (json ? printJson({ datasets }) : print(alignColumns([HEADER, ...datasets.map(rowOf)])));
  });

  const add = command.command('add <NAME> <FILE>').description('upload a file, for jobs to read as dataset:NAME');
  withClient(add, async ({ client, json }) => {
    const dataset = await client.putDataset(checkedName(add.args[0]), add.args[1]);
    await (json ? printJson(dataset) : print(dataset.location));
  });

  const remove = command.command('delete <NAME>').description('delete one; jobs already accepted still get it');
  withClient(remove, async ({ client, json }) => {
    const name = checkedName(remove.args[0]);
    await client.deleteDataset(name);
    await (json ? printJson({ name, deleted: true }) : print(`dataset:${name} deleted`));
  });
}
