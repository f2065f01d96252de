// NumPy's .npz: a zip archive, here uncompressed, with a .npy file for each array.
import { crc32 } from 'node:zlib';
import { InputError } from '../../errors.js';
import type { Labels } from '../../tensor/entries.js';
import type { ModelArray } from '../model.js';

const MAX_ARCHIVE_BYTES = 2 ** 32 - 1;
/** 1 January 1980, the first date that zip knows, so that the same model gives the same bytes. */
const DOS_TIME = 0x0021_0000;

const TYPES: Readonly<Record<string, string>> = {
  Float32Array: '<f4',
  Float64Array: '<f8',
  Int32Array: '<i4',
  Uint32Array: '<u4',
  Uint8Array: '|u1',
  BigInt64Array: '<i8',
};

const tooLarge = (): InputError =>
  new InputError('the model is over 4 GB as .npz; read its Arrow files, or export CSV');

function npy(shape: readonly number[], cells: ArrayBufferView, type = TYPES[cells.constructor.name]): Buffer {
  const fields = `{'descr': '${type}', 'fortran_order': False, 'shape': (${shape.map((length) => `${length},`).join('')})}`;
  const header = Buffer.from(
    `${`\x93NUMPY\x01\x00..${fields}`.padEnd(Math.ceil((fields.length + 11) / 64) * 64 - 1)}\n`,
    'latin1',
  );
  header.writeUInt16LE(header.length - 10, 8);
  return Buffer.concat([header, new Uint8Array(cells.buffer, cells.byteOffset, cells.byteLength)]);
}

function labelsNpy(labels: Labels): Buffer {
  if (labels instanceof Float64Array) return npy([labels.length], BigInt64Array.from(labels, BigInt));
  const width = labels.reduce((widest, label) => Math.max(widest, label.length), 1);
  if (4 * width * labels.length > MAX_ARCHIVE_BYTES) throw tooLarge();
  const codes = new Uint32Array(labels.length * width);
  labels.forEach((label, row) =>
    codes.set(
      Array.from(label, (letter) => letter.codePointAt(0)!),
      row * width,
    ),
  );
  return npy([labels.length], codes, `<U${width}`);
}

/** Little-endian fields, each a width in bytes and a value. */
function pack(...fields: (readonly [number, number])[]): Buffer {
  return Buffer.concat(
    fields.map(([width, value]) => {
      const bytes = Buffer.alloc(width);
      bytes.writeUIntLE(value, 0, width);
      return bytes;
    }),
  );
}

export function* toNpz(arrays: Readonly<Record<string, ModelArray | Labels>>): Generator<Uint8Array> {
  const directory: Buffer[] = [];
  let offset = 0;
  for (const [key, array] of Object.entries(arrays)) {
    const name = Buffer.from(`${key}.npy`);
    const data = 'shape' in array ? npy(array.shape, array.values) : labelsNpy(array);
    if (offset + data.length + 1024 > MAX_ARCHIVE_BYTES) throw tooLarge();
    // Version needed, flags and method, time, checksum, both sizes, and the lengths of the name and of the extra field.
    const entry = pack(
      [2, 20],
      [4, 0],
      [4, DOS_TIME],
      [4, crc32(data)],
      [4, data.length],
      [4, data.length],
      [2, name.length],
      [2, 0],
    );
    const header = Buffer.concat([pack([4, 0x04034b50]), entry, name]);
    directory.push(Buffer.concat([pack([4, 0x02014b50], [2, 20]), entry, Buffer.alloc(10), pack([4, offset]), name]));
    offset += header.length + data.length;
    yield* [header, data];
  }
  const listing = Buffer.concat(directory);
  yield listing;
  yield pack(
    [4, 0x06054b50],
    [4, 0],
    [2, directory.length],
    [2, directory.length],
    [4, listing.length],
    [4, offset],
    [2, 0],
  );
}
