import type { Logger } from 'pino';
import type { ClusterPool } from './runs/types.js';
import type { Settings } from './settings.js';
import type { FileStore } from './storage/file-store.js';
import type { Places } from './storage/places.js';

/** What a leader works with during its term. */
export interface Site {
  readonly settings: Settings;
  readonly log: Logger;
  readonly pool: ClusterPool;
  readonly files: FileStore;
  readonly places: Places;
  /** For files that need not outlive the term. */
  readonly scratchFolder: string;
}
