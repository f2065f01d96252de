import type { MessagePort } from 'node:worker_threads';
import type { Envelope } from '../messages.js';
import type { Receive, Transport } from './transport.js';

/** Below this, handing a buffer over costs more than copying it. */
const TRANSFER_BYTES = 8192;

/** The buffers that may be moved to another thread. A result's bytes are made for its one message. */
export function transferablesOf({ body }: Envelope): ArrayBuffer[] {
  if (body.case !== 'results') return [];
  return body.value.results
    .flatMap(({ value, piece }) => (piece ? [value, piece] : [value]))
    .filter((bytes) => bytes.length >= TRANSFER_BYTES && bytes.length === bytes.buffer.byteLength)
    .map(({ buffer }) => buffer as ArrayBuffer);
}

/** The ends in one thread. Messages among them are not even copied. */
export type Switchboard = Map<string, Receive>;

export interface Neighbours {
  readonly switchboard?: Switchboard;
  /** To the ends in other threads, by address. */
  readonly ports?: ReadonlyMap<string, MessagePort>;
}

export function inProcessTransport(address: string, neighbours: Neighbours, receive: Receive): Transport {
  const { switchboard, ports = new Map<string, MessagePort>() } = neighbours;
  switchboard?.set(address, receive);
  for (const port of ports.values()) port.on('message', receive);
  return {
    address,
    send(to, message) {
      const port = ports.get(to);
      if (port) port.postMessage(message, transferablesOf(message));
      // By way of the event loop, so that other threads get their work first and a request to stop is heard.
      else setImmediate(() => switchboard?.get(to)?.(message));
    },
    close() {
      switchboard?.delete(address);
      for (const port of ports.values()) port.close();
      return Promise.resolve();
    },
  };
}
