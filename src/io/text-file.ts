import { isAscii, isUtf8 } from 'node:buffer';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { TextDecoder } from 'node:util';
import { createGunzip } from 'node:zlib';
import { InputError, messageOf } from '../errors.js';
import type { Notify } from '../model/model.js';
import { nameOf, type DataSource } from './source.js';

export const NEWLINE = 10;
const RETURN = 13;
const CHUNK_BYTES = 1 << 18;
export const MAX_LINE_BYTES = 1 << 21;

const FILE_FAULTS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file. Check the path.',
  ENOTDIR: 'no such file. Check the path.',
  EACCES: 'permission to read it is denied.',
  EISDIR: 'it is a folder, not a file.',
};

/** Turns a failure to open or unpack a file into words for the user. Other errors pass unchanged. */
export function fileError(error: unknown, name: string): unknown {
  const code = (error as NodeJS.ErrnoException).code ?? '';
  if (code in FILE_FAULTS) return new InputError(`${name}: ${FILE_FAULTS[code]}`, { cause: error });
  if (!code.startsWith('Z_')) return error;
  return new InputError(`${name}: the gzip data is damaged or cut short (${messageOf(error)}). Copy the file again.`);
}

const isGzip = (bytes: Uint8Array): boolean => bytes[0] === 0x1f && bytes[1] === 0x8b;

export async function isGzipped(path: string): Promise<boolean> {
  const file = await open(path);
  return isGzip((await file.read(Buffer.alloc(2), 0, 2, 0).finally(() => file.close())).buffer);
}

/** A file's bytes, gunzipped if need be. A chunk lasts until the next is asked for. */
export async function* readBytes(source: DataSource): AsyncGenerator<Buffer> {
  let file;
  try {
    file = await open(source.path);
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    let { bytesRead } = await file.read(buffer, 0, buffer.length, 0);
    if (bytesRead >= 2 && isGzip(buffer)) {
      const packed = file.createReadStream({ start: 0, autoClose: false });
      // The loop below receives the pipeline's errors.
      yield* pipeline(packed, createGunzip({ chunkSize: CHUNK_BYTES }), () => {}) as AsyncIterable<Buffer>;
      return;
    }
    for (let position = 0; bytesRead > 0;) {
      yield buffer.subarray(0, bytesRead);
      position += bytesRead;
      ({ bytesRead } = await file.read(buffer, 0, buffer.length, position));
    }
  } catch (error) {
    throw fileError(error, nameOf(source));
  } finally {
    await file?.close();
  }
}

/** UTF-16 shows in its byte-order mark, or else in the zero byte of every ASCII character. */
function wideEncoding(start: Buffer): string | undefined {
  if (start[0] === 0xff && start[1] === 0xfe) return 'utf-16le';
  if (start[0] === 0xfe && start[1] === 0xff) return 'utf-16be';
  if (start[0] && start[1] === 0 && start[2] && start[3] === 0) return 'utf-16le';
  return start[0] === 0 && start[1] && start[2] === 0 && start[3] ? 'utf-16be' : undefined;
}

function decoderFor(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding);
  } catch {
    throw new InputError(`--encoding ${encoding} is not known. Try utf-8, utf-16le, windows-1252 or shift_jis.`);
  }
}

/** Recodes as UTF-8 a file whose encoding is stated or is UTF-16. */
async function* recoded(source: DataSource): AsyncGenerator<Buffer> {
  let decoder: TextDecoder | null | undefined;
  for await (const chunk of readBytes(source)) {
    if (decoder === undefined) {
      const encoding = wideEncoding(chunk) ?? source.encoding;
      decoder = encoding ? decoderFor(encoding) : null;
    }
    yield decoder ? Buffer.from(decoder.decode(chunk, { stream: true })) : chunk;
  }
  if (decoder) yield Buffer.from(decoder.decode());
}

async function* wholeLines(chunks: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  let buffer = Buffer.alloc(0);
  let held = 0;
  for await (const chunk of chunks) {
    if (held + chunk.length >= buffer.length) buffer = Buffer.concat([buffer], 2 * (held + chunk.length) + 1);
    held += chunk.copy(buffer, held);
    const text = buffer.subarray(0, held);
    // A return at the very end may be half of a CRLF.
    const end = text.lastIndexOf(NEWLINE) + 1 || text.subarray(0, -1).lastIndexOf(RETURN) + 1;
    if (end > 0) yield text.subarray(0, end);
    held = text.copy(buffer, 0, end);
    if (held > MAX_LINE_BYTES)
      throw new InputError(`${name}: a line is longer than 2 MB. Is this a text file of entries?`);
  }
  if (held === 0) return;
  buffer[held] = NEWLINE;
  yield buffer.subarray(0, held + 1);
}

const withNewlines = (lines: Buffer): Buffer =>
  lines.includes(RETURN) ? Buffer.from(lines.toString('latin1').replace(/\r\r?\n|\r/g, '\n'), 'latin1') : lines;

/** Text in a legacy encoding seldom spells a valid UTF-8 character by chance. */
function isMostlyUtf8(lines: Buffer): boolean {
  const foreign = lines.toString().match(/[^\p{ASCII}]/gu)!;
  return 2 * foreign.filter((character) => character === '\ufffd').length <= foreign.length;
}

async function strayByteError(source: DataSource): Promise<InputError> {
  let number = 0;
  for await (const chunk of wholeLines(recoded(source), nameOf(source))) {
    const lines = withNewlines(chunk).toString('latin1').split('\n');
    const stray = lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1')));
    number += stray < 0 ? lines.length - 1 : stray + 1;
    if (stray >= 0) break;
  }
  return new InputError(
    `${nameOf(source)}, line ${number}: a byte is not UTF-8, though other text is. Correct it, or give --encoding.`,
  );
}

/**
 * A text file as chunks of whole lines in UTF-8, each line ending in LF, however it was saved. A chunk lasts until
 * the next is asked for.
 */
export async function* readText(source: DataSource, notify: Notify): AsyncGenerator<Buffer> {
  const name = nameOf(source);
  let legacy: TextDecoder | undefined;
  let sawUtf8 = false;
  let first = true;
  for await (const chunk of wholeLines(recoded(source), name)) {
    let lines = withNewlines(chunk);
    if (first && lines.toString('utf8', 0, 3) === '\ufeff') lines = lines.subarray(3);
    first = false;
    if (isAscii(lines)) yield lines;
    else if (!legacy && isUtf8(lines)) {
      sawUtf8 = true;
      yield lines;
    } else if (sawUtf8 || (!legacy && isMostlyUtf8(lines))) {
      throw await strayByteError(source);
    } else {
      if (!legacy) notify(`${name} is not UTF-8, so it is read as Windows-1252. --encoding names another encoding.`);
      legacy ??= decoderFor('windows-1252');
      yield Buffer.from(legacy.decode(lines, { stream: true }));
    }
  }
}
