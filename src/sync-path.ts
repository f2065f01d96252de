import { open } from 'node:fs/promises';

/** Resolves once a file's content, or a folder's list of names, has reached the disk. */
export async function syncPath(path: string): Promise<void> {
  const handle = await open(path, 'r');
  await handle.sync().finally(() => handle.close());
}
