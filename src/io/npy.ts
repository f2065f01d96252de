// NumPy's array format, versions 1 to 3.
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { InputError, messageOf } from '../errors.js';
import { permute, sizeOf } from '../tensor/dense.js';

/** An array whose header has been read and checked against the size of its file. It holds no file open. */
export interface NumpyArray {
  /** What messages call it. */
  readonly name: string;
  readonly shape: readonly number[];
  readonly kind: 'float' | 'integer' | 'text';
  /** The cells in row-major order, `cells` at a time. Only an array in Fortran order is held whole. */
  chunks(cells: number): AsyncGenerator<Float64Array, void>;
  numbers(): Promise<Float64Array>;
  /** The cells as text, which keeps strings and 64-bit integers exact. */
  labels(): Promise<string[]>;
}

/** Bytes that can be streamed from their start any number of times. */
export interface Bytes {
  readonly size: number;
  stream(): AsyncIterable<Buffer>;
}

interface CellType {
  readonly kind: NumpyArray['kind'];
  readonly width: number;
  readonly swapped: boolean;
  /** Takes little-endian bytes. */
  decode(bytes: ArrayBuffer): ArrayLike<number> | BigInt64Array | BigUint64Array | string[];
}

const MAGIC = '\x93NUMPY';
const LONGEST_HEADER = 10_000;

function fromHalf(bits: number): number {
  const [exponent, fraction] = [(bits >> 10) & 31, (bits & 1023) / 1024];
  const finite = exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15);
  return (bits >> 15 ? -1 : 1) * (exponent < 31 ? finite : fraction ? NaN : Infinity);
}

const NUMBERS: Partial<Record<string, CellType['decode']>> = {
  f8: (bytes) => new Float64Array(bytes),
  f4: (bytes) => new Float32Array(bytes),
  f2: (bytes) => Float32Array.from(new Uint16Array(bytes), fromHalf),
  i8: (bytes) => new BigInt64Array(bytes),
  i4: (bytes) => new Int32Array(bytes),
  i2: (bytes) => new Int16Array(bytes),
  i1: (bytes) => new Int8Array(bytes),
  u8: (bytes) => new BigUint64Array(bytes),
  u4: (bytes) => new Uint32Array(bytes),
  u2: (bytes) => new Uint16Array(bytes),
  u1: (bytes) => new Uint8Array(bytes),
  b1: (bytes) => new Uint8Array(bytes),
};

function textType(characters: number, wide: boolean, swapped: boolean): CellType {
  const width = characters * (wide ? 4 : 1);
  const character = (code: number): string => String.fromCodePoint(code > 0x10ffff ? 0xfffd : code);
  const decode = (bytes: ArrayBuffer): string[] =>
    Array.from({ length: bytes.byteLength / width }, (_, cell) => {
      const codes = new (wide ? Uint32Array : Uint8Array)(bytes, cell * width, characters);
      const used = codes.subarray(0, codes.findLastIndex((code) => code !== 0) + 1);
      return wide ? Array.from(used, character).join('') : Buffer.from(used).toString();
    });
  return { kind: 'text', width, swapped: swapped && wide, decode };
}

function cellType(header: string, name: string): CellType {
  const [, order, letter, digits] = /'descr':\s*'([<>|=]?)([a-zA-Z])(\d*)/.exec(header) ?? [];
  const width = Number(digits);
  if ((letter === 'U' || letter === 'S') && width > 0) return textType(width, letter === 'U', order === '>');
  const decode = NUMBERS[`${letter}${width}`];
  if (decode) return { kind: letter === 'f' ? 'float' : 'integer', width, swapped: order === '>' && width > 1, decode };
  const held = { O: 'pickled Python objects', c: 'complex numbers', M: 'dates' }[letter] ?? 'cells of an unknown type';
  throw new InputError(`${name} holds ${held}; save it again with .astype(float), or .astype(str) for labels`);
}

/** Recuts a stream into pieces of `length` bytes and a shorter last one, each in memory of its own. */
async function* pieces(bytes: Bytes, name: string, skip: number, total: number, length: number) {
  let piece = new Uint8Array(Math.min(length, total));
  let filled = 0;
  try {
    for await (const chunk of bytes.stream()) {
      let at = Math.min(skip, chunk.length);
      skip -= at;
      while (at < chunk.length && total > 0) {
        const copied = chunk.copy(piece, filled, at);
        [at, filled, total] = [at + copied, filled + copied, total - copied];
        if (filled < piece.length) continue;
        yield piece.buffer;
        [piece, filled] = [new Uint8Array(Math.min(length, total)), 0];
      }
    }
  } catch (error) {
    throw new InputError(`cannot read ${name}: ${messageOf(error)}`, { cause: error });
  }
  if (total > 0) throw new InputError(`${name} is cut short; copy or save it again`);
}

