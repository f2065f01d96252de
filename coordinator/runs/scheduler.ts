// Decides who runs each partition of a round, and what to do when results do not come. It does no I/O and reads no
// clock: events go in, each with its time in milliseconds, and instructions come out.
import { blockName } from '../../proto/stores/job-store.js';
import type { Placement } from './placement.js';

export type SchedulerEvent =
  | { type: 'roundBegan'; step: number; name: string; group: string; partitions: readonly number[] }
  /** `died` are those that went without a word. */
  | { type: 'workersChanged'; workers: readonly string[]; died: readonly string[] }
  | { type: 'resultsCame'; step: number; task: number; partitions: readonly number[]; last: boolean }
  | { type: 'taskLost'; step: number; task: number }
  | { type: 'timePassed' };

export type Instruction =
  | { type: 'dispatch'; worker: string; task: number; partitions: readonly number[]; release: readonly string[] }
  | { type: 'probe'; worker: string; task: number }
  /** Of the results that just came, these are the first for their partitions. */
  | { type: 'accept'; partitions: readonly number[] }
  | { type: 'note'; message: string }
  | { type: 'fail'; message: string };

const PROBE_EVERY = 500;
/** A task straggles once it has taken this long, and several times as long as its like. */
const STRAGGLE_AFTER = 2000;
const STRAGGLE_RATIO = 3;
/** Stands in for its like when no task of the step has ever finished. */
const UNKNOWN_DURATION = 5000;
/** A worker that must first fetch blocks is allowed the time for that, at a slow 5 MB a second. */
const FETCH_BYTES_PER_MILLISECOND = 5000;
/** And one that is new to the job must load its method. */
const FIRST_TASK_ALLOWANCE = 5000;
/** A straggler gets no work for this long, doubled at each repeat. */
const BENCH_FOR = 15_000;
/** Deaths this close together have one cause, such as the loss of a machine. */
const SAME_INCIDENT = 1500;
export const MAX_INCIDENTS = 5;

interface Worker {
  /** The blocks that it was asked to use, and has not been told to release. */
  readonly blocks: Set<string>;
  /** Those of them that it may no longer own. */
  readonly doubtful: Map<string, { group: string; partition: number }>;
  benchings: number;
  benchedUntil?: number;
}

interface Task {
  readonly id: number;
  readonly worker: string;
  readonly partitions: readonly number[];
  /** When it could begin: the time of sending, plus the allowances for starting and for fetching blocks. */
  readonly readyAt: number;
  /** The straggler whose partitions it reruns. */
  readonly backs?: Task;
  probeAt: number;
  backedUp?: boolean;
}

interface Round {
  readonly step: number;
  readonly name: string;
  readonly group: string;
  readonly partitions: readonly number[];
  readonly pending: Set<number>;
  readonly tasks: Map<number, Task>;
  /** Workers that died with a task of this round, and when. */
  readonly deaths: Map<string, number>;
  longest?: number;
}

export class Scheduler {
  private readonly workers = new Map<string, Worker>();
  /** How long the slowest task took in the last round of each step and group. */
  private readonly durations = new Map<string, number>();
  private round?: Round;
  private tasksSent = 0;
  private now = 0;
  private instructions: Instruction[] = [];

  constructor(private readonly placement: Placement) {}

  handle(event: SchedulerEvent, now: number): Instruction[] {
    this.now = now;
    this.instructions = [];
    if (event.type === 'roundBegan') {
      const { step, name, group, partitions } = event;
      this.round = { step, name, group, partitions, pending: new Set(partitions), tasks: new Map(), deaths: new Map() };
      this.cover(this.round);
    } else if (event.type === 'workersChanged') this.changeWorkers(event.workers, event.died);
    else if (event.type === 'timePassed') this.passTime();
    else if (event.step === this.round?.step) {
      if (event.type === 'resultsCame') this.takeResults(this.round, event);
      else if (this.round.tasks.delete(event.task)) this.cover(this.round);
    }
    return this.instructions;
  }

  private takeResults(round: Round, event: Extract<SchedulerEvent, { type: 'resultsCame' }>): void {
    const fresh = event.partitions.filter((partition) => round.pending.delete(partition));
    if (fresh.length > 0) this.instructions.push({ type: 'accept', partitions: fresh });
    const task = round.tasks.get(event.task);
    if (task && event.last) {
      round.tasks.delete(task.id);
      round.longest = Math.max(round.longest ?? 0, this.now - task.readyAt);
      if (task.backs && fresh.length > 0) this.bench(task.backs.worker);
    }
    if (round.pending.size === 0) {
      if (round.longest !== undefined) this.durations.set(round.name + round.group, round.longest);
      this.round = undefined;
    } else if (task?.partitions.some((partition) => event.last && round.pending.has(partition))) this.cover(round);
  }

