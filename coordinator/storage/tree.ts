// Input that is a folder: parts of a table, or images by class. It is uploaded as a tar archive.
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { extract } from 'tar-stream';
import { InputError, messageOf } from '../../src/errors.js';

export const MAX_FILES = 200_000;
const NAME_FAULTS = ['EEXIST', 'ENOTDIR', 'EISDIR', 'ENAMETOOLONG'];

export const ARCHIVE_ENDING = '.tar';

/** Each file's path within the folder, and its content, which is read before the next is asked for. */
export type Tree = AsyncIterable<readonly [path: string, content: AsyncIterable<Uint8Array>]>;

/** Writes only plain files, and only below `folder`. `name` is the user's name for the tree. */
export async function writeTree(tree: Tree, folder: string, name: string, signal?: AbortSignal): Promise<void> {
  await mkdir(folder, { recursive: true });
  let count = 0;
  for await (const [path, content] of tree) {
    const badName = new InputError(`${name} holds ${JSON.stringify(path)}, which is not a file of its own within it`);
    if (path.startsWith('/') || path.includes('\0') || path.split('/').includes('..')) throw badName;
    if (++count > MAX_FILES) throw new InputError(`${name} holds more than ${MAX_FILES} files`);
    try {
      await mkdir(dirname(join(folder, path)), { recursive: true });
      await pipeline(content, createWriteStream(join(folder, path), { flags: 'wx' }), { signal });
    } catch (error) {
      throw NAME_FAULTS.includes((error as NodeJS.ErrnoException).code ?? '') ? badName : error;
    }
  }
}

async function* entriesOf(archive: string, name: string): Tree {
  const entries = extract();
  // A failure surfaces in the loop.
  pipeline(createReadStream(archive), entries).catch(() => {});
  for await (const entry of entries) {
    const { type, name: path } = entry.header;
    if (type === 'file') yield [path, entry];
    else if (type === 'directory') entry.resume();
    else throw new InputError(`${name} holds ${JSON.stringify(path)}, a ${type}; only files and folders are read`);
  }
}

export async function unpack(archive: string, folder: string, name: string, signal?: AbortSignal): Promise<void> {
  try {
    await writeTree(entriesOf(archive, name), folder, name, signal);
  } catch (error) {
    if (error instanceof InputError || signal?.aborted || 'syscall' in (error as object)) throw error;
    throw new InputError(`${name} is not a whole tar archive (${messageOf(error)})`);
  }
}
