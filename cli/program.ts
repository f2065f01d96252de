import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, Help } from 'commander';
import { packageRoot } from '../src/package-root.js';
import { COMMANDS } from './command-table.js';

/** A few flags list many choices, and must not push every description aside. */
const MAX_FLAG_WIDTH = 26;

/** The overview explains these, and only names the other commands, so that it fits a screen. */
const FEATURED = ['fit', 'tune', 'methods', 'predict', 'complete', 'recommend', 'evaluate', 'inspect', 'up', 'submit'];

function overview(help: Help): string {
  const groups = Object.entries(COMMANDS).map(([group, commands]) => {
    const names = Object.keys(commands);
    const lines = names.filter((name) => FEATURED.includes(name)).map((name) => [name, commands[name].summary]);
    const others = names.filter((name) => !FEATURED.includes(name));
    if (others.length > 0) lines.push([lines.length > 0 ? 'also' : '', others.join(', ')]);
    return [`${group}:`, ...lines.map(([name, text]) => help.formatItem(name, 10, text, help))].join('\n');
  });
  return `Lacuna fills in what is missing from a large, sparse table or tensor.

  lacuna fit ratings.csv --modes user,film --value rating --out model
  lacuna predict model wanted.csv

${groups.join('\n')}

Usage: lacuna COMMAND [--help], or lacuna --version
`;
}

/** Lists every command, but loads only the one that `argv` names. */
export async function createProgram(argv: readonly string[]): Promise<Command> {
  const { version } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')) as { version: string };
  const program = new Command('lacuna')
    .version(version, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'print help')
    .helpCommand(false)
    .enablePositionalOptions()
    .exitOverride()
    .configureHelp({
      padWidth: (command, help) => Math.min(MAX_FLAG_WIDTH, Help.prototype.padWidth.call(help, command, help)),
    })
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, 'lacuna:')) });
  for (const [name, { summary, load }] of Object.values(COMMANDS).flatMap((commands) => Object.entries(commands))) {
    const command = program.command(name).description(summary);
    if (name === argv[0]) await (await load()).define(command, argv.slice(1));
  }
  return program.configureHelp({ formatHelp: (_, help) => overview(help) });
}
