#!/usr/bin/env node
import { CommanderError } from 'commander';
import { InputError, messageOf } from '../src/errors.js';
import { createProgram } from './program.js';

function exitStatusOf(error: unknown): number {
  // Commander has printed its own message by now.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  process.stderr.write(
    `lacuna: ${process.env.LACUNA_DEBUG && error instanceof Error ? error.stack : messageOf(error)}\n`,
  );
  return error instanceof InputError ? 2 : 1;
}

// A reader that has seen enough, such as `head`, closes the pipe. That is not a failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  process.exit(error.code === 'EPIPE' ? 0 : exitStatusOf(error)),
);
process.stderr.on('error', () => {});
process.on('uncaughtException', (error) => process.exit(exitStatusOf(error)));

try {
  const words = process.argv.slice(2);
  const argv = words.length === 0 || words[0] === 'help' ? [...words.slice(1, 2), '--help'] : words;
  const program = await createProgram(argv);
  await program.parseAsync(argv, { from: 'user' });
} catch (error) {
  process.exitCode = exitStatusOf(error);
}
