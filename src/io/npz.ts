import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { crc32, createInflateRaw } from 'node:zlib';
import yauzl from 'yauzl';
import { InputError, messageOf } from '../errors.js';
import { openNumpyBytes, sizeOfFile, type Bytes, type NumpyArray } from './npy.js';

/** An archive's arrays by name, in its order. Each is opened on demand, so an odd one that is not used does no harm. */
export type NumpyArchive = ReadonlyMap<string, () => Promise<NumpyArray>>;

/** Deflate cannot do better, so a larger claim is false and must not size an allocation. */
const BEST_COMPRESSION = 1040;

function bytesOf(path: string, start: number, entry: yauzl.Entry): Bytes {
  async function* stream(): AsyncGenerator<Buffer> {
    const raw = createReadStream(path, { start, end: start + entry.compressedSize - 1, highWaterMark: 1 << 20 });
    // An error of either stream reaches the loop below.
    const chunks = entry.compressionMethod ? pipeline(raw, createInflateRaw({ chunkSize: 1 << 18 }), () => {}) : raw;
    let [checksum, size] = [0, 0];
    for await (const chunk of chunks as AsyncIterable<Buffer>) {
      checksum = crc32(chunk, checksum);
      size += chunk.length;
      // Checked before the last bytes go out, since a reader that has them all may not ask again.
      if (size >= entry.uncompressedSize && (size > entry.uncompressedSize || checksum !== entry.crc32)) {
        throw new Error('its checksum is wrong; copy or save it again');
      }
      yield chunk;
    }
  }
  return { size: entry.uncompressedSize, stream };
}

export async function openNpz(path: string, name = path): Promise<NumpyArchive> {
  await sizeOfFile(path, name);
  const arrays = new Map<string, () => Promise<NumpyArray>>();
  let archive: yauzl.ZipFile | undefined;
  try {
    archive = await yauzl.openPromise(path, { autoClose: false });
    for await (const entry of archive.eachEntry()) {
      if (!entry.fileName.endsWith('.npy')) continue;
      const key = entry.fileName.slice(0, -'.npy'.length);
      if (!entry.canDecodeFileData()) throw new Error(`${key} is encrypted, or compressed by other means than deflate`);
      if (entry.uncompressedSize > entry.compressedSize * BEST_COMPRESSION) throw new Error(`${key} has a false size`);
      const { fileDataStart } = await archive.readLocalFileHeaderPromise(entry, { minimal: true });
      arrays.set(key, () => openNumpyBytes(bytesOf(path, fileDataStart, entry), `${name} (array ${key})`));
    }
  } catch (error) {
    throw new InputError(`${name} is not a whole .npz file (${messageOf(error)}); write it with numpy.savez`, {
      cause: error,
    });
  } finally {
    archive?.close();
  }
  if (arrays.size === 0) throw new InputError(`${name} holds no arrays; write it with numpy.savez`);
  return arrays;
}
