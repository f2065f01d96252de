// One run of a job, from its input or its last checkpoint to its model.
import { DamagedError } from '../../proto/errors.js';
import type { JobSpec } from '../../proto/job-spec.js';
import type { RunId } from '../../proto/messages.js';
import type { JobStore } from '../../proto/stores/job-store.js';
import type { Receive, Transport } from '../../proto/transports/transport.js';
import { scoredOn } from '../../src/io/holdout.js';
import type { DataSource } from '../../src/io/source.js';
import { availableKernelSets, useKernelSet, type KernelSet } from '../../src/kernels/kernel-set.js';
import { createJob } from '../../src/methods/job.js';
import type { CommonOptions, Method, Privacy } from '../../src/methods/method.js';
import { parseOptions } from '../../src/methods/options.js';
import { train, type Checkpoint } from '../../src/methods/train.js';
import type { Vault } from '../../src/privacy/vault.js';
import { Checkpoints } from './checkpoints.js';
import { concealed, RECOVERY_NOTE, refuseScoring } from './conceal.js';
import { WorkerExecutor } from './executor.js';
import type { FeedOptions } from './factor-feed.js';
import { createManifest, readManifest, restoreBlocks, type Load, type Manifest } from './manifest.js';
import type { Roster } from './roster.js';
import { openVault } from './secret.js';
import type { MemoryEstimate, RunEvent, RunResult } from './types.js';

const TICK_MILLISECONDS = 100;

/** How a run reaches its workers and its store. */
export interface Site {
  readonly store: JobStore;
  readonly feed: FeedOptions;
  /** No message is ever lost and no worker stalls, so no task is ever sent twice. */
  readonly reliable: boolean;
  /** Nothing could resume from the store, so checkpoints would be wasted. */
  readonly temporary?: boolean;
  connect(receive: Receive): Transport | Promise<Transport>;
}

/** As the reason for stopping, it asks for a checkpoint first. */
export class Suspension extends Error {}

export interface DriveOptions {
  readonly run: RunId;
  readonly spec: JobSpec;
  readonly method: Method;
  readonly site: Site;
  readonly roster: Roster;
  readonly threads: number;
  readonly signal: AbortSignal;
  /** Runs `use` with an empty folder, which is then removed. */
  withScratch<T>(use: (folder: string) => Promise<T>): Promise<T>;
  admit(estimate: MemoryEstimate): Promise<void>;
  authorize(keyId: string): Promise<void>;
  emit(event: RunEvent): void;
}

class Drive {
  private readonly options: CommonOptions;
  private readonly tell = (message: string): void => this.context.emit({ type: 'note', message });
  /** For the machinery's own remarks. Those of a method go straight to `tell`. */
  private readonly notify = (message: string): void => this.tell(this.context.method.privacy ? RECOVERY_NOTE : message);
  private vault?: Vault;
  /** The last iteration that ended, saved or not. */
  private latest?: Checkpoint;
  private runs = 0;

  constructor(private readonly context: DriveOptions) {
    this.options = parseOptions(context.method, context.spec.options);
  }

