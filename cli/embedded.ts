// A fit in this process: the same driver and workers as on a cluster, as threads, with a folder for a store.
import { hostname } from 'node:os';
import { MessageChannel, type MessagePort, type Worker } from 'node:worker_threads';
import { runJob } from '../coordinator/runs/run.js';
import type { RunEvent, RunOptions, RunResult, WorkerPool } from '../coordinator/runs/types.js';
import { jobSpec, type JobSpec, type JobSpecInput } from '../proto/job-spec.js';
import { startThread, threadEntry } from '../proto/threads.js';
import { FitError, InputError, messageOf } from '../src/errors.js';
import { availableKernelSets } from '../src/kernels/kernel-set.js';
import { defaultMemory, defaultThreads, requireCount, requireThreads } from '../worker/limits.js';
import { openFitFolder } from './embedded/fit-folder.js';
import type { EmbeddedSite, EmbeddedWorker, WorkerThreadData } from './embedded/threads.js';

const MAX_WORKERS = 256;

export interface EmbeddedOptions {
  /** By default 1. */
  readonly workers?: number;
  /** For each worker. By default, the cores divided among them. */
  readonly threads?: number;
  /** For each worker, in bytes. Blocks beyond it are read from disk at every step. */
  readonly memory?: number;
  /** Where blocks and checkpoints go. It is removed at the end, unless the fit stopped early and can resume. */
  readonly checkpointFolder?: string;
  /** Go on from `checkpointFolder`. */
  readonly resume?: boolean;
  /** Interrupts the fit, which saves a checkpoint and then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  readonly authorize?: RunOptions['authorize'];
  readonly onEvent?: (event: RunEvent) => void;
  /** Awaited while `checkpointFolder` still stands, so that a fit whose model cannot be saved can resume. */
  readonly onResult?: (result: RunResult) => Promise<void>;
}

function parseSpec(given: JobSpecInput): JobSpec {
  const parsed = jobSpec.safeParse(given);
  if (parsed.success) return parsed.data;
  const [{ path, message }] = parsed.error.issues;
  throw new InputError(`${path.join('.') || 'the job'}: ${message}`);
}

type Sizes = Pick<EmbeddedWorker, 'threads' | 'memory'> & { readonly workers: number };

function sizesOf(options: EmbeddedOptions): Sizes {
  const workers = requireCount('--workers', options.workers ?? 1, MAX_WORKERS);
  const threads = options.threads ?? Math.max(1, Math.floor(defaultThreads() / workers));
  const memory = options.memory ?? defaultMemory() / workers;
  return { workers, threads: requireThreads(threads), memory };
}

async function runOnThreads(spec: JobSpec, sizes: Sizes, folder: string, options: EmbeddedOptions) {
  const { threads, memory } = sizes;
  const kernels = availableKernelSets();
  const addresses = Array.from({ length: sizes.workers }, (_, index) => `worker-${index + 1}`);
  const [own, ...others] = addresses.map((address) => ({ address, threads, memory, folder }));
  const broken = new AbortController();
  const ports = new Map<string, MessagePort>();
  const started = others.map((worker): Worker => {
    const { port1, port2 } = new MessageChannel();
    ports.set(worker.address, port1);
    const data: WorkerThreadData = { ...worker, method: spec.method, port: port2 };
    return startThread(threadEntry('cli/embedded/worker-thread'), data, [port2]).on('error', (cause) =>
      broken.abort(new Error(`${worker.address} failed: ${messageOf(cause)}`, { cause })),
    );
  });
  const site: EmbeddedSite = { own, ports, temporary: options.checkpointFolder === undefined };
  const common = { host: hostname(), threads, memory, residentBytes: 0, kernels, jobs: [], draining: false };
  const pool: WorkerPool = {
    epoch: 0,
    workers: () => addresses.map((id) => ({ id, ...common })),
    onChange: () => () => {},
    driverThread: () => ({ entry: threadEntry('cli/embedded/driver-thread'), site, transferList: [...ports.values()] }),
  };
  try {
    return await runJob({
      job: 'fit',
      spec: { ...spec, pool: undefined },
      pool,
      threads: Math.max(threads, Math.min(defaultThreads(), sizes.workers * threads)),
      signal: broken.signal,
      suspend: options.signal,
      authorize: options.authorize,
      onEvent: options.onEvent,
    });
  } finally {
    await Promise.all(started.map((thread) => thread.terminate()));
  }
}

export async function fitEmbedded(given: JobSpecInput, options: EmbeddedOptions = {}): Promise<RunResult> {
  const { checkpointFolder, resume = false } = options;
  const spec = parseSpec(given);
  const sizes = sizesOf(options);
  const folder = await openFitFolder(checkpointFolder, spec, resume);
  let checkpointed = resume;
  let keep = false;
  const onEvent = (event: RunEvent) => {
    checkpointed ||= event.type === 'checkpoint';
    options.onEvent?.(event);
  };
  try {
    const result = await runOnThreads(spec, sizes, folder.path, { ...options, onEvent });
    await options.onResult?.(result);
    return result;
  } catch (error) {
    // A fit that diverged would only do so again. After anything else, such as a full disk, the work is kept.
    keep = checkpointed && !(error instanceof FitError);
    throw error;
  } finally {
    await folder.close(keep);
  }
}
