// The folder in which an embedded fit keeps its blocks and checkpoints, and the record of which fit they belong to.
import { createHash, type Hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, open, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { JobSpec } from '../../proto/job-spec.js';
import { InputError, messageOf } from '../../src/errors.js';
import { readOptions } from '../../src/io/source.js';
import { flagOf, parseOptions } from '../../src/methods/options.js';
import { loadMethod } from '../../src/methods/registry.js';

const RECORD = 'fit.json';
const RECORD_VERSION = 1;
const OWN_FILE = /^(fit\.json|manifest|checkpoint-[ab]|block-.+)(\.partial)?$/;

interface FitRecord {
  readonly version: number;
  readonly method: string;
  readonly options: Record<string, unknown>;
  /** How the data is read, with a digest in place of each file's name. */
  readonly input: Record<string, unknown>;
}

/** A pipe or a missing file adds nothing: reading the first would use it up, and loading reports the second. */
async function addContent(hash: Hash, path: string, chunk: Buffer): Promise<void> {
  const status = await stat(path).catch(() => undefined);
  if (status?.isDirectory()) {
    for (const name of (await readdir(path)).sort()) await addContent(hash.update(name), join(path, name), chunk);
  } else if (status?.isFile()) {
    const file = await open(path);
    try {
      for (let read; (read = (await file.read(chunk)).bytesRead) > 0;) hash.update(chunk.subarray(0, read));
    } finally {
      await file.close();
    }
  }
}

async function digestOf(path: string): Promise<string> {
  const hash = createHash('sha256');
  await addContent(hash, path, Buffer.allocUnsafe(1 << 20));
  return hash.digest('hex');
}

async function recordOf({ method, options, input }: JobSpec): Promise<FitRecord> {
  const described: Record<string, unknown> = { data: await digestOf(input.path) };
  for (const [name, schema] of Object.entries(readOptions.shape)) {
    const value = input[name as keyof typeof readOptions.shape];
    if (value !== undefined) described[name] = schema.meta()?.file ? await digestOf(value as string) : value;
  }
  return { version: RECORD_VERSION, method, options, input: described };
}

function firstDifference(a: object, b: object): string | undefined {
  const [left, right] = [a, b] as Record<string, unknown>[];
  return Object.keys({ ...a, ...b }).find((key) => !isDeepStrictEqual(left[key], right[key]));
}

/** Makes the folder, or empties one that an earlier fit left. Any other folder is refused. */
export async function prepareFolder(folder: string): Promise<void> {
  try {
    const names = existsSync(folder) ? await readdir(folder) : [];
    if (!names.every((name) => OWN_FILE.test(name))) throw new Error('it holds other files');
    await rm(folder, { recursive: true, force: true });
    await mkdir(folder, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw new InputError(`cannot keep checkpoints in ${folder}: ${messageOf(error)}`);
  }
}

export async function writeRecord(folder: string, spec: JobSpec): Promise<void> {
  await writeFile(join(folder, RECORD), JSON.stringify(await recordOf(spec)));
}

/** Refuses to go on from a folder unless the same method, options and data made it. */
export async function requireSameFit(folder: string, spec: JobSpec): Promise<void> {
  const refusal = (cause: string) => new InputError(`cannot resume: ${cause}; leave out --resume to start again`);
  const before = await readFile(join(folder, RECORD), 'utf8')
    .then((text) => JSON.parse(text) as FitRecord)
    .catch(() => undefined);
  if (before?.version !== RECORD_VERSION) throw refusal(`there is no interrupted fit in ${folder}`);
  if (before.method !== spec.method) throw refusal(`the interrupted fit used the method ${before.method}`);
  const method = await loadMethod(spec.method);
  const option = firstDifference(parseOptions(method, before.options), parseOptions(method, spec.options));
  if (option) throw refusal(`${flagOf(option)} differs from the interrupted fit's`);
  const input = firstDifference(before.input, (await recordOf(spec)).input);
  if (input === 'data') throw refusal(`${spec.input.name ?? spec.input.path} is not the interrupted fit's data`);
  if (input) throw refusal(`${flagOf(input)} differs from the interrupted fit's`);
}
