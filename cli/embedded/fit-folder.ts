// The folder in which an embedded fit keeps its blocks and checkpoints.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { JobSpec } from '../../proto/job-spec.js';
import { InputError, messageOf } from '../../src/errors.js';
import { RECORD, requireSameFit, writeRecord } from './fit-record.js';

/** Holds the id of the process that is using the folder. */
const OWNER = 'owner';
const STORED = /^(manifest|secret|checkpoint-[ab]|block-.+)(\.partial)?$/;

export interface FitFolder {
  readonly path: string;
  /** Removes it, or leaves it for --resume. */
  close(keep: boolean): Promise<void>;
}

const openHere = new Set<string>();
const remove = (path: string): Promise<void> => rm(path, { recursive: true, force: true, maxRetries: 3 });

function isInUse(path: string): boolean {
  try {
    const owner = Number(readFileSync(join(path, OWNER), 'utf8'));
    // In a container, a killed fit and its successor often have the same id.
    return owner === process.pid ? openHere.has(resolve(path)) : owner > 0 && process.kill(owner, 0);
  } catch {
    return false;
  }
}

/** Two fits in one folder would read each other's blocks, and a folder of the user's must not be emptied. */
function claim(path: string, resume: boolean): void {
  try {
    const names = existsSync(path) ? readdirSync(path) : [];
    if (!names.every((name) => name === OWNER || name === RECORD || STORED.test(name))) {
      throw new Error('it holds other files');
    }
    if (isInUse(path)) throw new Error('another fit is using it; wait for that one, or choose another --out');
    if (!resume) for (const name of names) rmSync(join(path, name));
    mkdirSync(path, { recursive: true, mode: 0o700 });
    writeFileSync(join(path, OWNER), String(process.pid));
    openHere.add(resolve(path));
  } catch (error) {
    throw new InputError(`cannot keep checkpoints in ${path}: ${messageOf(error)}`);
  }
}

/** With no path, a temporary folder. */
export async function openFitFolder(path: string | undefined, spec: JobSpec, resume: boolean): Promise<FitFolder> {
  if (path === undefined) {
    if (resume) throw new InputError('--resume needs the --out of the fit that was interrupted');
    const temporary = await mkdtemp(join(tmpdir(), 'lacuna-fit-'));
    return { path: temporary, close: () => remove(temporary) };
  }
  if (resume) await requireSameFit(path, spec);
  claim(path, resume);
  const needless = new AbortController();
  // The input is digested while the driver's thread reads it. Should that fail, the fit merely cannot be resumed.
  const recorded = resume ? undefined : writeRecord(path, spec, needless.signal).catch(() => {});
  return {
    path,
    async close(keep) {
      if (!keep) needless.abort();
      await recorded;
      await remove(keep ? join(path, OWNER) : path);
      openHere.delete(resolve(path));
    },
  };
}