  private changeWorkers(present: readonly string[], died: readonly string[]): void {
    for (const id of this.workers.keys()) if (!present.includes(id)) this.workers.delete(id);
    for (const id of present) {
      if (!this.workers.has(id)) this.workers.set(id, { blocks: new Set(), doubtful: new Map(), benchings: 0 });
    }
    this.seatWorkers();
    const { round } = this;
    if (!round) return;
    // One that comes back was only cut off.
    for (const id of present) round.deaths.delete(id);
    for (const task of round.tasks.values()) {
      if (this.workers.has(task.worker)) continue;
      round.tasks.delete(task.id);
      if (died.includes(task.worker)) round.deaths.set(task.worker, this.now);
    }
    const times = [...round.deaths.values()];
    const incidents = times.filter((time, index) => index === 0 || time - times[index - 1] > SAME_INCIDENT).length;
    if (incidents < MAX_INCIDENTS) return this.cover(round);
    const message = `workers died ${incidents} times in a row on the step "${round.name}"; they may need more memory`;
    this.instructions.push({ type: 'fail', message });
    this.round = undefined;
  }

  private passTime(): void {
    for (const worker of this.workers.values()) {
      if (worker.benchedUntil === undefined || worker.benchedUntil > this.now) continue;
      delete worker.benchedUntil;
      this.seatWorkers();
    }
    const { round } = this;
    if (!round) return;
    const usual = round.longest ?? this.durations.get(round.name + round.group) ?? UNKNOWN_DURATION;
    const patience = Math.max(STRAGGLE_AFTER, STRAGGLE_RATIO * usual);
    for (const task of [...round.tasks.values()]) {
      if (task.probeAt <= this.now) {
        task.probeAt = this.now + PROBE_EVERY;
        this.instructions.push({ type: 'probe', worker: task.worker, task: task.id });
      }
      if (!task.backedUp && this.now - task.readyAt > patience) this.backUp(round, task);
    }
  }

  /** Sends out every pending partition that no task has. With no workers, they wait. */
  private cover(round: Round): void {
    if (this.workers.size === 0) return;
    const { group } = round;
    for (const { partition, from } of this.placement.place(group, round.partitions)) {
      this.workers.get(from)!.doubtful.set(blockName(group, partition), { group, partition });
    }
    const covered = new Set([...round.tasks.values()].flatMap(({ partitions }) => partitions));
    const shares = new Map<string, number[]>();
    for (const partition of round.pending) {
      if (covered.has(partition)) continue;
      const owner = this.placement.ownerOf(group, partition)!;
      if (!shares.has(owner)) shares.set(owner, []);
      shares.get(owner)!.push(partition);
    }
    for (const [worker, partitions] of shares) this.dispatch(round, worker, partitions);
  }

  /** Deals a straggler's partitions to idle workers. Whoever finishes first wins. */
  private backUp(round: Round, straggler: Task): void {
    const busy = new Set([...round.tasks.values()].map(({ worker }) => worker));
    const idle = [...this.workers.keys()].filter((worker) => !busy.has(worker));
    const left = straggler.partitions.filter((partition) => round.pending.has(partition));
    straggler.backedUp = idle.length > 0;
    idle.slice(0, left.length).forEach((worker, turn) => {
      const share = left.filter((_, position) => position % idle.length === turn);
      this.dispatch(round, worker, share, straggler);
    });
  }

  private dispatch(round: Round, id: string, partitions: readonly number[], backs?: Task): void {
    const { blocks, doubtful } = this.workers.get(id)!;
    const starting = blocks.size === 0 ? FIRST_TASK_ALLOWANCE : 0;
    const release: string[] = [];
    for (const [name, { group, partition }] of doubtful) {
      if (this.placement.ownerOf(group, partition) !== id && blocks.delete(name)) release.push(name);
    }
    doubtful.clear();
    let toFetch = 0;
    for (const partition of partitions) {
      const name = blockName(round.group, partition);
      if (!blocks.has(name)) toFetch += this.placement.bytesOf(round.group, partition);
      blocks.add(name);
      if (backs) doubtful.set(name, { group: round.group, partition });
    }
    const task = ++this.tasksSent;
    const readyAt = this.now + starting + toFetch / FETCH_BYTES_PER_MILLISECOND;
    round.tasks.set(task, { id: task, worker: id, partitions, readyAt, backs, probeAt: this.now + PROBE_EVERY });
    this.instructions.push({ type: 'dispatch', worker: id, task, partitions, release });
  }

  private bench(id: string): void {
    const worker = this.workers.get(id);
    if (!worker || worker.benchedUntil !== undefined) return;
    worker.benchedUntil = this.now + BENCH_FOR * 2 ** worker.benchings++;
    this.seatWorkers();
    this.instructions.push({
      type: 'note',
      message: `worker ${id} is not keeping up, so its partitions go to the others`,
    });
  }

  /** Benched workers own nothing, unless there are no others. */
  private seatWorkers(): void {
    const everyone = [...this.workers.keys()];
    const active = everyone.filter((id) => this.workers.get(id)!.benchedUntil === undefined);
    this.placement.setWorkers(active.length > 0 ? active : everyone);
  }
}
