// A file, a folder or a pattern on this machine, as the body of an upload.
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename, join, relative, resolve } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { pack } from 'tar-stream';
import { ARCHIVE_ENDING } from '../../coordinator/storage/tree.js';
import { InputError } from '../../src/errors.js';
import { listParts } from '../../src/io/parts.js';

export interface LocalFile {
  readonly fileName: string;
  /** Unknown for an archive. */
  readonly bytes?: number;
  readonly open: () => Readable;
}

/** The same files give the same bytes, so that a repeated submission is recognised. */
function archiveOf(folder: string, files: readonly string[]): LocalFile {
  function open(): Readable {
    const archive = pack();
    const fill = async (): Promise<void> => {
      for (const name of files) {
        const { size } = await stat(join(folder, name));
        await pipeline(createReadStream(join(folder, name)), archive.entry({ name, size, mtime: new Date(0) }));
      }
      archive.finalize();
    };
    fill().catch((error: Error) => archive.destroy(error));
    return Readable.from(archive);
  }
  return { fileName: basename(resolve(folder)) + ARCHIVE_ENDING, open };
}

export async function localFile(path: string): Promise<LocalFile> {
  const found = await stat(path).catch(() => undefined);
  if (found?.isFile()) return { fileName: basename(path), bytes: found.size, open: () => createReadStream(path) };
  if (found?.isDirectory()) {
    const { glob } = await import('tinyglobby');
    return archiveOf(path, (await glob('**', { cwd: path })).sort());
  }
  if (found) throw new InputError(`${path} is not a regular file; save it to one first`);
  const parts = (await listParts({ path })).map((part) => part.path);
  if (parts[0] === path) throw new InputError(`${path}: no such file; check the path`);
  const folder = path.replace(/[^/]*[*?[{].*/s, '') || '.';
  return archiveOf(
    folder,
    parts.map((part) => relative(folder, part)),
  );
}
