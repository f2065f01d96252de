import type { Envelope } from '../messages.js';

export type Receive = (message: Envelope) => void;

/**
 * One end of a way to carry messages of any size. Those from one end to another arrive whole and in order, or not at
 * all: a sender is never told of a loss, and the protocol above makes up for it.
 */
export interface Transport {
  /** What other ends pass to `send` to reach this one. */
  readonly address: string;
  /** The caller leaves the message's bytes alone from here on. Those of results may be taken from it. */
  send(to: string, message: Envelope): void;
  /** Lets what was sent go out first, but does not wait long for that. */
  close(): Promise<void>;
}

function total<T>(items: readonly T[], size: (item: T) => number): number {
  return items.reduce((sum, item) => sum + size(item), 0);
}

const sizeOf = (bytes?: Uint8Array): number => bytes?.length ?? 0;

/** The bytes of values and arrays in a message. Its framing adds a few dozen for each partition. */
export function payloadBytes({ body }: Envelope): number {
  if (body.case === 'results') return total(body.value.results, ({ value, piece }) => value.length + sizeOf(piece));
  if (body.case !== 'task') return 0;
  const { args, factors } = body.value;
  return total(args, sizeOf) + total(factors, ({ data, spans }) => sizeOf(data) + total(spans, (s) => sizeOf(s.data)));
}
