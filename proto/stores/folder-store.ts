import { open, rename, rm, writeFile, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { syncPath } from '../../src/sync-path.js';
import type { JobStore } from './job-store.js';

/** In one call where possible: `readFile` goes back to the event loop after every half megabyte. */
async function readWhole(file: FileHandle): Promise<Uint8Array> {
  const bytes = new Uint8Array((await file.stat()).size);
  for (let filled = 0; filled < bytes.length;) {
    const { bytesRead } = await file.read(bytes, filled, Math.min(bytes.length - filled, 1 << 30), filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return bytes;
}

/** A file for each object, in a folder that exists. */
export function folderStore(folder: string): JobStore {
  const pathOf = (name: string) => join(folder, encodeURIComponent(name));
  return {
    async put(name, parts, { durable = false } = {}) {
      const partial = `${pathOf(name)}.partial`;
      try {
        await writeFile(partial, parts, { mode: 0o600 });
        if (durable) await syncPath(partial);
        await rename(partial, pathOf(name));
        if (durable) await syncPath(folder);
      } catch (error) {
        await rm(partial, { force: true });
        throw error;
      }
    },
    async get(name) {
      const file = await open(pathOf(name)).catch((error: NodeJS.ErrnoException) => {
        if (error.code !== 'ENOENT') throw error;
      });
      return file ? readWhole(file).finally(() => file.close()) : undefined;
    },
  };
}
