import { replyTo, type Envelope, type RunId, type Span } from '../proto/messages.js';
import type { Receive, Transport } from '../proto/transports/transport.js';

/** A pull is cut into batches of about this size, so that one is decrypted while the next is sent. */
const BATCH_BYTES = 4 << 20;
const BATCHES_UNDER_WAY = 3;
/** A peer gets this many milliseconds for a batch, plus its time at a slow megabyte a second. */
const PATIENCE = 4000;
const SLOW_BYTES_PER_MILLISECOND = 1000;

export type OpenTransport = (receive: Receive) => Promise<Transport>;
type FindSpans = (run: RunId, spans: readonly Span[]) => readonly Uint8Array[] | undefined;

function batchesOf(spans: readonly Span[]): { spans: Span[]; bytes: number }[] {
  const batches: { spans: Span[]; bytes: number }[] = [];
  for (const span of spans) {
    if ((batches.at(-1)?.bytes ?? Infinity) >= BATCH_BYTES) batches.push({ spans: [], bytes: 0 });
    const batch = batches.at(-1)!;
    batch.spans.push(span);
    batch.bytes += span.byteLength;
  }
  return batches;
}

/** A worker's end of the data plane: it pulls pieces from other workers, and serves them its own. */
export class Peers {
  private readonly waiting = new Map<number, (parts?: readonly Uint8Array[]) => void>();
  private pulls = 0;
  private transport!: Transport;

  private constructor(private readonly find: FindSpans) {}

  static async open(openTransport: OpenTransport, find: FindSpans): Promise<Peers> {
    const peers = new Peers(find);
    peers.transport = await openTransport((message) => peers.receive(message));
    return peers;
  }

  get address(): string {
    return this.transport.address;
  }

  async pull(run: RunId, holder: string, spans: readonly Span[]): Promise<Uint8Array[] | undefined> {
    const batches = batchesOf(spans);
    const ask = (index: number) => (index < batches.length ? [this.ask(run, holder, batches[index])] : []);
    const underWay = Array.from({ length: BATCHES_UNDER_WAY }, (_, index) => ask(index)).flat();
    const parts: Uint8Array[] = [];
    for (let next = BATCHES_UNDER_WAY; underWay.length > 0; next++) {
      const batch = await underWay.shift();
      if (!batch?.length) return undefined;
      parts.push(...batch);
      underWay.push(...ask(next));
    }
    return parts;
  }

  close(): Promise<void> {
    for (const answer of this.waiting.values()) answer();
    return this.transport.close();
  }

  private ask({ job, epoch, run }: RunId, holder: string, { spans, bytes }: { spans: Span[]; bytes: number }) {
    return new Promise<readonly Uint8Array[] | undefined>((resolve) => {
      const id = ++this.pulls;
      const answer = (parts?: readonly Uint8Array[]) => {
        clearTimeout(deadline);
        this.waiting.delete(id);
        resolve(parts);
      };
      const deadline = setTimeout(answer, PATIENCE + bytes / SLOW_BYTES_PER_MILLISECOND);
      this.waiting.set(id, answer);
      const body = { case: 'pull', value: { id, spans } } as const;
      this.transport.send(holder, { job, epoch, run, step: spans[0].step, from: this.address, body });
    });
  }

  private receive(message: Envelope): void {
    const { body } = message;
    if (body.case === 'pieces') this.waiting.get(body.value.id)?.(body.value.data);
    else if (body.case === 'pull') {
      const value = { id: body.value.id, data: this.find(message, body.value.spans) ?? [] };
      this.transport.send(message.from, replyTo(message, this.address, { case: 'pieces', value }));
    }
  }
}
