import { DamagedError } from '../../proto/errors.js';
import { seal, unseal, type JobStore } from '../../proto/stores/job-store.js';
import { decodeValue, encodeValue } from '../../proto/values.js';
import type { KernelSet } from '../../src/kernels/kernel-set.js';
import type { Checkpoint } from '../../src/methods/train.js';
import type { Notify } from '../../src/model/model.js';

/** Written in turn, so the previous checkpoint is always there to fall back on. */
export const CHECKPOINT_SLOTS = ['checkpoint-a', 'checkpoint-b'] as const;

const SHORTEST_INTERVAL = 1000;
/** Training runs this many times as long as the last checkpoint took before the next: they cost under 3%. */
const TRAINING_PER_CHECKPOINT = 35;

export interface SavedCheckpoint extends Checkpoint {
  readonly kernels: KernelSet;
}

interface Stored extends SavedCheckpoint {
  readonly manifest: string;
}

/** The checkpoints that belong to one manifest. */
export class Checkpoints {
  private nextSlot = 0;
  private savedIteration = 0;
  private savedAt = performance.now();
  private cost = 0;

  constructor(
    private readonly store: JobStore,
    private readonly manifest: string,
    private readonly intervalSeconds?: number,
  ) {}

  /** The latest one that is whole. */
  async read(notify: Notify): Promise<SavedCheckpoint | undefined> {
    let latest: Stored | undefined;
    const faults: string[] = [];
    for (const [slot, name] of CHECKPOINT_SLOTS.entries()) {
      try {
        const bytes = await this.store.get(name);
        const stored = bytes && (decodeValue(unseal(name, bytes)) as Stored);
        if (stored?.manifest !== this.manifest || stored.history.length <= this.savedIteration) continue;
        [latest, this.savedIteration, this.nextSlot] = [stored, stored.history.length, 1 - slot];
      } catch (error) {
        if (!(error instanceof DamagedError)) throw error;
        faults.push(error.message);
      }
    }
    const fallback = latest ? `the checkpoint of iteration ${this.savedIteration}` : 'the start';
    if (faults.length > 0) notify(`a checkpoint is corrupt (${faults.join('; ')}); falling back to ${fallback}`);
    return latest;
  }

  get due(): boolean {
    const paced = Math.max(SHORTEST_INTERVAL, TRAINING_PER_CHECKPOINT * this.cost);
    const interval = this.intervalSeconds === undefined ? paced : 1000 * this.intervalSeconds;
    return performance.now() - this.savedAt >= interval;
  }

  /** Returns whether it was new. */
  async save(checkpoint: SavedCheckpoint): Promise<boolean> {
    if (checkpoint.history.length <= this.savedIteration) return false;
    const began = performance.now();
    const stored: Stored = { ...checkpoint, manifest: this.manifest };
    await this.store.put(CHECKPOINT_SLOTS[this.nextSlot], seal(encodeValue(stored)));
    this.nextSlot = 1 - this.nextSlot;
    this.savedIteration = checkpoint.history.length;
    this.savedAt = performance.now();
    this.cost = this.savedAt - began;
    return true;
  }
}
