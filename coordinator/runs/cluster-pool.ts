import { setTimeout as sleep } from 'node:timers/promises';
import { token } from '../../proto/job-spec.js';
import type { Heartbeat } from '../../proto/messages.js';
import { connectNats, type NatsSettings } from '../../proto/nats.js';
import { listNatsStores, removeNatsStore } from '../../proto/stores/nats-store.js';
import { HEARTBEAT_MILLISECONDS, HEARTBEAT_SUBJECT, ROLL_CALL_SUBJECT } from '../../proto/subjects.js';
import { threadEntry } from '../../proto/threads.js';
import { decodeHeartbeat, WorkerState } from '../../proto/wire.js';
import { KERNEL_SETS } from '../../src/kernels/kernel-set.js';
import type { ClusterPool, WorkerInfo } from './types.js';

/** Counted in this process's own ticks, so that a coordinator that was paused does not take everyone for dead. */
const MISSED_HEARTBEATS = 8;
const ROLL_CALL_MILLISECONDS = 100;

function infoOf({ id, host, threads, memory, residentBytes, pool, job, jobs, ...beat }: Heartbeat): WorkerInfo {
  const kernels = KERNEL_SETS.filter((set) => beat.kernels.includes(set));
  const draining = beat.state === WorkerState.DRAINING;
  return { id, host, threads, memory, residentBytes, kernels, pool, job, jobs, draining };
}

/** The workers whose heartbeats reach this coordinator. */
export async function openClusterPool({ nats, epoch }: { nats: NatsSettings; epoch: number }): Promise<ClusterPool> {
  const connection = await connectNats(nats, { name: 'lacuna pool', wait: true });
  const workers = new Map<string, { readonly info: WorkerInfo; missed: number }>();
  const listeners = new Set<() => void>();
  const closed = new AbortController();
  const announce = () => listeners.forEach((listener) => listener());

  connection.subscribe(HEARTBEAT_SUBJECT, {
    callback(error, message) {
      const beat = error ? undefined : decodeHeartbeat(message.data);
      if (!beat || !token.safeParse(beat.id).success) return;
      const before = workers.get(beat.id)?.info.draining;
      if (beat.state === WorkerState.GONE) workers.delete(beat.id);
      else workers.set(beat.id, { info: infoOf(beat), missed: 0 });
      if (workers.get(beat.id)?.info.draining !== before) announce();
    },
  });
  const sweeper = setInterval(() => {
    const silent = [...workers.values()].filter((worker) => ++worker.missed > MISSED_HEARTBEATS);
    for (const { info } of silent) workers.delete(info.id);
    if (silent.length > 0) announce();
  }, HEARTBEAT_MILLISECONDS);
  connection.publish(ROLL_CALL_SUBJECT);
  await sleep(ROLL_CALL_MILLISECONDS);

  return {
    epoch,
    workers: () => [...workers.values()].map(({ info }) => info),
    onChange(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    driverThread: () => ({ entry: threadEntry('coordinator/runs/cluster-thread'), site: nats }),
    removeJobData: (job) => removeNatsStore(connection, job, closed.signal),
    storedJobs: () => listNatsStores(connection, closed.signal),
    close() {
      clearInterval(sweeper);
      closed.abort();
      return connection.close();
    },
  };
}
