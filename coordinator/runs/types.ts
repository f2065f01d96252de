import type { TransferListItem } from 'node:worker_threads';
import type { JobSpec } from '../../proto/job-spec.js';
import type { KernelSet } from '../../src/kernels/kernel-set.js';
import type { HistoryEntry, ModelData } from '../../src/model/model.js';

export interface WorkerInfo {
  /** New each time that a worker starts. */
  readonly id: string;
  readonly host: string;
  readonly threads: number;
  /** Its budget, in bytes. */
  readonly memory: number;
  /** Its process's resident size, in bytes. */
  readonly residentBytes: number;
  readonly kernels: readonly KernelSet[];
  /** It serves only jobs that name this pool. */
  readonly pool?: string;
  /** It serves only this job. */
  readonly job?: string;
  /** The jobs whose partitions it holds. */
  readonly jobs: readonly string[];
  /** It is finishing its work and takes no more. */
  readonly draining: boolean;
}

/** The workers that runs share. */
export interface WorkerPool {
  /** Workers ignore a job's messages once they have seen it under a higher epoch. */
  readonly epoch: number;
  workers(): readonly WorkerInfo[];
  /** Calls back when a worker joins, starts to drain or goes. Returns what ends the calls. */
  onChange(listener: () => void): () => void;
  /** The module that a run's thread starts from, and what it needs to reach these workers and the job's store. */
  driverThread(): { readonly entry: URL; readonly site: unknown; readonly transferList?: TransferListItem[] };
}

export interface ClusterPool extends WorkerPool {
  /** Deletes a job's blocks and checkpoints. Call it when the job has ended for good. Harmless if there are none. */
  removeJobData(job: string): Promise<void>;
  /** The jobs that have blocks or checkpoints, so that those left by a crash can be removed. */
  storedJobs(): Promise<string[]>;
  close(): Promise<void>;
}

/** In bytes. A worker needs `worker` whatever its share of `blocks`, which it may keep on disk. */
export interface MemoryEstimate {
  readonly driver: number;
  readonly worker: number;
  readonly blocks: number;
  readonly largestBlock: number;
}

/** One worker's part in a run. */
export interface WorkerLoad {
  readonly worker: string;
  readonly partitions: number;
  /** Of the blocks that it holds. */
  readonly bytes: number;
  /** Spent on steps in the last iteration. */
  readonly busySeconds: number;
}

/** Bytes since the run began, blocks aside. */
export interface Traffic {
  readonly toWorkers: number;
  readonly fromWorkers: number;
  readonly betweenWorkers: number;
}

export type RunEvent =
  /** `waiting` is for workers, and may come at any time. */
  | { readonly type: 'phase'; readonly phase: 'loading' | 'waiting' | 'training' | 'finishing' }
  | { readonly type: 'note'; readonly message: string }
  /** Training begins. `history` is the checkpoint's, and replaces whatever earlier runs of the job reported. */
  | {
      readonly type: 'started';
      readonly kernels: KernelSet;
      readonly loadSeconds: number;
      readonly maxIterations: number;
      readonly history: readonly HistoryEntry[];
    }
  | {
      readonly type: 'iteration';
      readonly entry: HistoryEntry;
      readonly workers: readonly WorkerLoad[];
      readonly traffic: Traffic;
    }
  | { readonly type: 'checkpoint'; readonly iteration: number };

export interface RunOptions {
  /** The job's id: letters, digits, "-" and "_". A run goes on from whatever earlier runs of this id stored. */
  readonly job: string;
  readonly spec: JobSpec;
  readonly pool: WorkerPool;
  /** Stops the run, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Stops the run likewise, after saving its last iteration as a checkpoint. */
  readonly suspend?: AbortSignal;
  /** Awaited between loading and training. Throwing refuses the job. */
  readonly admit?: (estimate: MemoryEstimate) => void | Promise<void>;
  /**
   * Awaited in each run of a private job, once its key is stored and before a record is read. This is where a budget is
   * charged, and throwing refuses the job. Runs that share a `keyId` replay the same noise, so they cost only once.
   */
  readonly authorize?: (keyId: string) => void | Promise<void>;
  /** Awaited before each write to the store. A deposed coordinator throws, which stops the run. */
  readonly fence?: () => void | Promise<void>;
  readonly onEvent?: (event: RunEvent) => void;
  /** Where loading spills. By default, the system's temporary folder. */
  readonly scratchFolder?: string;
  /** Native threads for loading and for the driver's own sums. By default 1. */
  readonly threads?: number;
}

export interface RunResult {
  readonly model: ModelData;
  readonly loadSeconds: number;
  readonly traffic: Traffic;
}
