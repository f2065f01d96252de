import { crc32 } from 'node:zlib';
import { DamagedError } from '../errors.js';

/** Where one job's blocks and checkpoints are kept. */
export interface JobStore {
  /**
   * Stores the parts end to end. An earlier object of that name stays until the new one is whole. A `durable` one has
   * reached the disk when this resolves, as all do on a NATS server with `sync_interval: always`.
   */
  put(name: string, parts: readonly Uint8Array[], options?: { readonly durable?: boolean }): Promise<void>;
  /** The bytes have a buffer of their own. */
  get(name: string): Promise<Uint8Array | undefined>;
}

export const blockName = (group: string, partition: number): string => `block-${group}-${partition}`;

// The seal follows the payload, which so stays aligned, and a block stays a valid Arrow stream.
const MAGIC = 0x4c434e41;
const FORMAT_VERSION = 1;
const SEAL_BYTES = 12;

export const checksumOf = (payload: Uint8Array): number => crc32(payload);

/** The payload, then its checksum, the format's version and a magic number. */
export function seal(payload: Uint8Array, checksum = checksumOf(payload)): Uint8Array[] {
  const trailer = Buffer.alloc(SEAL_BYTES);
  [checksum, FORMAT_VERSION, MAGIC].forEach((word, index) => trailer.writeUInt32LE(word, 4 * index));
  return [payload, trailer];
}

/** The payload of a stored object, once it has passed its checks. */
export function unseal(name: string, bytes: Uint8Array | undefined): Uint8Array {
  if (!bytes) throw new DamagedError(`the stored ${name} is missing`);
  const end = bytes.length - SEAL_BYTES;
  const word = (index: number) => new DataView(bytes.buffer, bytes.byteOffset + end).getUint32(4 * index, true);
  if (end < 0 || word(2) !== MAGIC) throw new DamagedError(`the stored ${name} is cut short`);
  if (word(1) !== FORMAT_VERSION) {
    throw new DamagedError(`the stored ${name} has format ${word(1)}, but this version reads ${FORMAT_VERSION}`);
  }
  const payload = bytes.subarray(0, end);
  if (word(0) !== checksumOf(payload)) throw new DamagedError(`the stored ${name} fails its checksum`);
  return payload;
}
