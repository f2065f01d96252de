// Messages as bytes. What cannot be decoded did not come from Lacuna, and is dropped like a lost message.
import { create, fromBinary, toBinary, type DescMessage, type MessageInitShape } from '@bufbuild/protobuf';
import { EnvelopeSchema, HeartbeatSchema } from './generated/lacuna_pb.js';
import type { Envelope, Heartbeat } from './messages.js';

export { Heartbeat_State as WorkerState } from './generated/lacuna_pb.js';

function encode(schema: DescMessage, message: object): Uint8Array {
  return toBinary(schema, create(schema, message as MessageInitShape<DescMessage>));
}

function decode(schema: DescMessage, bytes: Uint8Array): unknown {
  try {
    // Not a Buffer, so that every transport hands over the same types.
    return fromBinary(schema, new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length));
  } catch {
    return undefined;
  }
}

export const encodeEnvelope = (message: Envelope): Uint8Array => encode(EnvelopeSchema, message);
export const encodeHeartbeat = (message: Heartbeat): Uint8Array => encode(HeartbeatSchema, message);

/** The message's byte fields are views of `bytes`. */
export const decodeEnvelope = (bytes: Uint8Array): Envelope | undefined => decode(EnvelopeSchema, bytes) as Envelope;
export const decodeHeartbeat = (bytes: Uint8Array): Heartbeat | undefined =>
  decode(HeartbeatSchema, bytes) as Heartbeat;
