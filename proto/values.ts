// A binary form for plain values. The structure comes first; the typed arrays follow it, each aligned to 8 bytes, so
// that encoding copies an array once and decoding does not copy it at all.
import type { NumberArray } from '../src/tensor/block.js';

const ARRAY_TYPES = [Float32Array, Float64Array, Int32Array, Uint32Array, Uint8Array] as const;
type ArrayType = (typeof ARRAY_TYPES)[number];

const Tag = { undefined: 0, null: 1, false: 2, true: 3, number: 4, string: 5, list: 6, object: 7, array: 8 } as const;
const HEADER_BYTES = 4;
const SCRATCH_BYTES = 1 << 16;

export const aligned = (bytes: number): number => Math.ceil(bytes / 8) * 8;

export const bytesOf = (array: NumberArray): Uint8Array =>
  new Uint8Array(array.buffer, array.byteOffset, array.byteLength);

/** A Buffer counts as a Uint8Array. */
export const typeOf = (array: NumberArray): string => array[Symbol.toStringTag];

function view(Type: ArrayType, bytes: Uint8Array): NumberArray {
  const source = bytes.byteOffset % Type.BYTES_PER_ELEMENT === 0 ? bytes : new Uint8Array(bytes);
  return new Type(source.buffer as ArrayBuffer, source.byteOffset, source.length / Type.BYTES_PER_ELEMENT);
}

/** The inverse of `typeOf` and `bytesOf`. It copies only bytes that are misaligned. */
export function arrayOf(type: string, bytes: Uint8Array): NumberArray {
  const Type = ARRAY_TYPES.find(({ name }) => name === type);
  if (!Type) throw new TypeError(`${type} is not a number array`);
  return view(Type, bytes);
}

const scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);

class Writer {
  private structure = scratch;
  private end = HEADER_BYTES;
  private readonly arrays: NumberArray[] = [];

  write(value: unknown): void {
    if (value === undefined) this.tag(Tag.undefined);
    else if (value === null) this.tag(Tag.null);
    else if (typeof value === 'boolean') this.tag(value ? Tag.true : Tag.false);
    else if (typeof value === 'number') {
      this.tag(Tag.number, 8);
      this.end = this.structure.writeDoubleLE(value, this.end);
    } else if (typeof value === 'string') {
      const length = Buffer.byteLength(value);
      this.counted(Tag.string, length, length);
      this.end += this.structure.write(value, this.end, length);
    } else if (Array.isArray(value)) {
      this.counted(Tag.list, value.length);
      for (const item of value) this.write(item);
    } else this.writeObject(value);
  }

  finish(): Uint8Array {
    let offset = aligned(this.end);
    const bytes = new Uint8Array(this.arrays.reduce((sum, array) => sum + aligned(array.byteLength), offset));
    this.structure.writeUInt32LE(this.end, 0);
    this.structure.copy(bytes, 0, 0, this.end);
    for (const array of this.arrays) {
      bytes.set(bytesOf(array), offset);
      offset += aligned(array.byteLength);
    }
    return bytes;
  }

  private writeObject(value: object): void {
    const type = ARRAY_TYPES.findIndex((Type) => value instanceof Type);
    if (type >= 0) {
      this.counted(Tag.array + type, (value as NumberArray).length);
      this.arrays.push(value as NumberArray);
      return;
    }
    const prototype: unknown = Object.getPrototypeOf(value);
    if (prototype !== Object.prototype && prototype !== null) {
      throw new TypeError(`a ${value.constructor.name} is not plain data, so it cannot be sent or stored`);
    }
    const fields = Object.entries(value);
    this.counted(Tag.object, fields.length);
    for (const [key, field] of fields) {
      this.write(key);
      this.write(field);
    }
  }

  /** Writes a tag and makes room for `more` bytes after it. */
  private tag(tag: number, more = 0): void {
    const needed = this.end + 1 + more;
    if (needed > this.structure.length) {
      const larger = Buffer.allocUnsafeSlow(2 * needed);
      this.structure.copy(larger, 0, 0, this.end);
      this.structure = larger;
    }
    this.structure[this.end++] = tag;
  }

  private counted(tag: number, count: number, more = 0): void {
    this.tag(tag, 4 + more);
    this.end = this.structure.writeUInt32LE(count, this.end);
  }
}

class Reader {
  private at = HEADER_BYTES;
  private arrayAt: number;

  constructor(private readonly bytes: Buffer) {
    this.arrayAt = aligned(bytes.readUInt32LE(0));
  }

  read(): unknown {
    const tag = this.bytes.readUInt8(this.at++);
    if (tag <= Tag.true) return [undefined, null, false, true][tag];
    if (tag === Tag.number) return this.bytes.readDoubleLE(this.skip(8));
    const count = this.bytes.readUInt32LE(this.skip(4));
    if (tag === Tag.string) return this.bytes.toString('utf8', this.skip(count), this.at);
    if (tag === Tag.list) return this.repeat(count, () => this.read());
    if (tag === Tag.object) return Object.fromEntries(this.repeat(count, () => [this.read() as string, this.read()]));
    return this.readArray(ARRAY_TYPES[tag - Tag.array], count);
  }

  private repeat<T>(count: number, read: () => T): T[] {
    const items: T[] = [];
    while (items.length < count) items.push(read());
    return items;
  }

  private readArray(Type: ArrayType, length: number): NumberArray {
    const start = this.arrayAt;
    const byteLength = length * Type.BYTES_PER_ELEMENT;
    this.arrayAt += aligned(byteLength);
    if (this.arrayAt > this.bytes.length) throw new RangeError('an encoded value is cut short');
    return view(Type, new Uint8Array(this.bytes.buffer, this.bytes.byteOffset + start, byteLength));
  }

  private skip(bytes: number): number {
    this.at += bytes;
    return this.at - bytes;
  }
}

/** The bytes have a buffer of their own, which may be transferred. Anything that is not plain data is refused. */
export function encodeValue(value: unknown): Uint8Array {
  const writer = new Writer();
  writer.write(value);
  return writer.finish();
}

/** The value's typed arrays are views of `bytes`. */
export function decodeValue(bytes: Uint8Array): unknown {
  return new Reader(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)).read();
}
