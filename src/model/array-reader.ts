// Reads an array's file back. Arrow's table reader believes the counts in a file's metadata, and a damaged count keeps
// it busy for minutes. The layout is known here, so only the place of each buffer is looked up, and checked.
import { Footer } from 'apache-arrow/fb/footer';
import { Message } from 'apache-arrow/fb/message';
import { RecordBatch } from 'apache-arrow/fb/record-batch';
import { ByteBuffer } from 'flatbuffers';
import type { NumberArray } from '../tensor/block.js';
import type { Labels } from '../tensor/entries.js';
import { ARRAY_TYPES, MAX_COLUMNS, widthOf, type ArrayLayout } from './array-file.js';
import type { ModelArray } from './model.js';

/** The footer's length and the word ARROW1. */
const TRAILER_BYTES = 10;
/** A marker and the message's length. */
const MESSAGE_PREFIX_BYTES = 8;

/** Hands out the buffers of the file's one record batch, in order. */
class Buffers {
  private readonly batch: RecordBatch;
  private readonly body: Uint8Array;
  private next = 0;

  constructor(bytes: Uint8Array) {
    const footerEnd = bytes.length - TRAILER_BYTES;
    const footerBytes = new DataView(bytes.buffer, bytes.byteOffset, bytes.length).getUint32(footerEnd, true);
    const block = Footer.getRootAsFooter(new ByteBuffer(bytes.subarray(footerEnd - footerBytes))).recordBatches(0);
    const start = Number(block?.offset());
    const message = Message.getRootAsMessage(new ByteBuffer(bytes.subarray(start + MESSAGE_PREFIX_BYTES)));
    const batch = message.header(new RecordBatch()) as RecordBatch | null;
    if (!block || !batch) throw new Error('it has no record batch');
    this.batch = batch;
    this.body = bytes.subarray(start + block.metaDataLength());
  }

  /** Passes over a column's bitmap of nulls, of which there are none. */
  column(): this {
    this.next++;
    return this;
  }

  /** A copy of the next buffer's first bytes. */
  take(length: number): ArrayBuffer {
    const buffer = this.batch.buffers(this.next++);
    const [start, size] = [Number(buffer?.offset()), Number(buffer?.length())];
    if (!(start >= 0 && length >= 0 && length <= size && start + length <= this.body.length))
      throw new Error('a column is short');
    return new Uint8Array(this.body.subarray(start, start + length)).buffer;
  }
}

function readLabels(buffers: Buffers, kind: ArrayLayout['labels'], rows: number): Labels {
  if (kind === 'indices') return Float64Array.from(new BigInt64Array(buffers.column().take(8 * rows)), Number);
  const offsets = new Int32Array(buffers.column().take(4 * (rows + 1)));
  const text = Buffer.from(buffers.take(offsets[rows]));
  return Array.from({ length: rows }, (_, row) => {
    if (offsets[row] < 0 || offsets[row + 1] < offsets[row]) throw new Error('its labels overlap');
    return text.toString('utf8', offsets[row], offsets[row + 1]);
  });
}

function readValues(buffers: Buffers, { type }: ArrayLayout, rows: number, width: number): NumberArray {
  const Type = ARRAY_TYPES[type];
  const read = (length: number): NumberArray => new Type(buffers.column().take(length * Type.BYTES_PER_ELEMENT));
  if (width > MAX_COLUMNS) buffers.column();
  if (width > MAX_COLUMNS || width === 1) return read(rows * width);
  const values = new Type(rows * width);
  for (let component = 0; component < width; component++) {
    const column = read(rows);
    for (let row = 0; row < rows; row++) values[row * width + component] = column[row];
  }
  return values;
}

/** Throws where the file does not hold an array of that layout. */
export function decodeArray(bytes: Uint8Array, layout: ArrayLayout): ModelArray {
  const { shape, type, labels } = layout;
  const [rows, width] = [shape[0] ?? 1, widthOf(shape)];
  if (!(rows * Math.max(width, 1) <= bytes.length)) throw new Error('it is too short for its shape');
  if (rows === 0) {
    return {
      shape,
      values: new ARRAY_TYPES[type](0),
      ...(labels && { labels: labels === 'text' ? [] : new Float64Array() }),
    };
  }
  const buffers = new Buffers(bytes);
  const labelled = labels && { labels: readLabels(buffers, labels, rows) };
  return { shape, values: readValues(buffers, layout, rows, width), ...labelled };
}
