import type { NatsSettings } from '../proto/nats.js';
import type { Leader } from './jobs/leader.js';
import type { S3Settings } from './storage/s3.js';

export const DEFAULT_PORT = 7420;
export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;

export interface Settings {
  readonly nats: NatsSettings;
  readonly host: string;
  /** 0 takes any that is free. */
  readonly port: number;
  readonly dataFolder: string;
  /** Whether every coordinator sees the same `dataFolder`. If so, uploads and models need no copy in NATS. */
  readonly sharedDataFolder: boolean;
  readonly allowedRoots: readonly string[];
  readonly s3?: S3Settings;
  readonly token?: string;
  /** Opens the routes that change nothing. */
  readonly readToken?: string;
  /** PEM text. */
  readonly tls?: { readonly cert: string; readonly key: string };
  readonly leaseSeconds: number;
  /** Bytes for the drivers of all running jobs. */
  readonly memory: number;
  /** For each pool of workers. */
  readonly maxRunning: number;
  readonly maxQueued: number;
  readonly maxUploadBytes: number;
  readonly logLevel: string;
  /** Runs beside each term of leadership, until the signal. It must not reject. */
  readonly whileLeading?: (leader: Leader, signal: AbortSignal) => Promise<void>;
}
