// Turns what happens into the scheduler's events, and carries out its instructions, for the length of one term.
import { EventEmitter } from 'node:events';
import { messageOf } from '../../src/errors.js';
import { SLOW_KERNELS_WARNING } from '../../src/kernels/kernel-set.js';
import type { LogLine } from '../api/schemas.js';
import { Refusal } from '../refusal.js';
import type { RunEvent } from '../runs/types.js';
import type { Site } from '../site.js';
import { Catalog } from '../storage/catalog.js';
import { within } from '../within.js';
import { Attempt } from './attempt.js';
import { Budgets } from './budgets.js';
import type { Event, Instruction } from './events.js';
import { sweep } from './janitor.js';
import { Journal, type JournalData } from './journal.js';
import { isFinished, type JobRecord } from './record.js';
import { Scheduler } from './scheduler.js';
import type { Term } from './term.js';

const TICK_MILLISECONDS = 250;
const JOURNAL_MILLISECONDS = 3000;
const SWEEP_MILLISECONDS = 60_000;
const REQUEST_MILLISECONDS = 20_000;
const CLOSING_MILLISECONDS = 20_000;

export class Leader {
  readonly scheduler: Scheduler;
  readonly catalog: Catalog;
  readonly budgets: Budgets;
  /** The durable records, in order of arrival. Users are shown nothing that a crash could take back. */
  readonly records = new Map<string, JobRecord>();
  readonly attempts = new Map<string, Attempt>();
  /** Emits a job's id when its record, log or history changes. */
  readonly changes = new EventEmitter().setMaxListeners(0);
  /** Those of unfinished jobs. The others are read from the ledger when asked for. */
  private readonly journals = new Map<string, Journal>();
  private readonly running = new Set<Promise<void>>();
  private tail: Promise<void> = Promise.resolve();
  private sweeping = false;
  private sweepWanted = false;

  constructor(
    readonly term: Term,
    readonly site: Site,
  ) {
    this.scheduler = new Scheduler(site.settings.maxRunning);
    this.catalog = new Catalog(term, site.files);
    this.budgets = new Budgets(term);
  }

  /** Takes up the jobs where the last leader left them. */
  async begin(): Promise<void> {
    const records = (await this.term.ledger.readAll<JobRecord>('job')).sort((a, b) => a.sequence - b.sequence);
    for (const record of records) {
      if (!isFinished(record.state)) this.journals.set(record.id, await this.journal(record.id));
      this.records.set(record.id, record);
    }
    await this.catalog.load();
    await this.budgets.load();
    this.term.signal.throwIfAborted();
    const timers = [
      setInterval(() => this.tick(), TICK_MILLISECONDS),
      setInterval(() => this.later(() => this.storeJournals([...this.journals.keys()])), JOURNAL_MILLISECONDS),
      setInterval(() => (this.sweepWanted = true), SWEEP_MILLISECONDS),
    ];
    this.term.signal.addEventListener('abort', () => {
      timers.forEach(clearInterval);
      for (const attempt of this.attempts.values()) attempt.stop(false);
    });
    this.dispatch({ type: 'elected', records });
    this.tick();
  }

  /** Checkpoints the running jobs and puts them back in the queue, at no cost to their tries. */
  async close(): Promise<void> {
    this.dispatch({ type: 'closing' });
    const stopped = this.settled().then(() => this.idle());
    await within(this.term.trouble ? 0 : CLOSING_MILLISECONDS, stopped);
  }

  /** Resolves when no run is left. */
  async idle(): Promise<void> {
    await Promise.all(this.running);
  }

  job(id: string): JobRecord {
    const record = this.records.get(id);
    if (!record) throw new Refusal(404, `there is no job ${JSON.stringify(id)}; see "lacuna jobs"`);
    return record;
  }

  liveJournal(id: string): Journal | undefined {
    return this.journals.get(id);
  }

  async journal(id: string): Promise<Journal> {
    return this.journals.get(id) ?? new Journal(await this.term.ledger.read<JournalData>(`journal.${id}`));
  }

  requireWritable(): void {
    const { trouble } = this.term;
    if (trouble) throw new Refusal(503, `nothing can be recorded just now: ${trouble}`);
  }

  /** Handles a user's event, and resolves once its effect and all earlier ones are durable. */
  async request(event?: Event): Promise<void> {
    this.requireWritable();
    if (event) this.dispatch(event);
    if (await within(REQUEST_MILLISECONDS, this.settled())) return;
    throw new Refusal(503, 'NATS has not confirmed the change, which may yet take effect; repeat the request');
  }

