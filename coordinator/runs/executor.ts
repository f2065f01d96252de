import { fromFailure, WorkerLossError } from '../../proto/errors.js';
import {
  compareRuns,
  payloadBytes,
  type Body,
  type Envelope,
  type Result,
  type Results,
  type RunId,
} from '../../proto/messages.js';
import type { Transport } from '../../proto/transports/transport.js';
import { decodeValue, encodeValue } from '../../proto/values.js';
import type { Executor, Piece, Round, Step } from '../../src/methods/method.js';
import { argsOf, filledBy, partitionsOf, placePiece } from '../../src/methods/round.js';
import type { Notify } from '../../src/model/model.js';
import { FactorFeed, type FeedOptions, type PieceOrigin } from './factor-feed.js';
import type { StoredPartition } from './manifest.js';
import { Placement } from './placement.js';
import { Scheduler, type Instruction, type SchedulerEvent } from './scheduler.js';
import type { Traffic, WorkerLoad } from './types.js';

export interface ExecutorOptions {
  readonly run: RunId;
  readonly transport: Transport;
  readonly groups: ReadonlyMap<string, readonly StoredPartition[]>;
  /** What every task says of its job. */
  readonly job: { method: string; kernels: string; reservedBytes: number; servePeers: boolean };
  readonly feed: FeedOptions;
  readonly notify: Notify;
}

interface OpenRound {
  readonly name: string;
  readonly round: Round<unknown>;
  readonly partitions: readonly number[];
  /** Encoded once, if all partitions have the same. */
  readonly args?: Uint8Array;
  /** Results that came ahead of their turn. */
  readonly early: Map<number, { readonly result: Result; readonly origin: PieceOrigin }>;
  handedOver: number;
  receive(result: unknown, partition: number): void;
  resolve(): void;
  reject(error: unknown): void;
}

/** Runs rounds on workers: turns messages into the scheduler's events, and its instructions into messages. */
export class WorkerExecutor implements Executor {
  private readonly metas: ReadonlyMap<string, readonly unknown[]>;
  private readonly placement: Placement;
  private readonly scheduler: Scheduler;
  private readonly feed: FactorFeed;
  private readonly bytes = { toWorkers: 0, fromWorkers: 0, betweenWorkers: 0 };
  private readonly busySeconds = new Map<string, number>();
  private readonly contacted = new Set<string>();
  private workers: readonly string[] = [];
  private step = 0;
  private open?: OpenRound;
  private stopped?: { readonly reason: unknown };

  constructor(private readonly options: ExecutorOptions) {
    const each = <T>(pick: (partition: StoredPartition) => T) =>
      new Map([...options.groups].map(([group, partitions]) => [group, partitions.map(pick)]));
    this.metas = each(({ meta }) => meta);
    this.placement = new Placement(each(({ bytes }) => bytes));
    this.scheduler = new Scheduler(this.placement);
    this.feed = new FactorFeed(options.feed);
  }

  get traffic(): Traffic {
    return { ...this.bytes };
  }

  partitions(group: string): readonly unknown[] {
    return this.metas.get(group) ?? [];
  }

  async execute(step: Step, round: Round<unknown>, receive: OpenRound['receive']): Promise<void> {
    if (this.stopped) throw this.stopped.reason;
    if (this.open) throw new Error(`the step "${step.name}" began before "${this.open.name}" had ended`);
    const { name } = step;
    const partitions = partitionsOf(round, this.partitions(round.group).length);
    if (partitions.length === 0) return;
    const args = typeof round.args === 'function' ? undefined : encodeValue(round.args);
    this.feed.beginRound(++this.step, round.factors ?? {}, filledBy(round));
    await new Promise<void>((resolve, reject) => {
      this.open = { name, round, partitions, args, early: new Map(), handedOver: 0, receive, resolve, reject };
      this.handle({ type: 'roundBegan', step: this.step, name, group: round.group, partitions });
    });
  }

