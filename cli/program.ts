import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { packageRoot } from '../src/package-root.js';
import { COMMANDS } from './command-table.js';

const EXAMPLE = `
Example:
  lacuna fit ratings.csv --modes user,film --value rating --rank 10 --out model
  lacuna predict model wanted.csv`;

/** Lists every command, but loads only the one that `argv` names. */
export async function createProgram(argv: readonly string[]): Promise<Command> {
  const { version } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')) as { version: string };
  const program = new Command('lacuna')
    .description('Fill in what is missing from a large, sparse table or tensor.')
    .usage('COMMAND [--help]')
    .version(version, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'print help')
    .helpCommand(false)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, 'lacuna:')) })
    .addHelpText('after', EXAMPLE);
  for (const [group, commands] of Object.entries(COMMANDS)) {
    for (const [name, { summary, load }] of Object.entries(commands)) {
      const command = program.command(name).summary(summary).description(summary).helpGroup(`${group}:`);
      if (name === argv[0]) await (await load()).define(command, argv.slice(1));
    }
  }
  return program;
}
