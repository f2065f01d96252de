import { constants, lstat, open, readdir, realpath, stat, type FileHandle } from 'node:fs/promises';
import { basename, dirname, join, resolve, sep } from 'node:path';
import type { Readable } from 'node:stream';
import { InputError } from '../../src/errors.js';
import { Refusal } from '../refusal.js';
import type { Tree } from './tree.js';

const isInside = (path: string, folder: string): boolean =>
  path.startsWith(folder.endsWith(sep) ? folder : folder + sep);

/** The path with every link resolved, as far as it exists. Nothing for a link that leads nowhere. */
async function resolveLinks(path: string): Promise<string | undefined> {
  const real = await realpath(path).catch(() => undefined);
  if (real) return real;
  if (await lstat(path).catch(() => undefined)) return undefined;
  const parent = await resolveLinks(dirname(path));
  return parent && join(parent, basename(path));
}

/** The folders of the coordinator's machine that jobs may read and write. */
export class Roots {
  private constructor(
    private readonly roots: readonly string[],
    private readonly dataFolder: string,
  ) {}

  /** `dataFolder` is the coordinator's own, and stays closed even if it lies under a root. */
  static async open(folders: readonly string[], dataFolder: string): Promise<Roots> {
    for (const folder of folders) {
      const info = await stat(folder).catch(() => undefined);
      if (!info?.isDirectory()) throw new InputError(`--allow-root ${folder} is not a folder`);
    }
    return new Roots(await Promise.all(folders.map((folder) => realpath(folder))), await realpath(dataFolder));
  }

  /** The real path. The refusal is the same whether or not a file outside exists. */
  async resolve(path: string): Promise<string> {
    const real = await resolveLinks(resolve(path));
    const isOwn = real !== undefined && isInside(real + sep, this.dataFolder);
    if (real && !isOwn && this.roots.some((root) => isInside(real, root))) return real;
    throw new Refusal(
      403,
      `${path} is outside the folders that the coordinator allows (--allow-root); upload it instead`,
    );
  }

  async isFolder(path: string): Promise<boolean> {
    return (await stat(await this.resolve(path)).catch(() => undefined))?.isDirectory() ?? false;
  }

  async read(path: string): Promise<Readable> {
    return (await this.openFile(path)).createReadStream({ highWaterMark: 2 ** 20 });
  }

  /** Every file is checked on its own. Hidden ones are left out, and a link to a folder is refused. */
  async *readFolder(folder: string, within = ''): Tree {
    for (const entry of await readdir(await this.resolve(join(folder, within)), { withFileTypes: true })) {
      const path = join(within, entry.name);
      if (entry.name.startsWith('.')) continue;
      if (entry.isDirectory()) yield* this.readFolder(folder, path);
      else yield [path, await this.read(join(folder, path))];
    }
  }

  /** Checks the path again once the file is open, in case a link was swapped in meanwhile. */
  async openFile(path: string): Promise<FileHandle> {
    // Without O_NONBLOCK, opening a named pipe would wait for a writer.
    const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
    const file = await open(await this.resolve(path), flags).catch(({ code }: NodeJS.ErrnoException) => {
      throw new InputError(
        `${path}: ${code === 'ENOENT' ? 'no such file' : `cannot be opened (${code})`} on the coordinator`,
      );
    });
    try {
      const [opened, named] = [await file.stat(), await lstat(await this.resolve(path))];
      if (opened.dev !== named.dev || opened.ino !== named.ino)
        throw new InputError(`${path} changed as it was opened`);
      if (!opened.isFile()) throw new InputError(`${path} is not a regular file`);
      return file;
    } catch (error) {
      await file.close();
      throw error;
    }
  }
}
