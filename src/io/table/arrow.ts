import type { ReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import {
  CompressionType,
  compressionRegistry,
  DataType,
  RecordBatchReader,
  Schema,
  type AsyncRecordBatchStreamReader,
  type Field,
  type RecordBatch,
  type Vector,
} from 'apache-arrow';
import { InputError, messageOf } from '../../errors.js';
import { nameOf, type DataSource } from '../source.js';
import { checkArrow } from './arrow-check.js';
import { cellTexts } from './arrow-text.js';
import { nestedColumnError, pandasIndex, placeByRow, type Table, type TableBatch } from './table.js';

const BATCH_SIZE = 1 << 13;
const LENGTH_PREFIX = 8;

async function registerCodecs(): Promise<void> {
  const [lz4, zstd] = await Promise.all([import('lz4-napi'), import('@bokuweb/zstd-wasm')]);
  await zstd.init();
  // A copy, since a pooled buffer may not be aligned for 64-bit columns.
  compressionRegistry.set(CompressionType.LZ4_FRAME, {
    decode: (bytes) => new Uint8Array(lz4.decompressFrameSync(Buffer.from(bytes))),
  });
  compressionRegistry.set(CompressionType.ZSTD, {
    decode(bytes) {
      // A streamed frame does not state its size, but Arrow stores that just before it.
      const size = new DataView(bytes.buffer).getBigInt64(bytes.byteOffset - LENGTH_PREFIX, true);
      return zstd.decompress(bytes, { defaultHeapSize: Number(size) });
    },
  });
}

let codecs: Promise<void> | undefined;

/** Lends an open reader to `use`. Whatever goes wrong within the library is the file's fault. */
async function* withReader<Item>(
  source: DataSource,
  isFile: boolean,
  use: (reader: AsyncRecordBatchStreamReader) => AsyncIterable<Item> | Item[],
): AsyncGenerator<Item> {
  const file = await open(source.path);
  try {
    await checkArrow(file, isFile);
    const stream = (): ReadStream => file.createReadStream({ start: 0, highWaterMark: 1 << 20 });
    const reader = await (isFile ? RecordBatchReader.from(file) : RecordBatchReader.from(stream()));
    await reader.open();
    yield* use(reader as AsyncRecordBatchStreamReader);
  } catch (error) {
    const reason = messageOf(error).split('\n')[0];
    throw new InputError(`${nameOf(source)} is damaged, or is Arrow that cannot be read: ${reason}`, { cause: error });
  } finally {
    await file.close();
  }
}

const isNested = (type: DataType): boolean =>
  DataType.isDictionary(type) ? isNested(type.dictionary as DataType) : type.children?.length > 0;

const isNumeric = (type: DataType): boolean => DataType.isInt(type) || DataType.isFloat(type) || DataType.isBool(type);

function* slices(batch: RecordBatch, textColumns: readonly number[], valueColumn?: number): Generator<TableBatch> {
  const value: Vector | null = valueColumn === undefined ? null : batch.getChildAt(valueColumn);
  for (let first = 0; first < batch.numRows; first += BATCH_SIZE) {
    const size = Math.min(BATCH_SIZE, batch.numRows - first);
    const textsOf = (vector: Vector): string[] => {
      const textOf = cellTexts(vector);
      const texts: string[] = [];
      for (let row = first; row < first + size; row++) texts.push(textOf(row));
      return texts;
    };
    const numbersOf = (vector: Vector): Float64Array =>
      new Float64Array(size).map((_, row) => Number(vector.get(first + row) ?? NaN));
    const values = value ? (isNumeric(value.type as DataType) ? numbersOf(value) : textsOf(value)) : undefined;
    yield { size, texts: textColumns.map((column) => textsOf(batch.getChildAt(column)!)), values };
  }
}

/** Arrow IPC, in the file format (which is also Feather 2) or the stream format. */
export async function openArrow(source: DataSource, isFile: boolean): Promise<Table> {
  const name = nameOf(source);
  await (codecs ??= registerCodecs());
  let schema = new Schema();
  for await (schema of withReader(source, isFile, (reader) => [reader.schema]));
  const fields = schema.fields as Field<DataType>[];
  return {
    name,
    columns: fields.map((field) => (field.name ?? '').trim()),
    hasHeader: true,
    indexColumns: pandasIndex(schema.metadata.get('pandas')),
    async *read(textColumns, valueColumn) {
      const nested = fields.find(({ type }, at) => (textColumns.includes(at) || at === valueColumn) && isNested(type));
      if (nested) throw nestedColumnError(name, nested.name);
      yield* withReader(source, isFile, async function* (reader) {
        for await (const batch of reader) yield* slices(batch, textColumns, valueColumn);
      });
    },
    place: placeByRow(name),
  };
}
