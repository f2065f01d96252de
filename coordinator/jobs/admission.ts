// Whether jobs fit in memory. All figures are bytes.
import { formatBytes } from '../bytes.js';
import { worksFor } from '../runs/run.js';
import type { WorkerInfo } from '../runs/types.js';
import type { JobRecord } from './record.js';

export interface Capacity {
  readonly coordinator: number;
  readonly workers: readonly WorkerInfo[];
}

export function workersFor({ id, spec }: JobRecord, capacity: Capacity): WorkerInfo[] {
  return capacity.workers.filter((worker) => !worker.draining && worksFor(worker, id, spec));
}

const total = (amounts: readonly number[]): number => amounts.reduce((sum, amount) => sum + amount, 0);

/** A worker keeps on disk the blocks that it has no room for, but it must hold the one that it is stepping over. */
const workerNeed = ({ memory }: JobRecord): number => (memory ? memory.worker + memory.largestBlock : 0);

/** Why a job cannot run beside `others`. Nothing if it can, or if its need is not known yet. */
export function shortfall(job: JobRecord, others: readonly JobRecord[], capacity: Capacity): string | undefined {
  if (!job.memory) return undefined;
  const jobs = [job, ...others];
  const drivers = total(jobs.map(({ memory }) => memory?.driver ?? 0));
  if (drivers > capacity.coordinator) {
    return (
      `needs ${formatBytes(drivers)} of memory on the coordinator, which has ${formatBytes(capacity.coordinator)}; ` +
      'lower the rank, or give the coordinator more'
    );
  }
  for (const worker of workersFor(job, capacity)) {
    const need = total(jobs.filter(({ id, spec }) => worksFor(worker, id, spec)).map(workerNeed));
    if (need <= worker.memory) continue;
    return (
      `needs ${formatBytes(need)} of memory on each worker, and ${worker.id} has ${formatBytes(worker.memory)}; ` +
      'lower the rank, or give the workers more'
    );
  }
  return undefined;
}
