import { mkdtemp } from 'node:fs/promises';
import { join, posix } from 'node:path';
import type { UploadedFile } from '../jobs/record.js';
import type { Site } from '../site.js';
import { safeFileName } from './file-store.js';
import { ARCHIVE_ENDING, unpack } from './tree.js';

/** A file or folder on this disk, and the name that the user knows it by. */
export interface LocalCopy {
  readonly path: string;
  readonly name: string;
}

/** An archive stands for a folder, which is made under `scratch`. */
export async function unpackIfArchive(file: LocalCopy, scratch: string, signal: AbortSignal): Promise<LocalCopy> {
  if (!file.name.endsWith(ARCHIVE_ENDING)) return file;
  const path = join(scratch, 'unpacked');
  await unpack(file.path, path, file.name, signal);
  return { path, name: file.name.slice(0, -ARCHIVE_ENDING.length) };
}

/** Brings what a location holds within a reader's reach. An upload is read where it is; the rest go under `scratch`. */
export async function localCopy(
  site: Site,
  location: string,
  upload: UploadedFile | undefined,
  scratch: string,
  signal: AbortSignal,
): Promise<LocalCopy> {
  const name = upload?.fileName ?? posix.basename(location);
  const folder = await mkdtemp(join(scratch, 'input-'));
  const path = upload
    ? join(await site.files.folderOf(upload.bundle), upload.bundle.files[0].name)
    : join(folder, safeFileName(name));
  if (!upload) await site.places.copyInput(location, path, signal);
  return unpackIfArchive({ path, name }, folder, signal);
}
