// All that a run says of a private job passes through here. The number and size of blocks follow the number of
// records, so what is not known to be harmless stays behind.
import { DamagedError, StorageFullError, toFailure, WorkerLossError } from '../../proto/errors.js';
import { FitError, InputError } from '../../src/errors.js';
import { ReplayError } from '../../src/privacy/vault.js';
import type { DriveOptions } from './drive.js';
import type { RunEvent, RunResult, Traffic } from './types.js';

const NO_TRAFFIC: Traffic = { toWorkers: 0, fromWorkers: 0, betweenWorkers: 0 };

const WITHHELD = 'a private job gives no details';

/** Stands in for what the machinery remarks on: lost workers, slow ones and damaged blocks. */
export const RECOVERY_NOTE = `the job is recovering from a fault in a worker or in its store; ${WITHHELD}`;

export function refuseScoring(test: unknown): void {
  if (test === undefined) return;
  throw new InputError(
    'a score on held-out records is not private, so a private job takes no --test; ' +
      'score the model yourself with "lacuna evaluate MODEL TEST --history TRAIN"',
  );
}

function concealEvent(event: RunEvent): RunEvent {
  switch (event.type) {
    case 'iteration':
      return { type: event.type, entry: event.entry, workers: [], traffic: NO_TRAFFIC };
    case 'phase':
    case 'note':
    case 'started':
    case 'checkpoint':
      return event;
  }
}

/** Keeps an error's kind, which decides whether the job is tried again. The method answers for its InputErrors. */
function concealError(error: unknown): Error {
  if (error instanceof InputError || error instanceof ReplayError) return error;
  const { name } = toFailure(error);
  if (name === StorageFullError.name) return new StorageFullError('the disk is full; free some space and run it again');
  if (name === WorkerLossError.name)
    return new WorkerLossError('workers kept dying on this job; they may need more memory');
  if (name === DamagedError.name) return new DamagedError(`what the job had stored is damaged; ${WITHHELD}`);
  if (name === FitError.name) return new FitError(`the fit failed; ${WITHHELD}`);
  return new Error(`the job was broken off; ${WITHHELD}`);
}

export async function concealed(
  options: DriveOptions,
  run: (options: DriveOptions) => Promise<RunResult>,
): Promise<RunResult> {
  try {
    const { model, loadSeconds } = await run({
      ...options,
      admit: ({ driver, worker }) => options.admit({ driver, worker, blocks: 0, largestBlock: 0 }),
      emit: (event) => options.emit(concealEvent(event)),
    });
    return { model, loadSeconds, traffic: NO_TRAFFIC };
  } catch (error) {
    throw error === options.signal.reason ? error : concealError(error);
  }
}
