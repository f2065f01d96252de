import { randomBytes } from 'node:crypto';
import { mkdir, readdir, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { InputError } from '../../errors.js';

export type Content = Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

async function throughDraft(path: string, write: (draft: string) => Promise<void>): Promise<void> {
  const target = await realpath(path).catch(() => resolve(path));
  const draft = join(dirname(target), `.${randomBytes(6).toString('hex')}.${basename(target)}`);
  await mkdir(dirname(target), { recursive: true }).catch((error: Error) => {
    throw new InputError(`cannot write ${path}: ${error.message}`);
  });
  try {
    await write(draft);
    await rename(draft, target);
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

/** `write` makes the file at the path it is given. Unless it succeeds, whatever was at `path` stays. */
export async function replaceFile(path: string, write: (draft: string) => Promise<void>): Promise<void> {
  const found = await stat(path).catch(() => undefined);
  if (found?.isDirectory()) throw new InputError(`${path} is a folder; give --out the name of a file`);
  // A pipe or a device, such as /dev/stdout, is written to and never replaced.
  return found && !found.isFile() ? write(path) : throughDraft(path, write);
}

export const saveFile = (path: string, content: Content): Promise<void> =>
  replaceFile(path, (draft) => writeFile(draft, content));

/** Makes a new folder of files, whole or not at all. */
export async function saveFolder(path: string, files: readonly (readonly [string, Content])[]): Promise<void> {
  const found = await stat(path).catch(() => undefined);
  if (found && (!found.isDirectory() || (await readdir(path)).length > 0)) {
    throw new InputError(`${path} exists, and this export is a folder of files; give --out a new folder`);
  }
  await throughDraft(path, async (draft) => {
    await mkdir(draft);
    for (const [name, content] of files) await writeFile(join(draft, name), content);
  });
}
