import { Command } from 'commander';
import { packageVersion } from '../src/package-root.js';
import { COMMANDS } from './command-table.js';
import { HELP_LAYOUT, overview } from './help.js';

/** Commander's suggestion joins its error, which leaves the second line for where to look. */
const reworded = (error: string): string => error.replace(/^error:/, 'lacuna:').replace('\n(Did you', ' (did you');

/** Lists every command, but loads only the one that `argv` names. */
export async function createProgram(argv: readonly string[]): Promise<Command> {
  const program = new Command('lacuna')
    .version(packageVersion(), '-V, --version', 'print the version')
    .helpOption('-h, --help', 'print help')
    .helpCommand(false)
    .enablePositionalOptions()
    .exitOverride()
    .configureHelp(HELP_LAYOUT)
    .configureOutput({ outputError: (text, write) => write(reworded(text)) })
    .showHelpAfterError('See "lacuna --help".');
  for (const [name, { summary, load }] of Object.values(COMMANDS).flatMap((commands) => Object.entries(commands))) {
    const command = program.command(name).description(summary).showHelpAfterError(`See "lacuna ${name} --help".`);
    if (name === argv[0]) await (await load()).define(command, argv.slice(1));
  }
  return program.configureHelp({ formatHelp: (_, help) => overview(help) });
}
