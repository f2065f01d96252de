import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../src/errors.js';
import { Refusal } from '../refusal.js';
import { isStorageFull } from '../storage/full.js';
import { within } from '../within.js';
import { LEASE_KEY, type Lease, type Ledger } from './ledger.js';

const RETRY_MILLISECONDS = 200;
const RENEWALS_PER_LEASE = 5;

/** One coordinator's time as leader. Writes go one at a time, and each is repeated until it is stored or the term ends. */
export class Term {
  private readonly ending = new AbortController();
  private readonly renewal: NodeJS.Timeout;
  private sequence: number;
  private tail: Promise<unknown> = Promise.resolve();
  private waiting = 0;
  /** When the latest write that succeeded was sent. */
  private renewedAt = performance.now();
  private lastError: unknown;

  constructor(
    readonly ledger: Ledger,
    readonly epoch: number,
    readonly lease: Lease,
  ) {
    this.sequence = epoch;
    const renew = (): void => {
      if (this.waiting === 0) this.confirm().catch(() => {});
    };
    this.renewal = setInterval(renew, (lease.seconds * 1000) / RENEWALS_PER_LEASE).unref();
  }

  /** Aborted once this coordinator no longer leads. */
  get signal(): AbortSignal {
    return this.ending.signal;
  }

  /** Why records cannot be written, once that has gone on for so long that a standby may have taken over. */
  get trouble(): string | undefined {
    if (this.secondsSinceRenewal() < this.lease.seconds) return undefined;
    return this.isFull
      ? 'the storage of NATS is full'
      : `NATS does not answer (${messageOf(this.lastError ?? 'slow')})`;
  }

  get isFull(): boolean {
    return this.lastError !== undefined && isStorageFull(this.lastError);
  }

  async put(key: string, value: object): Promise<void> {
    await this.enqueue(key, value);
  }

  async remove(key: string): Promise<void> {
    const mark = await this.enqueue(key, undefined);
    await this.confirm();
    // A mark that stays costs a few bytes and nothing else.
    await this.ledger.dropMark(key, mark).catch(() => {});
  }

  /** Resolves when all earlier writes are stored, which proves that nobody else had led before this call. */
  confirm(): Promise<void> {
    return this.put(LEASE_KEY, this.lease);
  }

  /** Guards a write outside the ledger. It costs nothing while the lease is fresh. */
  async fence(): Promise<void> {
    while (this.secondsSinceRenewal() > this.lease.seconds / 2) {
      // Waiting would never end: it is the runs that must give space back.
      if (this.isFull && this.trouble) throw this.lastError;
      await sleep(RETRY_MILLISECONDS / 4);
      this.signal.throwIfAborted();
    }
    this.signal.throwIfAborted();
  }

  /** Lets a standby take over at once. */
  async resign(): Promise<void> {
    clearInterval(this.renewal);
    const released = this.put(LEASE_KEY, { ...this.lease, seconds: 0 }).catch(() => {});
    await within(this.trouble ? 0 : 2000, released);
    this.end('this coordinator has stepped down');
  }

  private end(reason: string): void {
    clearInterval(this.renewal);
    this.ending.abort(new Refusal(503, reason));
  }

  private secondsSinceRenewal(): number {
    return (performance.now() - this.renewedAt) / 1000;
  }

  private enqueue(key: string, value: object | undefined): Promise<number> {
    this.waiting++;
    const written = this.tail.then(() => this.write(key, value)).finally(() => this.waiting--);
    this.tail = written.catch(() => {});
    return written;
  }

  private async write(key: string, value: object | undefined): Promise<number> {
    for (let tries = 0; ; tries++) {
      this.signal.throwIfAborted();
      const sentAt = performance.now();
      try {
        this.sequence = await this.ledger.write(key, value, this.sequence);
        [this.renewedAt, this.lastError] = [sentAt, undefined];
        return this.sequence;
      } catch (error) {
        this.lastError = error;
        await this.catchUp();
        if (tries > 0) await sleep(RETRY_MILLISECONDS);
      }
    }
  }

  /** After a failed write: it may have been stored all the same, or another coordinator may have taken over. */
  private async catchUp(): Promise<void> {
    try {
      const { sequence, ours } = await this.ledger.latest();
      if (ours) this.sequence = sequence;
      else this.end('another coordinator has taken over');
    } catch (error) {
      if ((error as Error).name === 'StreamNotFoundError') this.end('NATS no longer has the records');
    }
  }
}
