import type { Command } from 'commander';

export interface CommandModule {
  /** Adds the command's arguments, options and action. `argv` is what follows the command's name. */
  define(command: Command, argv: readonly string[]): void | Promise<void>;
}

interface Entry {
  readonly summary: string;
  readonly load: () => Promise<CommandModule>;
}

/** By heading in `lacuna --help`. A command's module is loaded only when it is run, which keeps start-up quick. */
export const COMMANDS: Readonly<Record<string, Readonly<Record<string, Entry>>>> = {
  'Fit a model': {
    methods: { summary: 'list the methods, or the options of one', load: () => import('./commands/methods.js') },
  },
  'Use a model': {},
  'Run on a cluster': {},
};
