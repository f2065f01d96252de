import { availableKernelSets, type KernelSet } from '../../src/kernels/kernel-set.js';
import type { WorkerInfo } from './types.js';

export type Member = Pick<WorkerInfo, 'id' | 'kernels' | 'draining'>;

/** The workers that one run may use, as its thread last heard of them. */
export class Roster {
  private listener?: (died: readonly string[]) => void;

  constructor(private members: readonly Member[]) {}

  update(members: readonly Member[]): void {
    const gone = this.members.filter(({ id }) => !members.some((member) => member.id === id));
    this.members = members;
    this.listener?.(gone.filter(({ draining }) => !draining).map(({ id }) => id));
  }

  /** Replaces the listener, which is told of every update and of who went without draining. */
  watch(listener?: (died: readonly string[]) => void): void {
    this.listener = listener;
  }

  serving(kernels: KernelSet): string[] {
    return this.members.filter((member) => !member.draining && member.kernels.includes(kernels)).map(({ id }) => id);
  }

  /** The fastest of this thread's kernel sets that the most workers have, which is usually all of them. */
  commonKernels(): KernelSet | undefined {
    const sets = availableKernelSets();
    const counts = sets.map((set) => this.serving(set).length);
    const most = Math.max(...counts);
    return most > 0 ? sets[counts.indexOf(most)] : undefined;
  }
}
