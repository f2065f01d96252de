import { createHash } from 'node:crypto';
import { mkdir, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { syncPath } from '../../src/sync-path.js';
import { Refusal } from '../refusal.js';
import type { Bundle, StoredFile } from './bundle.js';
import type { Copies } from './copies.js';

export type Content = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

const DRAFT = '.draft';

/** A name that keeps its ending, which tells the format, and that no reader takes for a path or a pattern. */
export const safeFileName = (name: string): string =>
  name
    .replace(/[^\w.-]/g, '_')
    .slice(-100)
    .replace(/^[.-]|^$/, '_');

async function writeFile(folder: string, name: string, content: Content): Promise<StoredFile> {
  const hash = createHash('sha256');
  const file = await open(join(folder, name), 'wx');
  try {
    for await (const chunk of content) {
      hash.update(chunk);
      await file.writeFile(chunk);
    }
    await file.sync();
    return { name, bytes: (await file.stat()).size, sha256: hash.digest('hex') };
  } finally {
    await file.close();
  }
}

/** Uploads and models: a folder for each on this coordinator's disk, and a copy in NATS unless the disk is shared. */
export class FileStore {
  private readonly fetches = new Map<string, Promise<string>>();

  constructor(
    private readonly folder: string,
    private readonly copies: Copies,
    private readonly makesCopies: boolean,
  ) {}

  /** Durable on this disk once it resolves. Leaves nothing behind if it fails. */
  async write(id: string, files: Iterable<readonly [string, Content]>, expected?: Bundle): Promise<Bundle> {
    const draft = join(this.folder, id + DRAFT);
    try {
      await rm(draft, { recursive: true, force: true });
      await mkdir(draft, { recursive: true });
      const written: StoredFile[] = [];
      for (const [name, content] of files) written.push(await writeFile(draft, name, content));
      if (expected?.files.some(({ sha256 }, file) => sha256 !== written[file].sha256)) {
        throw new Refusal(404, `${id} is not on this coordinator's disk, and NATS has no whole copy of it`);
      }
      await syncPath(draft);
      await rename(draft, join(this.folder, id));
      await syncPath(this.folder);
      return { id, files: written };
    } finally {
      await rm(draft, { recursive: true, force: true });
    }
  }

  /** Puts a bundle within a standby's reach. */
  async share(bundle: Bundle): Promise<void> {
    if (!this.makesCopies) return;
    try {
      await this.copies.write(bundle, join(this.folder, bundle.id));
    } catch (error) {
      await this.copies.remove(bundle.id).catch(() => {});
      throw error;
    }
  }

  /** The bundle's folder on this disk, fetched first if another coordinator wrote it. */
  folderOf(bundle: Bundle): Promise<string> {
    const fetch = this.fetches.get(bundle.id) ?? this.fetch(bundle).finally(() => this.fetches.delete(bundle.id));
    this.fetches.set(bundle.id, fetch);
    return fetch;
  }

  /** The ids of all bundles, whole or not. */
  async list(): Promise<string[]> {
    await mkdir(this.folder, { recursive: true });
    const local = (await readdir(this.folder)).map((name) => name.replace(DRAFT, ''));
    return [...new Set([...local, ...(await this.copies.list())])];
  }

  async remove(id: string): Promise<void> {
    for (const name of [id, id + DRAFT]) await rm(join(this.folder, name), { recursive: true, force: true });
    await this.copies.remove(id);
  }

  private async fetch(bundle: Bundle): Promise<string> {
    const folder = join(this.folder, bundle.id);
    if (await stat(folder).catch(() => undefined)) return folder;
    const files = bundle.files.map(({ name }, file) => [name, this.copies.read(bundle, file)] as const);
    await this.write(bundle.id, files, bundle);
    return folder;
  }
}
