// Settings that come from elsewhere than flags: a default, the environment or a file.
import { readFile } from 'node:fs/promises';
import { InputError, messageOf } from '../src/errors.js';

export const DEFAULT_METHOD = 'cp-als';

/** Secrets come from the environment, because a command line is visible to every user of the machine. */
export const secret = (name: string): string | undefined => process.env[name]?.trim() || undefined;

export async function readSetting(flag: string, path: string): Promise<string> {
  return readFile(path, 'utf8').catch((error: unknown) => {
    throw new InputError(`cannot read ${flag} ${path}: ${messageOf(error)}`);
  });
}
