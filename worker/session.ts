import { setImmediate as nextTurn } from 'node:timers/promises';
import { toFailure } from '../proto/errors.js';
import type { Body, Envelope, Result, Task } from '../proto/messages.js';
import { arrayOf, decodeValue, encodeValue } from '../proto/values.js';
import type { Factors, Method, Piece, Shard } from '../src/methods/method.js';
import type { NumberArray } from '../src/tensor/block.js';
import type { Shards } from './shards.js';

/** Results go out together, but a long task sends what it has this often, and lets other jobs have a turn. */
const BATCH_MILLISECONDS = 100;
const BATCH_BYTES = 4 << 20;

export interface SessionHost {
  readonly method: Promise<Method>;
  readonly shards: Shards;
  /** Called before each step, because another job may have run since the last. */
  useKernels(): void;
  reply(to: Envelope, body: Body): void;
}

/** A step's result may alias its inputs or a buffer that the next step reuses, so it is copied out at once. */
function encodeResult(partition: number, result: unknown, fills: boolean): Result {
  if (!fills) return { partition, value: encodeValue(result) };
  const { piece, ...rest } = result as { piece?: Piece };
  return { partition, value: encodeValue(rest), piece: piece && encodeValue(piece) };
}

/** One run of one job on a worker: its factors and shards, and its tasks, which run in the order that they came. */
export class Session {
  private readonly factors = new Map<string, { readonly version: number; readonly array: NumberArray }>();
  private readonly inHand = new Set<number>();
  private queue = Promise.resolve();
  private step = 0;

  constructor(private readonly host: SessionHost) {}

  take(message: Envelope, task: Task): void {
    for (const { name, version, type, data } of task.factors) {
      const held = this.factors.get(name)?.version ?? 0;
      if (data && version > held) this.factors.set(name, { version, array: arrayOf(type, data) });
    }
    if (message.step < this.step || this.inHand.has(task.id)) return;
    this.step = message.step;
    const lacking = task.factors.filter(({ name, version }) => this.factors.get(name)?.version !== version);
    if (lacking.length > 0) {
      this.host.reply(message, { case: 'lost', value: { task: task.id, lacking: lacking.map(({ name }) => name) } });
      return;
    }
    const factors = Object.fromEntries(task.factors.map(({ name }) => [name, this.factors.get(name)!.array]));
    this.inHand.add(task.id);
    this.queue = this.queue
      .then(() => this.run(message, task, factors))
      .catch((error) => this.host.reply(message, { case: 'failure', value: toFailure(error) }))
      .then(() => void this.inHand.delete(task.id));
  }

  probe(message: Envelope, task: number): void {
    if (!this.inHand.has(task)) this.host.reply(message, { case: 'lost', value: { task, lacking: [] } });
  }

  /** Resolves when the tasks that are now in hand have ended. */
  settled(): Promise<void> {
    return this.queue;
  }

  close(): Promise<void> {
    this.step = Infinity;
    return this.host.shards.close();
  }

  private async run(message: Envelope, task: Task, factors: Factors): Promise<void> {
    const { shards } = this.host;
    for (const name of task.release) shards.release(name);
    const method = await this.host.method;
    const step = method.steps.find(({ name }) => name === task.stepName);
    if (!step) throw new Error(`${method.name} does not list a step "${task.stepName}" on this worker`);

    const args = task.args.map(decodeValue);
    let batch = { results: [] as Result[], bytes: 0, busy: 0, began: performance.now() };
    let ahead: Promise<Shard<never, never>> | undefined;
    for (const [position, partition] of task.partitions.entries()) {
      if (message.step < this.step) return;
      const last = position === task.partitions.length - 1;
      const coming = ahead ?? shards.held(task.group, partition) ?? shards.fetch(task.group, partition);
      ahead = last ? undefined : this.prefetch(task.group, task.partitions[position + 1]);
      const shard = coming instanceof Promise ? await coming : coming;

      this.host.useKernels();
      const began = performance.now();
      const value = step.run(shard, factors, args[args.length === 1 ? 0 : position] as never);
      const result = encodeResult(partition, value, task.fills);
      shards.putDown(shard);
      const now = performance.now();
      batch.results.push(result);
      batch.bytes += result.value.length + (result.piece?.length ?? 0);
      batch.busy += now - began;
      if (!last && batch.bytes < BATCH_BYTES && now - batch.began < BATCH_MILLISECONDS) continue;

      const sent = { task: task.id, results: batch.results, last, busySeconds: batch.busy / 1000 };
      this.host.reply(message, { case: 'results', value: { peerAddress: '', peerBytes: 0, ...sent } });
      if (!last) await nextTurn();
      batch = { results: [], bytes: 0, busy: 0, began: performance.now() };
    }
  }

  private prefetch(group: string, partition: number): Promise<Shard<never, never>> | undefined {
    if (this.host.shards.held(group, partition)) return undefined;
    const coming = this.host.shards.fetch(group, partition);
    // Its failure is met where it is awaited, unless the task has been dropped by then.
    coming.catch(() => {});
    return coming;
  }
}
