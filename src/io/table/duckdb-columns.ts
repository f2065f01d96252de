// Columns straight from the memory of DuckDB's chunks, without a call into the binding for each cell.
import duckdb, { type DataChunk } from '@duckdb/node-bindings';

const STRING_WORDS = 4;
const INLINE_BYTES = 12;
const CACHE_BITS = 16;
/** Far less than a page, so the bytes between two strings this close are readable. */
const MAX_GAP = 512;

const addressAt = (slots: Uint32Array, at: number): number => slots[at + 2] + slots[at + 3] * 2 ** 32;

/** The memory of a long string and of those that follow it closely. Each call into the binding takes a microsecond. */
function spanFrom(slots: Uint32Array, first: number): Buffer {
  const start = addressAt(slots, first);
  let end = start + slots[first];
  for (let at = first + STRING_WORDS; at < slots.length; at += STRING_WORDS) {
    if (slots[at] <= INLINE_BYTES) continue;
    const address = addressAt(slots, at);
    if (address < start || address > end + MAX_GAP) break;
    end = Math.max(end, address + slots[at]);
  }
  const bytes = duckdb.get_data_from_pointer(
    slots.buffer as ArrayBuffer,
    slots.byteOffset + 4 * first + 8,
    end - start,
  );
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/**
 * Reads columns that hold no null. DuckDB keeps a short string within its 16-byte slot, padded with zeros, so the
 * slot itself is a key under which to remember the decoded label.
 */
export class ColumnReader {
  private readonly slots = new Uint32Array(STRING_WORDS << CACHE_BITS);
  private readonly strings = new Array<string>(1 << CACHE_BITS).fill('');

  numbers(chunk: DataChunk, column: number): Float64Array {
    return new Float64Array(this.bytes(chunk, column, 8).slice().buffer);
  }

  endsWithTrue(chunk: DataChunk, column: number): boolean {
    return this.bytes(chunk, column, 1).at(-1) === 1;
  }

  texts(chunk: DataChunk, column: number): string[] {
    const { slots, strings } = this;
    const data = this.bytes(chunk, column, 4 * STRING_WORDS);
    const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
    const words = new Uint32Array(data.buffer, data.byteOffset, data.length / 4);
    const texts: string[] = [];
    let [span, spanAddress]: [Buffer, number] = [Buffer.alloc(0), 0];
    for (let at = 0; at < words.length; at += STRING_WORDS) {
      const length = words[at];
      if (length > INLINE_BYTES) {
        const offset = addressAt(words, at) - spanAddress;
        if (offset >= 0 && offset + length <= span.length)
          texts.push(span.toString('utf8', offset, offset + length).trim());
        else {
          [span, spanAddress] = [spanFrom(words, at), addressAt(words, at)];
          texts.push(span.toString('utf8', 0, length).trim());
        }
        continue;
      }
      let hash = length;
      for (let word = 1; word < STRING_WORDS; word++)
        hash = Math.imul(hash ^ (hash >>> 15) ^ words[at + word], 0x9e3779b1);
      const entry = hash >>> (32 - CACHE_BITS);
      let word = 0;
      while (word < STRING_WORDS && slots[entry * STRING_WORDS + word] === words[at + word]) word++;
      if (word < STRING_WORDS) {
        for (; word < STRING_WORDS; word++) slots[entry * STRING_WORDS + word] = words[at + word];
        strings[entry] = bytes.toString('utf8', 4 * at + 4, 4 * at + 4 + length).trim();
      }
      texts.push(strings[entry]);
    }
    return texts;
  }

  private bytes(chunk: DataChunk, column: number, width: number): Uint8Array {
    const length = duckdb.data_chunk_get_size(chunk) * width;
    const data = duckdb.vector_get_data(duckdb.data_chunk_get_vector(chunk, column), length);
    return new Uint8Array(data.buffer, data.byteOffset, data.length);
  }
}
