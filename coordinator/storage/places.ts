import { createWriteStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { InputError } from '../../src/errors.js';
import { checkModelTarget, saveModelFiles } from '../../src/model/store.js';
import { Refusal } from '../refusal.js';
import type { Bundle } from './bundle.js';
import { parseLocation, type Location } from './location.js';
import type { Roots } from './roots.js';
import type { S3 } from './s3.js';
import { writeTree } from './tree.js';

function parseOutside(text: string): Extract<Location, { kind: 'file' | 's3' }> {
  const location = parseLocation(text);
  if (location.kind === 'file' || location.kind === 's3') return location;
  throw new InputError(`a model cannot be written to ${text}; write file:/PATH or s3://BUCKET/PREFIX`);
}

/** The places outside the coordinator that its operator has opened to jobs: `file:` and `s3:` locations. */
export class Places {
  constructor(
    private readonly roots: Roots,
    private readonly configuredS3?: S3,
  ) {}

  async checkInput(text: string): Promise<void> {
    const location = parseOutside(text);
    if (location.kind === 's3') await this.s3.isFolder(location);
    else if (!(await this.roots.isFolder(location.path))) await (await this.roots.openFile(location.path)).close();
  }

  /** A run reads a private copy, because its readers open files by name and a name can be made to lead elsewhere. */
  async copyInput(text: string, target: string, signal: AbortSignal): Promise<void> {
    const location = parseOutside(text);
    if (location.kind === 's3') {
      if (await this.s3.isFolder(location)) await writeTree(this.s3.readFolder(location), target, text, signal);
      else await pipeline(this.s3.read(location), createWriteStream(target), { signal });
    } else if (await this.roots.isFolder(location.path)) {
      await writeTree(this.roots.readFolder(location.path), target, text, signal);
    } else {
      await pipeline(await this.roots.read(location.path), createWriteStream(target), { signal });
    }
  }

  async checkOutput(text: string): Promise<void> {
    const location = parseOutside(text);
    if (location.kind === 's3') await this.s3.checkModelTarget(location);
    else await checkModelTarget(await this.roots.resolve(location.path));
  }

  async writeModel(text: string, model: Bundle, folder: string): Promise<void> {
    const location = parseOutside(text);
    if (location.kind === 's3') return this.s3.writeModel(location, model, folder);
    async function* files(): AsyncGenerator<[string, Uint8Array]> {
      for (const { name } of model.files) yield [name, await readFile(join(folder, name))];
    }
    await saveModelFiles(files(), await this.roots.resolve(location.path));
  }

  private get s3(): S3 {
    if (!this.configuredS3)
      throw new Refusal(403, 'the coordinator has no S3 storage; its operator sets --s3-endpoint');
    return this.configuredS3;
  }
}
