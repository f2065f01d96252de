import { MessageChannel } from 'node:worker_threads';
import { blockName, unseal } from '../proto/stores/job-store.js';
import type { Shard } from '../src/methods/method.js';
import { createShard } from '../src/methods/round.js';
import { blockFromArrow } from '../src/tensor/block-arrow.js';

/** Where a worker gets one run's blocks. */
export interface BlockSource {
  /** The bytes have a buffer of their own, which the caller may free. */
  get(name: string): Promise<Uint8Array | undefined>;
  /** Told of a block that memory has no room for, and that will therefore be asked for again at every step. */
  spill?(name: string, bytes: Uint8Array): Promise<void>;
  close?(): Promise<void>;
}

/** The memory that all of a worker's jobs share. */
export interface Budget {
  freeBytes: number;
}

type AnyShard = Shard<never, never>;

const { port1: closedPort } = new MessageChannel();
closedPort.close();

/** Frees a buffer now, by sending it nowhere. The collector would let hundreds of megabytes of them pile up first. */
const free = (buffer: ArrayBuffer): void => closedPort.postMessage(undefined, [buffer]);

/**
 * One run's shards on a worker. Those that come first stay in memory while the budget lasts. Evicting would gain
 * nothing, because rounds sweep over all shards in turn.
 */
export class Shards {
  private readonly resident = new Map<string, { readonly shard: AnyShard; readonly bytes: number }>();
  /** The buffers of shards that serve one step only. */
  private readonly passing = new WeakMap<AnyShard, ArrayBuffer>();
  private closed = false;

  constructor(
    private readonly source: BlockSource,
    private readonly budget: Budget,
    private readonly reservedBytes: number,
  ) {
    budget.freeBytes -= reservedBytes;
  }

  held(group: string, partition: number): AnyShard | undefined {
    return this.resident.get(blockName(group, partition))?.shard;
  }

  async fetch(group: string, partition: number): Promise<AnyShard> {
    const name = blockName(group, partition);
    const stored = await this.source.get(name);
    const payload = unseal(name, stored);
    const shard = createShard(blockFromArrow(payload), partition);
    if (this.closed || this.resident.has(name)) return shard;
    if (payload.length <= this.budget.freeBytes) {
      this.budget.freeBytes -= payload.length;
      this.resident.set(name, { shard, bytes: payload.length });
    } else {
      await this.source.spill?.(name, stored!);
      this.passing.set(shard, payload.buffer as ArrayBuffer);
    }
    return shard;
  }

  /** Call it once a step's result has been copied out. */
  putDown(shard: AnyShard): void {
    const buffer = this.passing.get(shard);
    if (buffer) free(buffer);
  }

  release(name: string): void {
    this.budget.freeBytes += this.resident.get(name)?.bytes ?? 0;
    this.resident.delete(name);
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const name of this.resident.keys()) this.release(name);
    this.budget.freeBytes += this.reservedBytes;
    await this.source.close?.();
  }
}
