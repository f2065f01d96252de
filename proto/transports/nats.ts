import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { NatsConnection } from '@nats-io/transport-node';
import { mailboxSubject } from '../subjects.js';
import { decodeEnvelope, encodeEnvelope } from '../wire.js';
import { FrameJoiner, framesOf, lengthOf } from './frames.js';
import type { Receive, Transport } from './transport.js';

const FRAME_BYTES = 512 << 10;
/**
 * The server cuts off a receiver that falls 64 MB behind. So the frames of a message above the first size are
 * acknowledged, and only a window of them is under way to each receiver.
 */
const UNACKNOWLEDGED_BYTES = 128 << 10;
const WINDOW = 4;
/** In milliseconds. The wait doubles each time that it runs out, so that a slow link gets through in the end. */
const ACKNOWLEDGEMENT_WAIT = { least: 3000, most: 120_000 };
const CLOSE_WAIT = 2000;
const REMEMBERED_RECEIVERS = 4096;

/** The messages on their way to one receiver. */
class Outlet {
  private readonly queue: (readonly Uint8Array[])[] = [];
  private readonly window: Promise<boolean>[] = [];
  /** Each message that is given up changes it, so that its frames are never joined to the next one's. */
  private sender = randomInt(2 ** 32);
  private wait = ACKNOWLEDGEMENT_WAIT.least;
  emptied = Promise.resolve();

  constructor(
    private readonly connection: NatsConnection,
    private readonly subject: string,
  ) {}

  add(message: readonly Uint8Array[]): void {
    if (this.queue.push(message) === 1) this.emptied = this.empty();
  }

  private async empty(): Promise<void> {
    try {
      for (; this.queue.length > 0; this.queue.shift()) {
        const [message] = this.queue;
        const limit = Math.min(FRAME_BYTES, this.connection.info?.max_payload ?? FRAME_BYTES);
        const small = lengthOf(message) <= UNACKNOWLEDGED_BYTES;
        for (const frame of framesOf(this.sender, message, limit)) {
          if (small) this.connection.publish(this.subject, frame);
          else if (this.window.length < WINDOW || (await this.window.shift())) this.window.push(this.request(frame));
          else throw new Error('the receiver does not answer');
        }
      }
    } catch {
      // What waits behind a lost message is as stale as that.
      this.queue.length = this.window.length = 0;
      this.sender = randomInt(2 ** 32);
    }
  }

  private async request(frame: Uint8Array): Promise<boolean> {
    const [began, timeout] = [performance.now(), this.wait];
    const answered = await this.connection.request(this.subject, frame, { timeout }).then(Boolean, () => false);
    const { least, most } = ACKNOWLEDGEMENT_WAIT;
    this.wait = Math.min(most, Math.max(least, Math.ceil((answered ? 4 : 2) * (performance.now() - began))));
    return answered;
  }
}

/** Closing it leaves the connection open. */
export function natsTransport(connection: NatsConnection, address: string, receive: Receive): Transport {
  const joiner = new FrameJoiner();
  const outlets = new Map<string, Outlet>();
  const subscription = connection.subscribe(mailboxSubject(address), {
    callback(error, frame) {
      if (error) return;
      if (frame.reply) frame.respond();
      const bytes = joiner.add(frame.data, performance.now());
      const message = bytes && decodeEnvelope(bytes);
      if (message) receive(message);
    },
  });
  return {
    address,
    send(to, message) {
      const outlet = outlets.get(to) ?? new Outlet(connection, mailboxSubject(to));
      // A worker meets a new driver for every run, so it keeps only the latest.
      outlets.delete(to);
      outlets.set(to, outlet);
      if (outlets.size > REMEMBERED_RECEIVERS) outlets.delete(outlets.keys().next().value!);
      outlet.add(encodeEnvelope(message));
    },
    async close() {
      const sent = Promise.all([...outlets.values()].map(({ emptied }) => emptied)).then(() => connection.flush());
      await Promise.race([sent.catch(() => {}), sleep(CLOSE_WAIT, undefined, { ref: false })]);
      subscription.unsubscribe();
    },
  };
}
