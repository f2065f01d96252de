// Cuts a message into frames that fit a payload limit, and joins them again. A frame starts with three words: its
// sender, its offset in the message, and the message's length.
const HEADER_BYTES = 12;
/** The rest of a message that is this many milliseconds late is not coming. */
const UNFINISHED_LIFE = 300_000;

export const lengthOf = (parts: readonly Uint8Array[]): number => parts.reduce((sum, { length }) => sum + length, 0);

/** Each frame is made only when it is asked for, so a message is never held twice. */
export function* framesOf(sender: number, parts: readonly Uint8Array[], limit: number): Generator<Uint8Array> {
  const length = lengthOf(parts);
  const room = limit - HEADER_BYTES;
  let [part, taken] = [0, 0];
  for (let offset = 0; offset < length; offset += room) {
    const frame = Buffer.allocUnsafe(HEADER_BYTES + Math.min(room, length - offset));
    [sender, offset, length].forEach((word, index) => frame.writeUInt32LE(word, 4 * index));
    for (let filled = HEADER_BYTES; filled < frame.length;) {
      const run = parts[part].subarray(taken, taken + frame.length - filled);
      frame.set(run, filled);
      filled += run.length;
      taken += run.length;
      if (taken === parts[part].length) [part, taken] = [part + 1, 0];
    }
    yield frame;
  }
}

interface Unfinished {
  bytes: Uint8Array;
  readonly length: number;
  readonly began: number;
  filled: number;
}

/** A claimed length is believed once a sixteenth of it has come, so a damaged header cannot take much memory. */
function makeRoom(message: Unfinished, needed: number): void {
  if (needed <= message.bytes.length) return;
  const bytes = new Uint8Array(16 * needed >= message.length ? message.length : 4 * needed);
  bytes.set(message.bytes.subarray(0, message.filled));
  message.bytes = bytes;
}

/** A sender's frames come in order, so a gap means that its message is lost. */
export class FrameJoiner {
  private readonly unfinished = new Map<number, Unfinished>();

  /** The message, in a buffer of its own, if this frame completes one. */
  add(frame: Uint8Array, now: number): Uint8Array | undefined {
    if (frame.length < HEADER_BYTES) return undefined;
    const header = new DataView(frame.buffer, frame.byteOffset);
    const [sender, offset, length] = [0, 4, 8].map((at) => header.getUint32(at, true));
    const run = frame.subarray(HEADER_BYTES);
    const message =
      offset === 0 ? { bytes: new Uint8Array(0), length, began: now, filled: 0 } : this.unfinished.get(sender);
    this.unfinished.delete(sender);
    if (message?.filled !== offset || offset + run.length > message.length) return undefined;
    makeRoom(message, offset + run.length);
    message.bytes.set(run, offset);
    message.filled += run.length;
    if (message.filled === message.length) return message.bytes;
    for (const [other, { began }] of this.unfinished) if (now - began > UNFINISHED_LIFE) this.unfinished.delete(other);
    this.unfinished.set(sender, message);
    return undefined;
  }
}
