// The life of every job, as a state machine that does no I/O and reads no clock.
import type { MemoryEstimate } from '../runs/types.js';
import { shortfall, workersFor, type Capacity } from './admission.js';
import type { Action, Event, Instruction, Outcome, RunEvent } from './events.js';
import { figuresOf, isFinished, type Failure, type JobRecord, type JobState, type Submission } from './record.js';

/** The states in which each request is valid. Repeating one that has taken effect is valid, and changes nothing. */
const VALID_IN: Readonly<Record<Action, readonly JobState[]>> = {
  cancel: ['queued', 'running', 'suspended', 'cancelled'],
  suspend: ['queued', 'running', 'suspended'],
  resume: ['queued', 'running', 'suspended'],
  delete: ['succeeded', 'failed', 'cancelled'],
};

export const allows = (state: JobState, action: Action): boolean => VALID_IN[action].includes(state);

/** Another job may have filled the disk or killed the workers, so these get a second try. */
const MAY_BE_INNOCENT: readonly Failure['kind'][] = ['storage', 'workers'];

const backoffMilliseconds = (setbacks: number): number => Math.min(30_000, 500 * 2 ** (setbacks - 1));

/** A run holds its place and its memory from `start` until it reports its end, even once it has been told to stop. */
interface Run {
  /** As it was at the start, but with `memory` only while the run holds that much. */
  job: JobRecord;
  measured?: boolean;
  stopping?: boolean;
}

export class Scheduler {
  private readonly records = new Map<string, JobRecord>();
  private readonly queue = new Set<string>();
  private readonly runs = new Map<string, Run>();
  private capacity: Capacity = { coordinator: 0, workers: [] };
  private lastSequence = 0;
  private closing = false;
  private now = 0;
  private instructions: Instruction[] = [];

  /** `maxRunning` holds for each pool of workers. */
  constructor(private readonly maxRunning: number) {}

  /** What has been decided, which may not be durable yet. */
  get jobs(): ReadonlyMap<string, JobRecord> {
    return this.records;
  }

  get queueLength(): number {
    return this.queue.size;
  }

  /** The jobs whose blocks, checkpoints and uploads are still needed. */
  liveJobs(): Set<string> {
    const unfinished = [...this.records.values()].filter(({ state }) => !isFinished(state));
    return new Set([...unfinished.map(({ id }) => id), ...this.runs.keys()]);
  }

  /** Why a queued job has not started. */
  obstacle(record: JobRecord): string {
    if (!this.hasWorkers(record)) return 'waiting for a worker';
    if ((record.notBefore ?? 0) > this.now) return 'waiting to try again';
    const alone = shortfall(record, [], this.capacity);
    if (alone) return `waiting for memory: it ${alone}`;
    return this.hasRoomFor(record) ? 'waiting for its turn' : 'waiting for memory that other jobs hold';
  }

  handle(event: Event, now: number): Instruction[] {
    this.now = now;
    this.instructions = [];
    if (event.type === 'elected') this.recover(event.records);
    else if (event.type === 'submitted') this.accept(event.submission);
    else if (event.type === 'requested') this.obey(event.id, event.action);
    else if (event.type === 'ticked') this.capacity = event.capacity;
    else if (event.type === 'closing') this.close();
    else this.hear(event);
    this.startWhatFits();
    return this.instructions;
  }

  private recover(records: readonly JobRecord[]): void {
    for (const record of records) {
      this.remember(record);
      this.lastSequence = Math.max(this.lastSequence, record.sequence);
      // This counts as a setback, because the job may be what killed the last coordinator.
      if (record.state === 'running') this.setBack(record, 'its coordinator stopped', 0);
    }
    this.instructions.push({ type: 'clean' });
  }

  private accept(submission: Submission): void {
    if (this.records.has(submission.id)) return;
    const blank = { attempt: 0, setbacks: 0, iteration: 0, metrics: {}, submittedAt: this.now };
    this.save({ ...submission, ...blank, sequence: ++this.lastSequence, state: 'queued' }, 'queued');
  }

  private obey(id: string, action: Action): void {
    const record = this.records.get(id);
    if (!record || !allows(record.state, action)) return;
    if (action === 'delete') {
      this.records.delete(id);
      this.instructions.push({ type: 'remove', id }, { type: 'clean' });
    } else if (action === 'cancel' && record.state !== 'cancelled') {
      this.save({ ...record, state: 'cancelled', finishedAt: this.now }, 'cancelled');
    } else if (action === 'suspend' && record.state !== 'suspended') {
      this.save({ ...record, state: 'suspended' }, 'suspended');
    } else if (action === 'resume' && record.state === 'suspended') {
      this.save({ ...record, state: 'queued', notBefore: undefined }, 'resumed');
    }
  }

  private close(): void {
    this.closing = true;
    for (const id of this.runs.keys()) {
      const record = this.records.get(id);
      if (record?.state === 'running')
        this.save({ ...record, state: 'queued' }, 'queued again: its coordinator is stopping');
    }
  }

