// Writes NumPy files. An array is a tensor, a batch, a matrix, or a list of numbers or strings.
import { writeFileSync } from 'node:fs';
import { crc32, deflateRawSync } from 'node:zlib';

function shapeOf(array) {
  if ('length' in array) return [array.length];
  if ('rows' in array) return [array.rows, array.columns];
  return 'count' in array ? [array.count, ...array.shape] : array.shape;
}

function encodeCells(cells) {
  if (typeof cells[0] !== 'string') return ['<f8', Float64Array.from(cells)];
  const width = Math.max(...cells.map((text) => [...text].length));
  const codes = new Uint32Array(cells.length * width);
  cells.forEach((text, cell) =>
    codes.set(
      Array.from(text, (letter) => letter.codePointAt(0)),
      cell * width,
    ),
  );
  return [`<U${width}`, codes];
}

/** A .npy file from its header's fields and the typed array of its cells. */
export function rawNpy(type, shape, cells, fortran = false) {
  const lengths = shape.map((length) => `${length},`).join(' ');
  const fields = `{'descr': '${type}', 'fortran_order': ${fortran ? 'True' : 'False'}, 'shape': (${lengths}), }`;
  const start = Buffer.from(`\x93NUMPY\x01\x00\x76\x00${fields.padEnd(0x75)}\n`, 'latin1');
  return Buffer.concat([start, Buffer.from(cells.buffer, cells.byteOffset, cells.byteLength)]);
}

export function npyBytes(array) {
  const [type, cells] = encodeCells('length' in array ? array : array.values);
  return rawNpy(type, shapeOf(array), cells);
}

const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);

export function npzBytes(arrays, { compress = false } = {}) {
  const [files, directory] = [[], []];
  let offset = 0;
  for (const [key, array] of Object.entries(arrays)) {
    const [name, plain] = [Buffer.from(`${key}.npy`), npyBytes(array)];
    const data = compress ? deflateRawSync(plain) : plain;
    const version = Buffer.from([20, 0]);
    const common = words(compress ? 8 << 16 : 0, 0x210000, crc32(plain), data.length, plain.length, name.length);
    directory.push(Buffer.concat([words(0x02014b50), version, version, common, Buffer.alloc(10), words(offset), name]));
    files.push(Buffer.concat([words(0x04034b50), version, common, name, data]));
    offset += files.at(-1).length;
  }
  const listing = Buffer.concat(directory);
  const end = words(0x06054b50, 0, directory.length * 0x10001, listing.length, offset);
  return Buffer.concat([...files, listing, end, Buffer.alloc(2)]);
}

/** Returns the path. */
export function writeNpy(path, array) {
  writeFileSync(path, npyBytes(array));
  return path;
}

/** Returns the path. */
export function writeNpz(path, arrays, options = {}) {
  writeFileSync(path, npzBytes(arrays, options));
  return path;
}
