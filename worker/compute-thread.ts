// The thread in which a cluster's worker runs steps, so that its heartbeats go on during a long one.
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { parentPort, workerData } from 'node:worker_threads';
import { fromFailure } from '../proto/errors.js';
import type { Envelope, Failure, RunId } from '../proto/messages.js';
import { folderStore } from '../proto/stores/folder-store.js';
import { transferablesOf } from '../proto/transports/in-process.js';
import { Compute } from './compute.js';
import type { BlockSource } from './shards.js';

export interface ComputeData {
  readonly address: string;
  readonly threads: number;
  readonly memory: number;
  /** Made only if a block has to be spilled. */
  readonly spillFolder: string;
}

export type ToCompute =
  | { readonly type: 'message'; readonly message: Envelope }
  | { readonly type: 'fetched'; readonly id: number; readonly bytes?: Uint8Array; readonly failure?: Failure }
  | { readonly type: 'forget'; readonly job: string }
  | { readonly type: 'drain' };

export type FromCompute =
  | { readonly type: 'send'; readonly to: string; readonly message: Envelope }
  | { readonly type: 'fetch'; readonly id: number; readonly run: RunId; readonly name: string }
  | { readonly type: 'drained' };

const { spillFolder, ...settings } = workerData as ComputeData;
const post = (message: FromCompute, transferList?: ArrayBuffer[]) => parentPort!.postMessage(message, transferList);

const fetches = new Map<number, { resolve(bytes?: Uint8Array): void; reject(error: Error): void }>();
let fetchesMade = 0;
let sourcesOpened = 0;

/** A block comes from the job's store once, and after that from this machine's disk if memory has no room for it. */
function blocks({ job, epoch, run }: RunId): BlockSource {
  const folder = join(spillFolder, `${job}-${++sourcesOpened}`);
  const disk = folderStore(folder);
  const spilled = new Map<string, Promise<void>>();
  return {
    async get(name) {
      if (spilled.has(name)) return spilled.get(name)!.then(() => disk.get(name));
      return new Promise((resolve, reject) => {
        fetches.set(++fetchesMade, { resolve, reject });
        post({ type: 'fetch', id: fetchesMade, run: { job, epoch, run }, name });
      });
    },
    spill(name, bytes) {
      const write = () => mkdir(folder, { recursive: true, mode: 0o700 }).then(() => disk.put(name, [bytes]));
      if (!spilled.has(name)) spilled.set(name, write());
      return spilled.get(name)!;
    },
    async close() {
      await Promise.allSettled(spilled.values());
      await rm(folder, { recursive: true, force: true });
    },
  };
}

const compute = new Compute({
  ...settings,
  blocks,
  send: (to, message) => post({ type: 'send', to, message }, transferablesOf(message)),
});

parentPort!.on('message', (order: ToCompute) => {
  if (order.type === 'message') compute.receive(order.message);
  else if (order.type === 'forget') compute.forget(order.job);
  else if (order.type === 'drain') void compute.settled().then(() => post({ type: 'drained' }));
  else {
    const waiting = fetches.get(order.id)!;
    fetches.delete(order.id);
    if (order.failure) waiting.reject(fromFailure(order.failure));
    else waiting.resolve(order.bytes);
  }
});