  receive(message: Envelope): void {
    const { body, step, from } = message;
    if (message.job !== this.options.run.job || compareRuns(message, this.options.run) !== 0) return;
    this.bytes.fromWorkers += payloadBytes(message);
    if (body.case === 'results') {
      const { task, results, last, busySeconds, peerBytes } = body.value;
      this.bytes.betweenWorkers += peerBytes;
      this.busySeconds.set(from, (this.busySeconds.get(from) ?? 0) + busySeconds);
      const partitions = results.map(({ partition }) => partition);
      this.handle({ type: 'resultsCame', step, task, partitions, last }, { from, results: body.value });
    } else if (body.case === 'lost') {
      if (body.value.lacking.length > 0 && this.options.job.servePeers) {
        this.options.notify(`worker ${from} could not get rows from its peers; it gets them through NATS for a while`);
      }
      this.feed.lacks(from, body.value.lacking, performance.now());
      this.handle({ type: 'taskLost', step, task: body.value.task });
    } else if (body.case === 'failure' && step === this.step && this.open) this.stop(fromFailure(body.value));
  }

  setWorkers(workers: readonly string[], died: readonly string[]): void {
    for (const worker of this.workers) if (!workers.includes(worker)) this.feed.forget(worker);
    this.workers = workers;
    this.handle({ type: 'workersChanged', workers, died });
  }

  /** Call it several times a second, wherever messages can be lost or workers can stall. */
  tick(): void {
    this.handle({ type: 'timePassed' });
  }

  /** Each worker's share, and its time on steps since the last call. */
  takeLoad(): WorkerLoad[] {
    const busy = this.busySeconds;
    const loads = this.placement.shares().map((share) => ({ ...share, busySeconds: busy.get(share.worker) ?? 0 }));
    busy.clear();
    return loads;
  }

  /** Fails the open round, and any later one. */
  stop(reason: unknown): void {
    this.stopped ??= { reason };
    this.open?.reject(reason);
    this.open = undefined;
  }

  /** Lets the workers free what they hold. */
  close(): void {
    for (const worker of this.contacted) this.send(worker, { case: 'close', value: {} });
  }

  private handle(event: SchedulerEvent, came?: { from: string; results: Results }): void {
    if (this.stopped) return;
    try {
      for (const instruction of this.scheduler.handle(event, performance.now())) {
        if (instruction.type === 'accept') this.accept(this.open!, instruction.partitions, came!.from, came!.results);
        else this.carryOut(instruction);
      }
    } catch (error) {
      this.stop(error);
    }
  }

  private carryOut(instruction: Exclude<Instruction, { type: 'accept' }>): void {
    if (instruction.type === 'fail') throw new WorkerLossError(instruction.message);
    if (instruction.type === 'note') return this.options.notify(instruction.message);
    const { worker, task } = instruction;
    if (instruction.type === 'probe') return this.send(worker, { case: 'probe', value: { task } });
    const { partitions, release } = instruction;
    const { name, round, args } = this.open!;
    // In V8 a literal that begins with a spread and then grows gets a new hidden class each time, which is slow.
    const value = {
      id: task,
      stepName: name,
      group: round.group,
      partitions,
      args: args ? [args] : partitions.map((partition) => encodeValue(argsOf(round, partition))),
      factors: this.feed.describe(worker, Object.keys(round.factors ?? {}), performance.now()),
      release,
      fills: round.into !== undefined,
      keptSteps: this.feed.keptSteps,
      ...this.options.job,
    };
    this.contacted.add(worker);
    this.send(worker, { case: 'task', value });
  }

  private accept(open: OpenRound, fresh: readonly number[], worker: string, { results, peerAddress }: Results): void {
    const wanted = new Set(fresh);
    for (const result of results) {
      const { partition } = result;
      if (wanted.has(partition)) open.early.set(partition, { result, origin: { partition, worker, peerAddress } });
    }
    for (let next; (next = open.early.get(open.partitions[open.handedOver])); open.handedOver++) {
      const { result, origin } = next;
      open.early.delete(result.partition);
      if (result.piece) {
        const piece = decodeValue(result.piece) as Piece;
        placePiece(open.round, piece);
        this.feed.filled(this.step, piece, origin);
      }
      open.receive(decodeValue(result.value), result.partition);
    }
    if (open.handedOver < open.partitions.length) return;
    this.open = undefined;
    open.resolve();
  }

  private send(worker: string, body: Body): void {
    const { run, transport } = this.options;
    const message = { step: this.step, from: transport.address, body, ...run };
    this.bytes.toWorkers += payloadBytes(message);
    transport.send(worker, message);
  }
}
