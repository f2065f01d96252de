import { blockName, unseal } from '../proto/stores/job-store.js';
import type { Shard } from '../src/methods/method.js';
import { createShard } from '../src/methods/round.js';
import { blockFromArrow } from '../src/tensor/block-arrow.js';

/** Where a worker gets one run's blocks. */
export interface BlockSource {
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

/**
 * One run's shards on a worker. Those that come first stay in memory while the budget lasts. Evicting would gain
 * nothing, because rounds sweep over all shards in turn.
 */
export class Shards {
  private readonly resident = new Map<string, { readonly shard: AnyShard; readonly bytes: number }>();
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
    } else await this.source.spill?.(name, stored!);
    return shard;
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
