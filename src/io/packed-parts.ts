// The parts of a folder or glob as one file, so that they can be sent to a coordinator like any other data:
// a line with the format's name and version, a line of JSON that lists the parts, then their bytes.
import { createReadStream } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import { z } from 'zod';
import { InputError } from '../errors.js';
import { listParts, type Part } from './parts.js';
import { nameOf, type DataSource } from './source.js';
import { NEWLINE } from './text-file.js';
import { saveBytes, unpiped, WorkingFolder } from './working-copy.js';

export const PACKED_PARTS = 'lacuna-parts 1\n';
const MAX_LIST_BYTES = 1 << 25;

const partList = z.array(
  z.object({ name: z.string(), size: z.number().int().min(0), constants: z.array(z.tuple([z.string(), z.string()])) }),
);

async function* pack(parts: readonly Part[]): AsyncGenerator<Buffer> {
  const list = [];
  for (const part of parts)
    list.push({ name: nameOf(part), size: (await stat(part.path)).size, constants: part.constants ?? [] });
  yield Buffer.from(`${PACKED_PARTS}${JSON.stringify(list)}\n`);
  for (const { path } of parts) yield* createReadStream(path) as AsyncIterable<Buffer>;
}

/** Lends `use` one regular file that reads as `path` does, which may also be a folder, a glob or standard input. */
export async function withOneFile<Result>(path: string, use: (file: string) => Promise<Result>): Promise<Result> {
  const folder = new WorkingFolder();
  try {
    const source = await unpiped({ path }, folder);
    const parts = await listParts(source);
    return await use(
      parts[0].path === source.path ? source.path : await saveBytes(pack(parts), await folder.file('parts')),
    );
  } finally {
    await folder.remove();
  }
}

async function readList(source: DataSource): Promise<{ list: z.infer<typeof partList>; start: number }> {
  const file = await open(source.path);
  try {
    const { size } = await file.stat();
    const { buffer } = await file.read(Buffer.alloc(Math.min(size, MAX_LIST_BYTES)));
    const start = buffer.indexOf(NEWLINE, PACKED_PARTS.length) + 1;
    const list = partList.parse(JSON.parse(buffer.toString('utf8', PACKED_PARTS.length, start)));
    if (list.reduce((end, part) => end + part.size, start) !== size) throw new Error('the sizes do not add up');
    return { list, start };
  } catch (cause) {
    throw new InputError(`${nameOf(source)} is a damaged pack of parts. Send the data again.`, { cause });
  } finally {
    await file.close();
  }
}

/** Each part in turn, in a file that lasts until the next is asked for. */
export async function* unpackParts(source: DataSource, folder: WorkingFolder): AsyncGenerator<Part> {
  const { list, start: first } = await readList(source);
  let start = first;
  for (const { name, size, constants } of list) {
    const bytes = size > 0 ? createReadStream(source.path, { start, end: start + size - 1 }) : [];
    yield { ...source, name, constants, path: await saveBytes(bytes, await folder.file('part')) };
    start += size;
  }
}
