// Cuts a message into frames that fit a payload limit, and joins them again. A frame starts with three words: its
// sender, its offset in the message, and the message's length.
const HEADER_BYTES = 12;
/** The rest of a message that is this many milliseconds late is not coming. */
const PARTIAL_LIFE = 300_000;

export function* framesOf(sender: number, message: Uint8Array, limit: number): Generator<Uint8Array> {
  const room = limit - HEADER_BYTES;
  for (let offset = 0; offset < message.length; offset += room) {
    const part = message.subarray(offset, offset + room);
    const frame = Buffer.allocUnsafe(HEADER_BYTES + part.length);
    [sender, offset, message.length].forEach((word, index) => frame.writeUInt32LE(word, 4 * index));
    frame.set(part, HEADER_BYTES);
    yield frame;
  }
}

interface Unfinished {
  readonly parts: Uint8Array[];
  readonly length: number;
  readonly began: number;
  filled: number;
}

/** A sender's frames come in order, so a gap means that its message is lost. */
export class FrameJoiner {
  private readonly partials = new Map<number, Unfinished>();

  /** The message, if this frame completes one. */
  add(frame: Uint8Array, now: number): Uint8Array | undefined {
    if (frame.length < HEADER_BYTES) return undefined;
    const header = new DataView(frame.buffer, frame.byteOffset);
    const [sender, offset, length] = [0, 4, 8].map((at) => header.getUint32(at, true));
    const part = frame.subarray(HEADER_BYTES);
    const partial = offset === 0 ? { parts: [], length, began: now, filled: 0 } : this.partials.get(sender);
    this.partials.delete(sender);
    if (partial?.filled !== offset || partial.length !== length) return undefined;
    if (part.length === length) return part;
    partial.parts.push(part);
    partial.filled += part.length;
    if (partial.filled >= length) return Buffer.concat(partial.parts);
    for (const [other, { began }] of this.partials) if (now - began > PARTIAL_LIFE) this.partials.delete(other);
    this.partials.set(sender, partial);
    return undefined;
  }
}
