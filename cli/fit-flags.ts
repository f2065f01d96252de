// The arguments that describe a fit, shared by the commands that start one.
import { Option, type Command } from 'commander';
import { readOptions, testReading, type DataSource } from '../src/io/source.js';
import type { Method } from '../src/methods/method.js';
import { parseOptions } from '../src/methods/options.js';
import { loadMethod } from '../src/methods/registry.js';
import { addCheckedFlags, addFlags } from './flags.js';
import { notify } from './output.js';
import { DEFAULT_METHOD } from './settings.js';

export interface FitArguments {
  readonly method: Method;
  /** The options that the user set, checked; the method's schema fills in the rest. */
  readonly options: Record<string, unknown>;
  readonly source: DataSource;
  readonly test?: DataSource;
  readonly out?: string;
  readonly json: boolean;
}

/** Every method takes these, so that one command line can try them all. One that has no use for them says so. */
const COMMON_OPTIONS = ['rank', 'tolerance', 'lambda'];

/** The method decides which flags exist, so it is picked out before the line is parsed. */
export function methodNamedIn(argv: readonly string[]): string {
  const position = argv.findLastIndex((word) => word === '--method' || word.startsWith('--method='));
  if (position < 0) return DEFAULT_METHOD;
  return (
    (argv[position] === '--method' ? argv[position + 1] : argv[position].slice('--method='.length)) ?? DEFAULT_METHOD
  );
}

/**
 * Adds DATA, --method, --test, --out, --json and the derived flags. Call the result inside the command's action.
 * With `partial`, the caller adds more options, and checks them all itself.
 */
export async function addFitFlags(
  command: Command,
  argv: readonly string[],
  { partial = false } = {},
): Promise<() => FitArguments> {
  const method = await loadMethod(methodNamedIn(argv));
  command
    .argument('<DATA>', 'a table or tensor file')
    .option('--method <NAME>', `see "lacuna methods" (default: ${DEFAULT_METHOD})`)
    .option('--test <FILE>', 'held-out data, scored once the model is final')
    .option('--out <MODEL>', 'the folder to save the model in')
    .option('--json', 'print the result as one JSON object')
    .showHelpAfterError(
      `Each method has its own options. See "lacuna ${command.name()} --method ${method.name} --help".`,
    );
  const givenOptions = addFlags(command, method.options, `Options of ${method.name}:`);
  const idle = COMMON_OPTIONS.filter((name) => !(name in method.options.shape));
  for (const name of idle) command.addOption(new Option(`--${name} <X>`).hideHelp());
  const givenReading = addCheckedFlags(command, readOptions, 'Reading the data:');
  return () => {
    const { test, out, json = false } = command.opts<{ test?: string; out?: string; json?: boolean }>();
    const [options, reading] = [givenOptions(), givenReading()];
    if (!partial) parseOptions(method, options);
    for (const name of idle)
      if (name in command.opts()) notify(`${method.name} has no --${name}, so it is passed over`);
    const source = { ...reading, path: command.args[0] };
    return {
      method,
      options,
      source,
      out,
      json,
      test: test === undefined ? undefined : { ...testReading(source), path: test },
    };
  };
}
