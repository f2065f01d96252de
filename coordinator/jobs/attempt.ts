// One try at a job: fetch its files, run it, and keep its model.
import { mkdir, rm } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { StorageFullError, WorkerLossError } from '../../proto/errors.js';
import { jobSpec, type JobSpec } from '../../proto/job-spec.js';
import { FitError, InputError, messageOf } from '../../src/errors.js';
import { testReading, type DataSource } from '../../src/io/source.js';
import { loadMethod } from '../../src/methods/registry.js';
import { encodeModel } from '../../src/model/format.js';
import type { ModelData } from '../../src/model/model.js';
import { Refusal } from '../refusal.js';
import { runJob } from '../runs/run.js';
import type { MemoryEstimate, RunEvent, WorkerLoad } from '../runs/types.js';
import type { Site } from '../site.js';
import type { Bundle } from '../storage/bundle.js';
import { isStorageFull } from '../storage/full.js';
import { localCopy } from '../storage/local-copy.js';
import { within } from '../within.js';
import type { Budgets } from './budgets.js';
import type { Outcome } from './events.js';
import { exposedLocations, replaceLocations } from './files.js';
import { shorten } from './journal.js';
import type { Failure, JobRecord } from './record.js';
import type { LocatedSource } from './spec.js';
import type { Term } from './term.js';

const SPACE_MILLISECONDS = 10_000;

export interface AttemptListener {
  onEvent(event: RunEvent): void;
  /** The attempt then waits for `admit` or `stop`. */
  onMeasured(memory: MemoryEstimate): void;
}

export const modelBundleId = (job: string, attempt: number | ''): string => `model-${job}-${attempt}`;

function failureOf(error: unknown): Failure {
  const message = messageOf(error);
  if (error instanceof StorageFullError) return { kind: 'storage', message };
  if (error instanceof WorkerLossError) return { kind: 'workers', message };
  if (isStorageFull(error)) return { kind: 'storage', message: `the disk is full (${message}); free some space` };
  if (error instanceof FitError) return { kind: 'fit', message };
  const isUsers = error instanceof InputError || (error instanceof Refusal && error.status < 500);
  return { kind: isUsers ? 'input' : 'interrupted', message };
}

/** The name of a file within a folder may hold a label, as in user=ann/part-0.csv. Keeps the kind of failure. */
function withoutFileNames(error: unknown, location: string): Error {
  const { kind } = failureOf(error);
  if (kind === 'storage') return new StorageFullError('the disk is full; free some space');
  const message = `${location} cannot be fetched whole; a private job does not name the file at fault`;
  return kind === 'input' ? new InputError(message) : new Error(message);
}

export class Attempt {
  phase: Extract<RunEvent, { type: 'phase' }>['phase'] = 'loading';
  workers: readonly WorkerLoad[] = [];
  private readonly aborting = new AbortController();
  private readonly suspending = new AbortController();
  private readonly scratchFolder: string;
  /** The user's name for each file that the run reads. */
  private readonly names = new Map<string, string>();
  /** The model, once only writing it to the job's output is left. */
  private kept?: Bundle;
  private decide?: (admitted: boolean) => void;

  constructor(
    readonly record: JobRecord,
    private readonly site: Site,
    private readonly term: Term,
    private readonly budgets: Budgets,
    private readonly listener: AttemptListener,
  ) {
    this.scratchFolder = join(site.scratchFolder, `${record.id}-${record.attempt}`);
  }

  admit(): void {
    this.decide?.(true);
  }

  stop(checkpoint: boolean): void {
    (checkpoint ? this.suspending : this.aborting).abort(new Error('the run was stopped'));
    this.decide?.(false);
  }

  /** Never rejects. */
  async run(): Promise<Outcome> {
    try {
      const model = await this.fit();
      this.aborting.signal.throwIfAborted();
      const iteration = model.history.length;
      return { type: 'succeeded', model: await this.keep(model), iteration, metrics: model.metrics };
    } catch (error) {
      const { kind, message } = failureOf(error);
      if (kind === 'storage') await this.giveSpaceBack().catch(() => {});
      const remark = this.kept ? '; "lacuna download" still gets the model' : '';
      return {
        type: 'failed',
        error: { kind, message: shorten(this.inUsersWords(message)) + remark },
        model: this.kept,
      };
    } finally {
      await rm(this.scratchFolder, { recursive: true, force: true }).catch(() => {});
    }
  }