  private hear(event: RunEvent): void {
    const run = this.runs.get(event.id);
    if (run?.job.attempt !== event.attempt) return;
    if (event.type === 'ended') this.runs.delete(event.id);
    const record = this.records.get(event.id);
    if (!record || run.stopping) {
      if (event.type === 'ended') this.instructions.push({ type: 'clean' });
    } else if (event.type === 'ended') {
      this.conclude({ ...record, model: event.outcome.model ?? record.model }, event.outcome);
    } else if (event.type === 'measured') {
      if (!run.measured) this.admit(record, run, event.memory);
    } else if (event.entry.iteration > record.iteration) {
      const further = { ...record, iteration: event.entry.iteration, metrics: figuresOf(event.entry), setbacks: 0 };
      if (record.setbacks > 0) this.save(further);
      else this.remember(further);
    }
  }

  private admit(unmeasured: JobRecord, run: Run, memory: MemoryEstimate): void {
    run.measured = true;
    run.job = { ...run.job, memory: undefined };
    const record = { ...unmeasured, memory };
    if (this.refuseIfTooLarge(record)) return;
    if (!this.hasWorkers(record) || !this.hasRoomFor(record)) {
      return this.save({ ...record, state: 'queued' }, this.obstacle(record));
    }
    run.job = record;
    this.save({ ...record, admitted: true });
    this.instructions.push({ type: 'admit', id: record.id, attempt: run.job.attempt });
  }

  private conclude(record: JobRecord, outcome: Outcome): void {
    if (outcome.type === 'succeeded') {
      const { iteration, metrics } = outcome;
      this.save({ ...record, state: 'succeeded', iteration, metrics, finishedAt: this.now }, 'succeeded');
    } else if (MAY_BE_INNOCENT.includes(outcome.error.kind) && record.setbacks === 0 && record.spec.maxTries > 1) {
      this.setBack(record, outcome.error.message, backoffMilliseconds(2));
    } else if (outcome.error.kind === 'interrupted') {
      this.setBack(record, outcome.error.message, backoffMilliseconds(record.setbacks + 1));
    } else {
      this.fail(record, outcome.error);
    }
  }

  private setBack(record: JobRecord, cause: string, delay: number): void {
    const setbacks = record.setbacks + 1;
    if (setbacks >= record.spec.maxTries) {
      const message = `gave up after ${setbacks} tries that got no further; the last ended because ${cause}`;
      return this.fail({ ...record, setbacks }, { kind: 'interrupted', message });
    }
    const again: JobRecord = { ...record, state: 'queued', setbacks, notBefore: this.now + delay };
    this.save(again, `will try again (${setbacks} of ${record.spec.maxTries} tries used): ${cause}`, 'warn');
  }

  private fail(record: JobRecord, error: Failure): void {
    this.save({ ...record, state: 'failed', error, finishedAt: this.now }, `failed: ${error.message}`, 'error');
  }

  private refuseIfTooLarge(record: JobRecord): boolean {
    const alone = record.admitted ? undefined : shortfall(record, [], this.capacity);
    if (alone) this.fail(record, { kind: 'memory', message: `the job ${alone}` });
    return alone !== undefined;
  }

  private startWhatFits(): void {
    if (this.closing) return;
    const ready = [...this.queue]
      .map((id) => this.records.get(id)!)
      .filter((record) => !this.runs.has(record.id) && (record.notBefore ?? 0) <= this.now)
      .sort((a, b) => b.spec.priority - a.spec.priority || a.sequence - b.sequence);
    const closedPools = new Set<string | undefined>();
    for (const record of ready) {
      const { pool } = record.spec;
      if (closedPools.has(pool) || !this.hasWorkers(record)) continue;
      if (this.refuseIfTooLarge(record) || shortfall(record, [], this.capacity)) continue;
      const running = [...this.runs.values()].filter(({ job }) => job.spec.pool === pool).length;
      // Nothing overtakes a job that waits for others' memory, or small jobs would starve it.
      if (running < this.maxRunning && this.hasRoomFor(record)) this.start(record);
      else closedPools.add(pool);
    }
  }

  private start(queued: JobRecord): void {
    const attempt = queued.attempt + 1;
    const record: JobRecord = { ...queued, state: 'running', attempt, startedAt: queued.startedAt ?? this.now };
    this.runs.set(record.id, { job: record });
    this.save(record, attempt === 1 ? 'started' : `started again (attempt ${attempt})`);
    this.instructions.push({ type: 'start', record });
  }

  private hasWorkers(record: JobRecord): boolean {
    return workersFor(record, this.capacity).length > 0;
  }

  private hasRoomFor(record: JobRecord): boolean {
    const others = [...this.runs.values()].map(({ job }) => job).filter(({ id }) => id !== record.id);
    return shortfall(record, others, this.capacity) === undefined;
  }

  private remember(record: JobRecord): void {
    this.records.set(record.id, record);
    if (record.state === 'queued') this.queue.add(record.id);
    else this.queue.delete(record.id);
  }

  /** Every change of state passes here, so a run never outlives `running`, nor a finished job's blocks its run. */
  private save(record: JobRecord, message?: string, level: 'info' | 'warn' | 'error' = 'info'): void {
    const { id, state } = record;
    this.remember(record);
    if (message) this.instructions.push({ type: 'log', id, level, message });
    this.instructions.push({ type: 'save', record });
    const run = this.runs.get(id);
    if (run && state !== 'running') {
      run.stopping = true;
      this.instructions.push({ type: 'stop', id, attempt: run.job.attempt, checkpoint: !isFinished(state) });
    }
    if (!run && isFinished(state)) this.instructions.push({ type: 'clean' });
  }
}
