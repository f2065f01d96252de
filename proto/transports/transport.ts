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