async function readHeader(bytes: Bytes, name: string): Promise<{ header: string; dataStart: number }> {
  const length = Math.min(bytes.size, LONGEST_HEADER);
  for await (const piece of pieces(bytes, name, 0, length, length)) {
    const start = Buffer.from(piece);
    if (length < 12 || start.toString('latin1', 0, 6) !== MAGIC) break;
    if (start[6] < 1 || start[6] > 3) throw new InputError(`${name} has .npy version ${start[6]}; 1 to 3 are known`);
    const [first, size] = start[6] === 1 ? [10, start.readUInt16LE(8)] : [12, start.readUInt32LE(8)];
    if (first + size > length) throw new InputError(`${name} has a damaged header; save it again`);
    return { header: start.toString('latin1', first, first + size).replaceAll('"', "'"), dataStart: first + size };
  }
  throw new InputError(`${name} is not a .npy file; write it with numpy.save`);
}

export async function openNumpyBytes(bytes: Bytes, name: string): Promise<NumpyArray> {
  const { header, dataStart } = await readHeader(bytes, name);
  const lengths = /'shape':\s*\(([\d,\sL]*)\)/.exec(header)?.[1];
  const fortran = /'fortran_order':\s*(True|False)/.exec(header)?.[1];
  const shape = (lengths?.match(/\d+/g) ?? []).map(Number);
  if (lengths === undefined || !fortran || !shape.every(Number.isSafeInteger)) {
    throw new InputError(`${name} has a damaged header; save it again`);
  }
  const type = cellType(header, name);
  const size = sizeOf(shape);
  if (dataStart + size * type.width !== bytes.size) {
    const held = bytes.size - dataStart;
    throw new InputError(
      `${name} holds ${held} bytes of cells, not the ${size * type.width} of its shape; save it again`,
    );
  }

  async function* stored(cells: number) {
    for await (const piece of pieces(bytes, name, dataStart, size * type.width, Math.max(1, cells) * type.width)) {
      if (type.swapped) Buffer.from(piece)[`swap${type.kind === 'text' ? 32 : ((8 * type.width) as 16 | 32 | 64)}`]();
      yield type.decode(piece);
    }
  }
  const transposed = fortran === 'True' && shape.length > 1 && size > 0;
  const reversedModes = shape.map((_, mode) => mode).reverse();
  const toRowMajor = (values: Float64Array): Float64Array =>
    transposed ? permute({ shape: shape.toReversed(), values }, reversedModes).values : values;

  async function* chunks(cells: number): AsyncGenerator<Float64Array, void> {
    if (type.kind === 'text') throw new InputError(`${name} holds text where numbers are needed`);
    for await (const piece of stored(transposed ? size : cells)) {
      const values = toRowMajor(toDoubles(piece as ArrayLike<number | bigint>));
      for (let at = 0; at < values.length; at += cells) yield transposed ? values.slice(at, at + cells) : values;
    }
  }
  return {
    name,
    shape,
    kind: type.kind,
    chunks,
    async numbers() {
      let whole: Float64Array = new Float64Array(0);
      for await (whole of chunks(size));
      return whole;
    },
    async labels() {
      let texts: string[] = [];
      for await (const piece of stored(size)) texts = Array.from(piece as ArrayLike<unknown>, String);
      return Array.from(toRowMajor(new Float64Array(size).map((_, cell) => cell)), (cell) => texts[cell]);
    },
  };
}

function toDoubles(cells: ArrayLike<number | bigint>): Float64Array {
  if (cells instanceof Float64Array) return cells;
  if (typeof cells[0] === 'number') return new Float64Array(cells as ArrayLike<number>);
  return new Float64Array(cells.length).map((_, at) => Number(cells[at]));
}

export async function sizeOfFile(path: string, name: string): Promise<number> {
  const file = await stat(path).catch((error: NodeJS.ErrnoException) => {
    throw new InputError(
      error.code === 'ENOENT' ? `there is no file ${name}` : `cannot read ${name}: ${error.message}`,
    );
  });
  if (!file.isFile()) throw new InputError(`${name} is not a file`);
  return file.size;
}

export async function openNpy(path: string, name = path): Promise<NumpyArray> {
  const stream = (): AsyncIterable<Buffer> => createReadStream(path, { highWaterMark: 1 << 20 });
  return openNumpyBytes({ size: await sizeOfFile(path, name), stream }, name);
}
