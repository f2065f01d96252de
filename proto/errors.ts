import { FitError, InputError, messageOf } from '../src/errors.js';
import type { Failure } from './messages.js';

/** There is no room for a job's blocks or checkpoints. */
export class StorageFullError extends Error {
  override readonly name = 'StorageFullError';
}

/** Something that a job stored is missing or fails its checksum. */
export class DamagedError extends Error {
  override readonly name = 'DamagedError';
}

/** Worker after worker died on the same step of a job. */
export class WorkerLossError extends Error {
  override readonly name = 'WorkerLossError';
}

const CLASSES = [InputError, FitError, StorageFullError, DamagedError, WorkerLossError];

/** An error in a form that crosses threads and wires. A full disk is recognised wherever it was met. */
export function toFailure(error: unknown): Failure {
  const message = messageOf(error);
  const code = (error as NodeJS.ErrnoException | undefined)?.code;
  if (code === 'ENOSPC' || code === 'EDQUOT') {
    return { name: StorageFullError.name, message: `the disk is full (${message}); free some space and run it again` };
  }
  return { name: error instanceof Error ? error.name : Error.name, message };
}

export function fromFailure({ name, message }: Failure): Error {
  return new (CLASSES.find((known) => known.name === name) ?? Error)(message);
}
