import { randomBytes } from 'node:crypto';
import type { UploadedFile } from '../jobs/record.js';
import type { Term } from '../jobs/term.js';
import { safeFileName, type Content, type FileStore } from './file-store.js';

const UNCLAIMED_UPLOAD_MILLISECONDS = 3_600_000;

export interface CatalogEntry extends UploadedFile {
  readonly location: string;
}

const keyOf = (location: string): string => `file.${Buffer.from(location).toString('base64url')}`;

/** Named data sets, and uploads that no job has claimed yet, by location. */
export class Catalog {
  private readonly entries = new Map<string, CatalogEntry>();
  private readonly arriving = new Set<string>();

  constructor(
    private readonly term: Term,
    private readonly files: FileStore,
  ) {}

  async load(): Promise<void> {
    for (const entry of await this.term.ledger.readAll<CatalogEntry>('file')) this.entries.set(entry.location, entry);
  }

  get(location: string): CatalogEntry | undefined {
    return this.entries.get(location);
  }

  datasets(): CatalogEntry[] {
    return [...this.entries.values()].filter(({ location }) => location.startsWith('dataset:'));
  }

  /** The ids of the bundles that it needs. */
  bundles(): string[] {
    return [...this.arriving, ...[...this.entries.values()].map(({ bundle }) => bundle.id)];
  }

  /** Resolves once the file is durable and within a standby's reach. Without a name it is an upload for one job. */
  async add(content: Content, fileName: string, name?: string): Promise<CatalogEntry> {
    const random = randomBytes(8).toString('hex');
    const id = `upload-${random}`;
    this.arriving.add(id);
    try {
      const bundle = await this.files.write(id, [[safeFileName(fileName), content]]);
      await this.term.fence();
      await this.files.share(bundle);
      // A location is shown in statuses, errors and TensorJobs, so it tells nothing of content that may be private.
      const location = name ? `dataset:${name}` : `upload:${random}`;
      const entry = { location, bundle, fileName, uploadedAt: Date.now() };
      await this.term.put(keyOf(location), entry);
      this.entries.set(location, entry);
      return entry;
    } finally {
      this.arriving.delete(id);
    }
  }

  async remove(location: string): Promise<void> {
    const entry = this.entries.get(location);
    if (!entry) return;
    await this.term.remove(keyOf(location));
    if (this.entries.get(location) === entry) this.entries.delete(location);
  }

  async expire(now: number): Promise<void> {
    for (const { location, uploadedAt } of [...this.entries.values()]) {
      if (location.startsWith('upload:') && now - uploadedAt > UNCLAIMED_UPLOAD_MILLISECONDS)
        await this.remove(location);
    }
  }
}
