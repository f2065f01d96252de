// Readers look at a file more than once and by position, which neither a pipe nor gzip allows.
import { createReadStream } from 'node:fs';
import { mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isPipe, isStandardInput } from './pipes.js';
import { nameOf, type DataSource } from './source.js';
import { fileError, isGzipped, readBytes } from './text-file.js';

/** A private folder that is made when first asked for. */
export class WorkingFolder {
  private made?: string;

  constructor(private readonly parent = tmpdir()) {}

  async path(): Promise<string> {
    return (this.made ??= await mkdtemp(join(this.parent, 'lacuna-read-')));
  }

  async file(name: string): Promise<string> {
    return join(await this.path(), name);
  }

  async remove(): Promise<void> {
    if (this.made) await rm(this.made, { recursive: true, force: true });
  }
}

async function saveBytes(chunks: AsyncIterable<Buffer>, path: string): Promise<string> {
  const file = await open(path, 'w', 0o600);
  try {
    for await (const chunk of chunks) await file.appendFile(chunk);
    return path;
  } finally {
    await file.close();
  }
}

/** The source itself, or a copy if it is standard input or a pipe. */
export async function unpiped(source: DataSource, folder: WorkingFolder): Promise<DataSource> {
  if (!isPipe(source)) return source;
  const name = nameOf(source);
  const copy = await folder.file('piped');
  try {
    const stream = createReadStream(source.path, isStandardInput(source) ? { fd: 0, autoClose: false } : {});
    return { ...source, name, path: await saveBytes(stream, copy) };
  } catch (error) {
    throw fileError(error, name);
  }
}

/** The source itself, or a copy if it is gzipped. */
export async function gunzipped<Source extends DataSource>(source: Source, folder: WorkingFolder): Promise<Source> {
  if (!(await isGzipped(source.path))) return source;
  return { ...source, name: nameOf(source), path: await saveBytes(readBytes(source), await folder.file('gunzipped')) };
}
