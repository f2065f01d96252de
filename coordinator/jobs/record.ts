import type { HistoryEntry, Metrics } from '../../src/model/model.js';
import type { PrivacyCost } from '../../src/privacy/budget.js';
import type { Bundle } from '../storage/bundle.js';
import type { MemoryEstimate } from '../runs/types.js';
import type { ClusterSpec } from './spec.js';

export const JOB_STATES = ['queued', 'running', 'suspended', 'succeeded', 'failed', 'cancelled'] as const;
export type JobState = (typeof JOB_STATES)[number];

/** A job that fails as `interrupted` has used up its tries. */
export const FAILURE_KINDS = ['input', 'fit', 'memory', 'storage', 'workers', 'interrupted'] as const;

export interface Failure {
  readonly kind: (typeof FAILURE_KINDS)[number];
  readonly message: string;
}

/** An uploaded file. It never changes: replacing a data set makes another. */
export interface UploadedFile {
  readonly bundle: Bundle;
  /** The user's name for it. */
  readonly fileName: string;
  readonly uploadedAt: number;
}

/** A job as it was accepted. */
export interface Submission {
  readonly id: string;
  readonly spec: ClusterSpec;
  readonly maxIterations: number;
  /** Set exactly when its method is private. */
  readonly privacy?: PrivacyCost;
  /** What each `dataset:` and `upload:` location of the spec meant at that moment. */
  readonly uploads: Readonly<Record<string, UploadedFile>>;
  readonly idempotency?: { readonly key: string; readonly fingerprint: string };
}

/** All that is durable about a job but its log, blocks and checkpoints. Times are milliseconds since 1970. */
export interface JobRecord extends Submission {
  /** The order of arrival. */
  readonly sequence: number;
  readonly state: JobState;
  /** Counts starts, and tells one run's reports from another's. */
  readonly attempt: number;
  /** Tries that broke off since the job last got further than before. */
  readonly setbacks: number;
  /** The furthest iteration that any try is known to have reached, and its figures. */
  readonly iteration: number;
  readonly metrics: Metrics;
  /** Known once the input has been read. */
  readonly memory?: MemoryEstimate;
  /** Whether it has fitted in memory before. If so, a cluster that has shrunk makes it wait rather than fail. */
  readonly admitted?: boolean;
  readonly notBefore?: number;
  /** Set when it has succeeded, and when all that failed was writing the model to its output. */
  readonly model?: Bundle;
  /** Set exactly when it has failed. */
  readonly error?: Failure;
  readonly submittedAt: number;
  readonly startedAt?: number;
  readonly finishedAt?: number;
}

export const isFinished = (state: JobState): boolean =>
  state === 'succeeded' || state === 'failed' || state === 'cancelled';

/** What the method reported, without the iteration's number and time. */
export const figuresOf = (entry: HistoryEntry): Metrics =>
  Object.fromEntries(Object.entries(entry).filter(([name]) => name !== 'iteration' && name !== 'seconds'));
