import type { Factor, Span } from '../../proto/messages.js';
import { bytesOf, typeOf } from '../../proto/values.js';
import type { Factors, Piece } from '../../src/methods/method.js';
import { layersOf } from '../../src/methods/round.js';
import type { NumberArray } from '../../src/tensor/block.js';

/** A driver passes a filled array as a factor in its next round or so; workers keep pieces no longer than that. */
const FILLS_REMEMBERED = 2;
/** After a worker fails to gather a factor, it gets whole ones for this many milliseconds. */
const WHOLE_FACTORS_FOR = 30_000;

export interface FeedOptions {
  /** Workers are threads of this process: each factor is copied once, to memory that they all read. */
  readonly shared?: boolean;
  /** Workers keep the pieces of filled arrays of at least this many bytes, and are not sent them again. */
  readonly keepPiecesFrom?: number;
}

export interface PieceOrigin {
  readonly partition: number;
  readonly worker: string;
  /** Where other workers can pull the piece, or empty. */
  readonly peerAddress: string;
}

interface Fill {
  readonly arrays: readonly NumberArray[];
  readonly step: number;
  /** Their bounds count cells. */
  readonly pieces: (PieceOrigin & { readonly start: number; readonly end: number })[];
}

interface Latest {
  readonly array: NumberArray;
  readonly version: number;
  readonly bytes: Uint8Array;
}

/** Knows which version of each factor every worker has, and says the least that brings one up to date. */
export class FactorFeed {
  private readonly latest = new Map<string, Latest>();
  private readonly sent = new Map<string, Map<string, number>>();
  private readonly wholeUntil = new Map<string, number>();
  private fills: Fill[] = [];

  constructor(private readonly options: FeedOptions) {}

  /** The steps whose pieces a later factor may be made of. */
  get keptSteps(): number[] {
    return this.fills.map(({ step }) => step);
  }

  beginRound(step: number, factors: Factors, filled: readonly NumberArray[]): void {
    for (const [name, array] of Object.entries(factors)) {
      const previous = this.latest.get(name);
      if (previous?.array === array) continue;
      const bytes = this.options.shared ? share(bytesOf(array), previous?.bytes) : bytesOf(array);
      this.latest.set(name, { array, version: (previous?.version ?? 0) + 1, bytes });
    }
    if (filled.length > 0 && filled[0].byteLength >= (this.options.keepPiecesFrom ?? Infinity)) {
      const others = this.fills.filter(({ arrays }) => !arrays.some((array) => filled.includes(array)));
      this.fills = [...others, { arrays: filled, step, pieces: [] }].slice(-FILLS_REMEMBERED);
    }
  }

  /** Records who made a piece of the array that this step fills. */
  filled(step: number, piece: Piece, origin: PieceOrigin): void {
    const fill = this.fills.at(-1);
    if (fill?.step !== step) return;
    const [start, layers] = [piece.offset, layersOf(piece)];
    // A piece that was converted, or that overlaps another, is not what the array holds.
    const usable =
      fill.arrays.every((array, layer) => typeOf(array) === typeOf(layers[layer])) &&
      start >= (fill.pieces.at(-1)?.end ?? 0);
    if (usable) fill.pieces.push({ ...origin, start, end: start + piece.values.length });
    else this.fills.pop();
  }

  describe(worker: string, names: readonly string[], now: number): Factor[] {
    if (!this.sent.has(worker)) this.sent.set(worker, new Map());
    const versions = this.sent.get(worker)!;
    const whole = now < (this.wholeUntil.get(worker) ?? 0);
    return names.map((name) => {
      const { array, version, bytes } = this.latest.get(name)!;
      const type = typeOf(array);
      if (versions.get(name) === version) return { name, version, type, spans: [] };
      versions.set(name, version);
      const fill = whole ? undefined : this.fills.find((known) => known.arrays.includes(array));
      return { name, version, type, spans: fill ? spansOf(array, fill, worker) : [], data: fill ? undefined : bytes };
    });
  }

  lacks(worker: string, names: readonly string[], now: number): void {
    for (const name of names) this.sent.get(worker)?.delete(name);
    if (names.length > 0) this.wholeUntil.set(worker, now + WHOLE_FACTORS_FOR);
  }

  /** The worker has gone, and its pieces with it. */
  forget(worker: string): void {
    this.sent.delete(worker);
    this.wholeUntil.delete(worker);
    const kept = ({ pieces }: Fill) => pieces.filter((piece) => piece.worker !== worker);
    this.fills = this.fills.map((fill) => ({ ...fill, pieces: kept(fill) }));
  }
}

/**
 * V8 does not count shared memory when it decides to collect, so a name keeps its buffer. Overwriting it is safe:
 * among threads no task is ever rerun, so none outlives its round.
 */
function share(bytes: Uint8Array, previous?: Uint8Array): Uint8Array {
  const room = previous?.buffer.byteLength ?? -1;
  const buffer = room >= bytes.length ? previous!.buffer : new SharedArrayBuffer(Math.max(bytes.length, 2 * room));
  const copy = new Uint8Array(buffer, 0, bytes.length);
  copy.set(bytes);
  return copy;
}

/** The pieces that a worker has or can pull, and the bytes between them. */
function spansOf(array: NumberArray, { arrays, step, pieces }: Fill, receiver: string): Span[] {
  const layer = arrays.indexOf(array);
  const spans: Span[] = [];
  let reached = 0;
  const giveUpTo = (end: number) => {
    const data = bytesOf(array.subarray(reached, end));
    if (data.length > 0) spans.push({ byteLength: data.length, data, step: 0, partition: 0, layer: 0, holder: '' });
  };
  for (const { start, end, partition, worker, peerAddress } of pieces) {
    if (worker !== receiver && !peerAddress) continue;
    giveUpTo(start);
    const byteLength = (end - start) * array.BYTES_PER_ELEMENT;
    spans.push({ byteLength, step, partition, layer, holder: worker === receiver ? '' : peerAddress });
    reached = end;
  }
  giveUpTo(array.length);
  return spans;
}