  async settled(): Promise<void> {
    await this.tail;
    this.term.signal.throwIfAborted();
  }

  wantSweep(): void {
    this.sweepWanted = true;
  }

  private dispatch(event: Event): void {
    for (const instruction of this.scheduler.handle(event, Date.now())) this.later(() => this.carryOut(instruction));
  }

  /** Work is done in order. It fails only when the term has ended, and then the next leader goes by the ledger. */
  private later(work: () => void | Promise<void>): void {
    this.tail = this.tail
      .then(() => (this.term.signal.aborted ? undefined : work()))
      .catch((error: unknown) => {
        if (!this.term.signal.aborted) throw error;
      });
  }

  private async carryOut(instruction: Instruction): Promise<void> {
    switch (instruction.type) {
      case 'save':
        return this.save(instruction.record);
      case 'remove':
        return this.remove(instruction.id);
      case 'start':
        return this.start(instruction.record);
      case 'admit':
        return this.attempts.get(instruction.id)?.admit();
      case 'stop':
        return this.attempts.get(instruction.id)?.stop(instruction.checkpoint);
      case 'clean':
        return this.wantSweep();
      case 'log':
        if (!this.records.has(instruction.id)) this.journals.set(instruction.id, new Journal());
        return this.log(instruction.id, instruction.level, instruction.message);
    }
  }

  private async save(record: JobRecord): Promise<void> {
    await this.storeJournals([record.id]);
    await this.term.put(`job.${record.id}`, record);
    this.records.set(record.id, record);
    this.changes.emit(record.id);
    if (isFinished(record.state)) this.journals.delete(record.id);
  }

  private async remove(id: string): Promise<void> {
    await this.term.remove(`journal.${id}`);
    await this.term.remove(`job.${id}`);
    await this.budgets.forget(id);
    this.records.delete(id);
    this.site.log.info({ job: id }, 'deleted');
  }

  private async storeJournals(ids: readonly string[]): Promise<void> {
    for (const id of ids) {
      const journal = this.journals.get(id);
      if (journal?.dirty) await this.term.put(`journal.${id}`, journal.take());
    }
  }

  private start(record: JobRecord): void {
    const run = { id: record.id, attempt: record.attempt };
    const attempt = new Attempt(record, this.site, this.term, this.budgets, {
      onEvent: (event) => this.hear(record, event),
      onMeasured: (memory) => this.dispatch({ type: 'measured', ...run, memory }),
    });
    this.attempts.set(record.id, attempt);
    const ended = attempt.run().then((outcome) => {
      this.attempts.delete(record.id);
      this.running.delete(ended);
      this.dispatch({ type: 'ended', ...run, outcome });
    });
    this.running.add(ended);
  }

  private hear({ id, attempt }: JobRecord, event: RunEvent): void {
    if (event.type === 'note') {
      this.log(id, 'warn', event.message);
    } else if (event.type === 'started') {
      this.journals.get(id)?.restart(event.history);
      const resumed = event.history.length > 0 ? `, from the checkpoint of iteration ${event.history.length}` : '';
      this.log(id, 'info', `training on the ${event.kernels} kernels${resumed}`);
      if (event.kernels === 'typescript') this.log(id, 'warn', SLOW_KERNELS_WARNING);
    } else if (event.type === 'iteration') {
      this.journals.get(id)?.record(event.entry);
      this.dispatch({ type: 'progressed', id, attempt, entry: event.entry });
    }
    this.changes.emit(id);
  }

  private log(id: string, level: LogLine['level'], message: string): void {
    this.site.log[level]({ job: id }, message);
    this.journals.get(id)?.log(level, message, Date.now());
    this.changes.emit(id);
  }

  private tick(): void {
    const { settings, pool, log } = this.site;
    this.dispatch({ type: 'ticked', capacity: { coordinator: settings.memory, workers: pool.workers() } });
    if (this.term.isFull) this.makeRoom();
    if (!this.sweepWanted || this.sweeping || this.term.trouble) return;
    [this.sweeping, this.sweepWanted] = [true, false];
    void sweep(this)
      .catch((error: unknown) => log.warn(`cleaning up failed, and will be tried again: ${messageOf(error)}`))
      .finally(() => (this.sweeping = false));
  }

  /** A full NATS cannot record that a job has ended, and the sweep waits for that. At worst the job is run again. */
  private makeRoom(): void {
    for (const { id, state } of this.scheduler.jobs.values()) {
      if (isFinished(state) && this.journals.has(id)) this.site.pool.removeJobData(id).catch(() => {});
    }
  }
}
