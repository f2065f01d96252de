// Arrow's reader believes the counts in a file's metadata, and a damaged one keeps it busy for minutes or exhausts
// memory. So the metadata is walked first, and every count is held against the bytes that are there.
import type { FileHandle } from 'node:fs/promises';
import { DictionaryBatch } from 'apache-arrow/fb/dictionary-batch';
import { Endianness } from 'apache-arrow/fb/endianness';
import type { Field } from 'apache-arrow/fb/field';
import type { FieldNode } from 'apache-arrow/fb/field-node';
import { Footer } from 'apache-arrow/fb/footer';
import { Message } from 'apache-arrow/fb/message';
import { MessageHeader } from 'apache-arrow/fb/message-header';
import { RecordBatch } from 'apache-arrow/fb/record-batch';
import { Schema } from 'apache-arrow/fb/schema';
import { ByteBuffer } from 'flatbuffers';

const CONTINUATION = -1;
/** The footer's length and the word ARROW1. */
const TRAILER_BYTES = 10;

function expectThat(holds: boolean): asserts holds {
  if (!holds) throw new Error('its metadata does not fit its size, so it may be cut short');
}

/** Metadata whose lists may hold, all together, no more items than it has bytes. */
class Metadata extends ByteBuffer {
  private items = 0;

  list<Item>(length: number, item: (at: number) => Item | null): Item[] {
    expectThat(length >= 0 && (this.items += length) <= this.capacity());
    return Array.from({ length }, (_, at) => item(at)!);
  }

  checkField(field: Field): void {
    this.list(field.customMetadataLength(), () => null);
    this.list(field.childrenLength(), (at) => this.checkField(field.children(at)!));
  }

  checkSchema(schema: Schema | null): void {
    expectThat(schema !== null);
    // The library does not look, and would take every number's bytes in the wrong order.
    if (schema.endianness() === Endianness.Big)
      throw new Error('it is big-endian; save it again on a little-endian machine');
    this.list(schema.customMetadataLength(), () => null);
    this.list(schema.fieldsLength(), (at) => this.checkField(schema.fields(at)!));
  }

  checkBatch(batch: RecordBatch | null, bodyLength: bigint): void {
    expectThat(batch !== null);
    const nodes = this.list(batch.nodesLength(), (at) => batch.nodes(at));
    // Uncompressed, a cell takes a bit at least, unless its column is all null.
    const isHeld = (node: FieldNode): boolean => node.length() - node.nullCount() <= 8n * bodyLength;
    expectThat(batch.compression() !== null || nodes.every(isHeld));
    expectThat(
      nodes[0]?.length() === batch.length() &&
        nodes.every((node) => node.length() >= 0 && node.nullCount() <= node.length()),
    );
    const buffers = this.list(batch.buffersLength(), (at) => batch.buffers(at));
    expectThat(
      buffers.every(
        (buffer) => buffer.offset() >= 0 && buffer.length() >= 0 && buffer.offset() + buffer.length() <= bodyLength,
      ),
    );
    expectThat(
      this.list(batch.variadicBufferCountsLength(), (at) => batch.variadicBufferCounts(at)).every(
        (count) => count <= buffers.length,
      ),
    );
  }
}

async function readAt(file: FileHandle, size: number, start: number, length: number): Promise<Buffer> {
  expectThat(start >= 0 && length >= 0 && start + length <= size);
  return (await file.read(Buffer.alloc(length), 0, length, start)).buffer;
}

/** Returns where the next message starts, or `size` after the mark that ends a stream. */
async function checkMessage(file: FileHandle, size: number, start: number): Promise<number> {
  const wordAt = async (at: number): Promise<number> => (await readAt(file, size, at, 4)).readInt32LE();
  if ((await wordAt(start)) === CONTINUATION) start += 4;
  const length = await wordAt(start);
  if (length === 0) return size;
  const metadata = new Metadata(await readAt(file, size, start + 4, length));
  const message = Message.getRootAsMessage(metadata);
  const [type, bodyLength] = [message.headerType(), message.bodyLength()];
  const end = start + 4 + length + Number(bodyLength);
  expectThat(bodyLength >= 0 && end <= size);
  metadata.list(message.customMetadataLength(), () => null);
  if (type === MessageHeader.Schema) metadata.checkSchema(message.header(new Schema()) as Schema | null);
  else if (type === MessageHeader.RecordBatch)
    metadata.checkBatch(message.header(new RecordBatch()) as RecordBatch | null, bodyLength);
  else {
    expectThat(type === MessageHeader.DictionaryBatch);
    metadata.checkBatch((message.header(new DictionaryBatch()) as DictionaryBatch | null)?.data() ?? null, bodyLength);
  }
  return end;
}

/** Throws unless the library can safely be given the file. */
export async function checkArrow(file: FileHandle, hasFooter: boolean): Promise<void> {
  const { size } = await file.stat();
  if (!hasFooter) {
    for (let start = 0; start < size;) start = await checkMessage(file, size, start);
    return;
  }
  const trailer = await readAt(file, size, size - TRAILER_BYTES, TRAILER_BYTES);
  expectThat(trailer.toString('latin1', 4) === 'ARROW1');
  const length = trailer.readInt32LE();
  const metadata = new Metadata(await readAt(file, size, size - TRAILER_BYTES - length, length));
  const footer = Footer.getRootAsFooter(metadata);
  metadata.checkSchema(footer.schema());
  const dictionaries = metadata.list(footer.dictionariesLength(), (at) => footer.dictionaries(at));
  for (const block of [
    ...dictionaries,
    ...metadata.list(footer.recordBatchesLength(), (at) => footer.recordBatches(at)),
  ]) {
    expectThat((await checkMessage(file, size, Number(block.offset()))) < size);
  }
}
