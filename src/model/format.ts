// A model as a set of named files: model.json, and an Arrow file for each array.
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { InputError, messageOf } from '../errors.js';
import type { DataSource } from '../io/source.js';
import { privacyStatement } from '../privacy/statement.js';
import { ARRAY_TYPES, encodeArray, layoutOf, type ArrayType } from './array-file.js';
import { decodeArray } from './array-reader.js';
import type { ModelArray, ModelData } from './model.js';

export const MANIFEST_FILE = 'model.json';
export const MODEL_FORMAT = 'lacuna-model';
export const MODEL_VERSION = 1;

const ARRAY_NAME = /^[a-z0-9][a-z0-9-]{0,99}$/;

const metrics = z.record(z.string(), z.number());
const lengths = z.array(z.int().min(0)).max(64);

const arraySchema = z.object({
  shape: lengths.readonly(),
  type: z.enum(Object.keys(ARRAY_TYPES) as ArrayType[]),
  labels: z.enum(['text', 'indices']).optional(),
  bytes: z.int(),
  sha256: z.string(),
});

const manifestSchema = z.object({
  method: z.string(),
  options: z.record(z.string(), z.unknown()),
  kernels: z.string(),
  source: z.looseObject({ path: z.string() }).optional(),
  modes: z.array(z.string()).optional(),
  shape: lengths.optional(),
  metrics,
  privacy: privacyStatement.optional(),
  parameters: z.unknown().optional(),
  arrays: z.record(z.string().regex(ARRAY_NAME), arraySchema),
  history: z.array(z.object({ iteration: z.int(), seconds: z.number() }).catchall(z.number())),
});

export type Manifest = z.infer<typeof manifestSchema>;

export const arrayFileName = (name: string): string => `${name}.arrow`;

const sha256 = (content: Uint8Array | string): string => createHash('sha256').update(content).digest('hex');

/** Yields each file's name and bytes, model.json last, so that only one file is in memory at a time. */
export function* encodeModel(model: ModelData): Generator<[string, Uint8Array]> {
  const arrays: Manifest['arrays'] = {};
  for (const [name, array] of Object.entries(model.arrays)) {
    if (!ARRAY_NAME.test(name)) throw new RangeError(`"${name}" cannot name a model's array`);
    const bytes = encodeArray(array);
    arrays[name] = { ...layoutOf(array), bytes: bytes.length, sha256: sha256(bytes) };
    yield [arrayFileName(name), bytes];
  }
  const { method, options, kernels, source, modes, shape, metrics, privacy, parameters, history } = model;
  const content = { method, options, kernels, source, modes, shape, metrics, privacy, parameters, arrays, history };
  const body = { format: MODEL_FORMAT, version: MODEL_VERSION, ...content };
  const manifest = { ...body, checksum: sha256(JSON.stringify(body)) };
  yield [MANIFEST_FILE, Buffer.from(`${JSON.stringify(manifest, null, 2)}\n`)];
}

const damaged = (where: string, fault: string): InputError =>
  new InputError(`the model ${where} is damaged: ${fault}; copy or fit it again`);

/** `where` names the model in messages. The checksum is over the compact JSON of all other fields. */
export function decodeManifest(bytes: Uint8Array, where: string): Manifest {
  let parsed: Record<string, unknown>;
  try {
    parsed = { ...(JSON.parse(new TextDecoder().decode(bytes)) as object) };
  } catch {
    throw damaged(where, `${MANIFEST_FILE} is cut short or is not JSON`);
  }
  const { checksum, ...body } = parsed;
  if (body.format !== MODEL_FORMAT) throw new InputError(`${where} is not a model that Lacuna wrote`);
  if (typeof body.version === 'number' && body.version > MODEL_VERSION) {
    throw new InputError(
      `the model ${where} has format version ${body.version}, and this Lacuna reads up to ${MODEL_VERSION}; upgrade lacuna-tensor`,
    );
  }
  if (checksum !== sha256(JSON.stringify(body))) throw damaged(where, `${MANIFEST_FILE} does not match its checksum`);
  const manifest = manifestSchema.safeParse(body);
  if (manifest.success) return manifest.data;
  throw damaged(where, `${MANIFEST_FILE} has a bad field "${manifest.error.issues[0].path.join('.').slice(0, 80)}"`);
}

/** `read` gives a file's bytes by its name, or nothing where there is no such file. */
export async function decodeModel(
  read: (file: string) => Promise<Uint8Array | undefined> | Uint8Array | undefined,
  where: string,
): Promise<ModelData> {
  const manifestBytes = await read(MANIFEST_FILE);
  if (!manifestBytes) throw new InputError(`${where} is not a model: it has no ${MANIFEST_FILE}`);
  const manifest = decodeManifest(manifestBytes, where);
  const arrays: Record<string, ModelArray> = {};
  for (const [name, expected] of Object.entries(manifest.arrays)) {
    const file = arrayFileName(name);
    const bytes = await read(file);
    if (!bytes) throw damaged(where, `${file} is missing`);
    if (bytes.length !== expected.bytes) throw damaged(where, `${file} has ${bytes.length} of ${expected.bytes} bytes`);
    if (sha256(bytes) !== expected.sha256) throw damaged(where, `${file} does not match its checksum`);
    try {
      arrays[name] = decodeArray(bytes, expected);
    } catch (error) {
      throw damaged(where, `${file} cannot be read (${messageOf(error)})`);
    }
  }
  return { ...manifest, source: manifest.source as DataSource | undefined, parameters: manifest.parameters, arrays };
}