  /**
   * A full NATS refuses the job records too, so space has to come back before a failure can be recorded. A job that
   * has trained keeps its checkpoints if another's space does that.
   */
  private async giveSpaceBack(): Promise<void> {
    if (this.phase !== 'loading' && (await within(SPACE_MILLISECONDS, this.term.confirm()))) return;
    await this.site.pool.removeJobData(this.record.id);
  }

  private async fit(): Promise<ModelData> {
    await mkdir(this.scratchFolder, { recursive: true });
    const spec = await this.localSpec();
    const { model, loadSeconds } = await runJob({
      job: this.record.id,
      spec,
      pool: this.site.pool,
      scratchFolder: this.scratchFolder,
      signal: this.aborting.signal,
      suspend: this.suspending.signal,
      fence: () => this.term.fence(),
      authorize: (keyId) => this.budgets.charge(this.record, keyId),
      admit: (memory) => this.awaitAdmission(memory),
      onEvent: (event) => this.hear(event),
    });
    // Options name files as the user knows them. There is no `source`: the input will not be there to read again.
    const rename = (_key: string, value: unknown): unknown => this.names.get(value as string) ?? value;
    const options = JSON.parse(JSON.stringify(model.options, rename)) as ModelData['options'];
    return { ...model, options, metrics: { ...model.metrics, loadSeconds } };
  }

  private async localSpec(): Promise<JobSpec> {
    const method = await loadMethod(this.record.spec.method);
    // A cap may have been set while the job waited.
    this.budgets.requireUncapped(await exposedLocations(this.record.spec, method));
    const spec = await replaceLocations(this.record.spec, method, (location) => this.fetch(location));
    const sourceOf = ({ location: path, ...reading }: LocatedSource): DataSource => {
      return { ...testReading(spec.input), ...reading, path, name: this.names.get(path) };
    };
    return jobSpec.strip().parse({ ...spec, input: sourceOf(spec.input), test: spec.test && sourceOf(spec.test) });
  }

  private async fetch(location: string): Promise<string> {
    const signal = AbortSignal.any([this.aborting.signal, this.suspending.signal]);
    const upload = this.record.uploads[location];
    const isPrivate = this.record.privacy && location === this.record.spec.input.location;
    const copying = localCopy(this.site, location, upload, this.scratchFolder, signal);
    const { path, name } = await copying.catch((error: unknown) => {
      throw isPrivate ? withoutFileNames(error, location) : error;
    });
    this.names.set(path, name);
    return path;
  }

  private async awaitAdmission(memory: MemoryEstimate): Promise<void> {
    const stopped = this.aborting.signal.aborted || this.suspending.signal.aborted;
    const decision = new Promise<boolean>((resolve) => (this.decide = resolve));
    this.listener.onMeasured(memory);
    if (stopped || !(await decision)) throw new Error('the run was not admitted');
  }

  private hear(event: RunEvent): void {
    if (event.type === 'phase') this.phase = event.phase;
    if (event.type === 'iteration') this.workers = event.workers;
    this.listener.onEvent(event.type === 'note' ? { ...event, message: this.inUsersWords(event.message) } : event);
  }

  private async keep(model: ModelData): Promise<Bundle> {
    const { id, attempt, spec } = this.record;
    const { files, places } = this.site;
    function* content(): Generator<[string, Uint8Array[]]> {
      for (const [name, bytes] of encodeModel(model)) yield [name, [bytes]];
    }
    const bundle = await files.write(modelBundleId(id, attempt), content());
    await this.term.fence();
    await files.share(bundle).catch((error: unknown) => {
      if (!isStorageFull(error)) throw error;
      this.hear({
        type: 'note',
        message: "the storage of NATS is full, so only this coordinator's disk has the model",
      });
    });
    if (spec.output) {
      this.kept = bundle;
      await this.term.confirm();
      this.aborting.signal.throwIfAborted();
      await places.writeModel(spec.output, bundle, await files.folderOf(bundle));
    }
    return bundle;
  }

  private inUsersWords(message: string): string {
    const named = [...this.names].reduce((text, [path, name]) => text.replaceAll(path, () => name), message);
    return named.replaceAll(this.scratchFolder + sep, '');
  }
}
