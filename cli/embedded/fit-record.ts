// Which fit a checkpoint folder belongs to, so that --resume never goes on with other data or options.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { JobSpec } from '../../proto/job-spec.js';
import { InputError } from '../../src/errors.js';
import { listParts } from '../../src/io/parts.js';
import { nameOf, readOptions } from '../../src/io/source.js';
import { parseOptions } from '../../src/methods/options.js';
import { loadMethod } from '../../src/methods/registry.js';
import { flagOf } from '../../src/schemas.js';

export const RECORD = 'fit.json';
const RECORD_VERSION = 1;

interface FitRecord {
  readonly version: number;
  readonly method: string;
  readonly options: Record<string, unknown>;
  /** How the data is read, with a digest in place of each file's name. */
  readonly input: Record<string, unknown>;
}

/** Of a file, a folder or a pattern's files. A pipe has none, because reading it would use it up. */
async function digestOf(path: string, checkpointFolder: string, signal?: AbortSignal): Promise<string | undefined> {
  const hash = createHash('sha256');
  let files = 0;
  const add = async (member: string): Promise<void> => {
    const status = await stat(member).catch(() => undefined);
    if (status?.isFile()) {
      files++;
      for await (const chunk of createReadStream(member, { highWaterMark: 1 << 20, signal }))
        hash.update(chunk as Buffer);
    } else if (status?.isDirectory()) {
      for (const name of (await readdir(member)).sort()) {
        if (resolve(member, name) === resolve(checkpointFolder)) continue;
        hash.update(name);
        await add(join(member, name));
      }
    }
  };
  await add(path);
  if (files === 0) for (const part of await listParts({ path })) await add(part.path);
  return files > 0 ? hash.digest('hex') : undefined;
}

async function recordOf({ method, options, input }: JobSpec, folder: string, signal?: AbortSignal): Promise<FitRecord> {
  const described: Record<string, unknown> = { data: await digestOf(input.path, folder, signal) };
  for (const [name, schema] of Object.entries(readOptions.shape)) {
    const value = input[name as keyof typeof readOptions.shape];
    described[name] = value && schema.meta()?.file ? await digestOf(value as string, folder, signal) : value;
  }
  return { version: RECORD_VERSION, method, options, input: described };
}

function firstDifference(a: object, b: object): string | undefined {
  const [left, right] = [a, b] as Record<string, unknown>[];
  return Object.keys({ ...a, ...b }).find((key) => !isDeepStrictEqual(left[key], right[key]));
}

export async function writeRecord(folder: string, spec: JobSpec, signal: AbortSignal): Promise<void> {
  await writeFile(join(folder, RECORD), JSON.stringify(await recordOf(spec, folder, signal)));
}

/** Refuses to go on from a folder unless the same method, options and data made it. */
export async function requireSameFit(folder: string, spec: JobSpec): Promise<void> {
  const refusal = (cause: string) => new InputError(`cannot resume: ${cause}; leave out --resume to start again`);
  const before = await readFile(join(folder, RECORD), 'utf8')
    .then((text) => JSON.parse(text) as FitRecord)
    .catch(() => undefined);
  if (before?.version !== RECORD_VERSION) throw refusal(`there is no interrupted fit in ${folder}`);
  if (before.method !== spec.method) throw refusal(`the interrupted fit used the method ${before.method}`);
  if (before.input.data === undefined) throw refusal('the interrupted fit read a pipe, so its data cannot be compared');
  const method = await loadMethod(spec.method);
  const option = firstDifference(parseOptions(method, before.options), parseOptions(method, spec.options));
  if (option) throw refusal(`${flagOf(option)} differs from the interrupted fit's`);
  const input = firstDifference(before.input, (await recordOf(spec, folder)).input);
  if (input === 'data') throw refusal(`${nameOf(spec.input)} is not the interrupted fit's data`);
  if (input) throw refusal(`${flagOf(input)} differs from the interrupted fit's`);
}
