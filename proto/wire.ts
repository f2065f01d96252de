// Messages as bytes. What cannot be decoded did not come from Lacuna, and is dropped like a lost message.
import { create, fromBinary, toBinary, type DescMessage, type MessageInitShape } from '@bufbuild/protobuf';
import { HeartbeatSchema, ParcelSchema } from './generated/lacuna_pb.js';
import { mapBytes, type Envelope, type Heartbeat } from './messages.js';
import { aligned, bytesOf } from './values.js';

export { Heartbeat_State as WorkerState } from './generated/lacuna_pb.js';

const ATTACH_FROM_BYTES = 1024;
const LENGTH_BYTES = 4;
const ZEROS = new Uint8Array(8);

function encode(schema: DescMessage, message: object): Uint8Array {
  return toBinary(schema, create(schema, message as MessageInitShape<DescMessage>));
}

function unlessMalformed<T>(decode: () => T): T | undefined {
  try {
    return decode();
  } catch {
    return undefined;
  }
}

const padding = (length: number): Uint8Array => ZEROS.subarray(0, aligned(length) - length);

/** The length of a Parcel, the Parcel and its attachments, as parts to send end to end. */
export function encodeEnvelope(message: Envelope): Uint8Array[] {
  const attachments: Uint8Array[] = [];
  const attachedLengths: number[] = [];
  const body = mapBytes(message.body, (bytes) => {
    const attached = bytes.length >= ATTACH_FROM_BYTES;
    attachedLengths.push(attached ? bytes.length : 0);
    if (attached) attachments.push(bytes, padding(bytes.length));
    return attached ? padding(0) : bytes;
  });
  const parcel = encode(ParcelSchema, { envelope: { ...message, body }, attachedLengths });
  const length = Buffer.allocUnsafe(LENGTH_BYTES);
  length.writeUInt32LE(parcel.length);
  return [length, parcel, padding(LENGTH_BYTES + parcel.length), ...attachments];
}

/** The message's byte fields are views of `received`. */
export function decodeEnvelope(received: Uint8Array): Envelope | undefined {
  // Not a Buffer, so that every transport hands over the same types.
  const bytes = bytesOf(received);
  return unlessMalformed(() => {
    const end = LENGTH_BYTES + new DataView(bytes.buffer, bytes.byteOffset, bytes.length).getUint32(0, true);
    const { envelope, attachedLengths } = fromBinary(ParcelSchema, bytes.subarray(LENGTH_BYTES, end));
    let offset = aligned(end);
    let field = 0;
    const body = mapBytes(envelope!.body, (inPlace) => {
      const [start, length] = [offset, attachedLengths[field++]];
      offset += aligned(length);
      return length > 0 ? bytes.subarray(start, start + length) : inPlace;
    });
    return offset === bytes.length ? { ...envelope!, body } : undefined;
  });
}

export const encodeHeartbeat = (message: Heartbeat): Uint8Array => encode(HeartbeatSchema, message);

export const decodeHeartbeat = (bytes: Uint8Array): Heartbeat | undefined =>
  unlessMalformed(() => fromBinary(HeartbeatSchema, bytes));