  async toModel(): Promise<RunResult> {
    const { site, spec, method, threads } = this.context;
    const test = scoredOn(method.task, spec.input, spec.test);
    const stored = await readManifest(site.store, this.notify);
    if (method.privacy) await this.authorize(method.privacy, stored !== undefined);
    const manifest = stored ?? (await createManifest(site.store, this.load));
    if (spec.test) await method.checkTest?.(spec.test, manifest.data);
    const sizes = manifest.groups.flatMap(([, partitions]) => partitions.map(({ bytes }) => bytes));
    const estimate = {
      ...method.memory(manifest.data, this.options),
      blocks: sizes.reduce((sum, bytes) => sum + bytes, 0),
      largestBlock: sizes.reduce((most, bytes) => Math.max(most, bytes), 0),
    };
    await this.context.admit(estimate);

    const checkpoints = new Checkpoints(site.store, manifest.id, spec.checkpointSeconds);
    const saved = stored && (await checkpoints.read(this.notify));
    if (saved && !availableKernelSets().includes(saved.kernels)) {
      throw new Error(`the job began on the ${saved.kernels} kernels, which this machine lacks; start it again`);
    }
    const kernels = saved?.kernels ?? (await this.pinKernels());
    this.latest = saved;
    const attempt = () => {
      useKernelSet(kernels, threads);
      return this.train(manifest, checkpoints, kernels, estimate.worker, test);
    };
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof DamagedError)) throw error;
      this.notify(`${error.message}; reading the input again`);
      await restoreBlocks(site.store, manifest, this.load);
      return attempt();
    }
  }

  private async authorize(privacy: Privacy<CommonOptions>, loaded: boolean): Promise<void> {
    const { spec, site } = this.context;
    refuseScoring(spec.test);
    if (!loaded) await this.context.withScratch((folder) => privacy.check(spec.input, this.options, folder));
    this.vault = await openVault(site, loaded);
    await this.context.authorize(this.vault.id);
  }

  private readonly load: Load = (write) => {
    const { method, spec, signal, threads } = this.context;
    this.context.emit({ type: 'phase', phase: 'loading' });
    useKernelSet(availableKernelSets()[0], threads);
    const writeUnlessStopped: typeof write = async (group, block) => {
      signal.throwIfAborted();
      await write(group, block);
    };
    return this.context.withScratch((scratchFolder) =>
      method.load(
        spec.input,
        this.options,
        { write: writeUnlessStopped, scratchFolder, signal },
        this.tell,
        this.vault,
      ),
    );
  };

  private async pinKernels(): Promise<KernelSet> {
    const { roster, signal } = this.context;
    for (let waited = false; ; waited = true) {
      signal.throwIfAborted();
      const kernels = roster.commonKernels();
      if (kernels) return kernels;
      if (!waited) this.context.emit({ type: 'phase', phase: 'waiting' });
      await new Promise((resolve) => setTimeout(resolve, TICK_MILLISECONDS));
    }
  }

  private async train(
    manifest: Manifest,
    checkpoints: Checkpoints,
    kernels: KernelSet,
    reservedBytes: number,
    test?: DataSource,
  ) {
    const { method, site, signal } = this.context;
    const { loadSeconds } = manifest;
    const { maxIterations } = this.options;
    const save = async (checkpoint: Checkpoint) => {
      if (site.temporary || !(await checkpoints.save({ ...checkpoint, kernels }))) return;
      this.context.emit({ type: 'checkpoint', iteration: checkpoint.history.length });
    };
    this.context.emit({ type: 'started', kernels, loadSeconds, maxIterations, history: this.latest?.history ?? [] });
    const { executor, close } = await this.connect(manifest, kernels, reservedBytes);
    try {
      const model = await train(method, createJob(executor, this.options, manifest.data, this.tell, this.vault), {
        resume: this.latest,
        test,
        onIteration: async (checkpoint) => {
          this.latest = checkpoint;
          const entry = checkpoint.history.at(-1)!;
          this.context.emit({ type: 'iteration', entry, workers: executor.takeLoad(), traffic: executor.traffic });
          if (checkpoints.due) await save(checkpoint);
          // A driver that runs no rounds would otherwise never hear a request to stop.
          await new Promise(setImmediate);
          signal.throwIfAborted();
          if (checkpoint.done) this.context.emit({ type: 'phase', phase: 'finishing' });
        },
      });
      return { model, loadSeconds, traffic: executor.traffic };
    } catch (error) {
      if (signal.reason instanceof Suspension && this.latest) await save(this.latest);
      throw error;
    } finally {
      await close();
    }
  }

  private async connect(manifest: Manifest, kernels: KernelSet, reservedBytes: number) {
    const { run, method, spec, site, roster, signal } = this.context;
    const transport = await site.connect((message) => executor.receive(message));
    const executor: WorkerExecutor = new WorkerExecutor({
      // To the workers, going on after a repair is a later run.
      run: { ...run, run: run.run + this.runs++ / 2 },
      transport,
      groups: new Map(manifest.groups),
      job: { method: method.name, kernels, reservedBytes, servePeers: spec.dataPlane === 'zeromq' },
      feed: site.feed,
      notify: this.notify,
    });
    let phase: 'training' | 'waiting' | undefined;
    const follow = (died: readonly string[]) => {
      const workers = roster.serving(kernels);
      for (const id of died) this.notify(`worker ${id} stopped answering; its partitions go to the others`);
      const now = workers.length > 0 ? 'training' : 'waiting';
      if (now !== phase) this.context.emit({ type: 'phase', phase: (phase = now) });
      executor.setWorkers(workers, died);
    };
    roster.watch(follow);
    follow([]);
    const stop = () => executor.stop(signal.reason);
    signal.addEventListener('abort', stop);
    if (signal.aborted) stop();
    const ticker = site.reliable ? undefined : setInterval(() => executor.tick(), TICK_MILLISECONDS);
    const close = async () => {
      clearInterval(ticker);
      signal.removeEventListener('abort', stop);
      roster.watch(undefined);
      executor.close();
      await transport.close();
    };
    return { executor, close };
  }
}

const toModel = async (options: DriveOptions): Promise<RunResult> => new Drive(options).toModel();

export const drive = (options: DriveOptions): Promise<RunResult> =>
  options.method.privacy ? concealed(options, toModel) : toModel(options);
