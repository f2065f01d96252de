// What the threads of an embedded fit are told, and the worker that each of them runs.
import type { MessagePort } from 'node:worker_threads';
import { folderStore } from '../../proto/stores/folder-store.js';
import { inProcessTransport, type Neighbours } from '../../proto/transports/in-process.js';
import { Compute } from '../../worker/compute.js';

export const DRIVER_ADDRESS = 'driver';

export interface EmbeddedWorker {
  readonly address: string;
  readonly threads: number;
  readonly memory: number;
  /** The job's store. */
  readonly folder: string;
}

export interface WorkerThreadData extends EmbeddedWorker {
  readonly method: string;
  readonly port: MessagePort;
}

export interface EmbeddedSite {
  /** The driver's thread is a worker too, since it would only wait during a round. */
  readonly own: EmbeddedWorker;
  readonly ports: ReadonlyMap<string, MessagePort>;
  readonly temporary: boolean;
}

export function serveEmbeddedWorker({ address, threads, memory, folder }: EmbeddedWorker, to: Neighbours): void {
  const transport = inProcessTransport(address, to, (message) => compute.receive(message));
  const compute: Compute = new Compute({
    address,
    threads,
    memory,
    send: (receiver, message) => transport.send(receiver, message),
    blocks: () => folderStore(folder),
  });
}
