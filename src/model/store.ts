// Model folders on disk.
import { randomBytes } from 'node:crypto';
import { access, constants, mkdir, open, readFile, readdir, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { InputError, messageOf } from '../errors.js';
import { syncPath } from '../sync-path.js';
import { MANIFEST_FILE, MODEL_FORMAT, arrayFileName, decodeModel, encodeModel } from './format.js';
import type { ModelData } from './model.js';

type Files = Iterable<readonly [string, Uint8Array]> | AsyncIterable<readonly [string, Uint8Array]>;

/** Files that a desktop drops into any folder it shows. */
const LITTER = ['.DS_Store', 'Thumbs.db', 'desktop.ini'];

function ifAbsent(error: NodeJS.ErrnoException): undefined {
  if (error.code === 'ENOENT' || error.code === 'ENOTDIR') return undefined;
  throw new InputError(`cannot open ${error.path}: ${error.message}`);
}

/** Where the old model waits between the two renames that replace it. */
const displaced = (target: string): string => join(dirname(target), `.${basename(target)}.replaced`);

/** Follows links, so that a linked model is replaced and the link stays. Puts back a model displaced by a crash. */
async function locate(folder: string): Promise<string> {
  const target = (await realpath(folder).catch(ifAbsent)) ?? resolve(folder);
  if (!(await stat(target).catch(ifAbsent))) await rename(displaced(target), target).catch(ifAbsent);
  return target;
}

/** Reads the manifest leniently, so that a damaged model can still be replaced. */
async function filesOfModel(folder: string, present: readonly string[]): Promise<readonly string[] | undefined> {
  if (!present.includes(MANIFEST_FILE)) return undefined;
  const text = await readFile(join(folder, MANIFEST_FILE), 'utf8').catch(() => '');
  if (!new RegExp(`^\\s*{\\s*"format":\\s*"${MODEL_FORMAT}"`).test(text)) return undefined;
  try {
    return [MANIFEST_FILE, ...Object.keys((JSON.parse(text) as ModelData).arrays).map(arrayFileName)];
  } catch {
    return [MANIFEST_FILE, ...present.filter((file) => file.endsWith('.arrow'))];
  }
}

async function requireWritableParent(folder: string, target: string): Promise<void> {
  let parent = dirname(target);
  while (!(await stat(parent).catch(ifAbsent))) parent = dirname(parent);
  if (!(await stat(parent)).isDirectory()) throw new InputError(`cannot write ${folder}: ${parent} is a file`);
  await access(parent, constants.W_OK).catch(() => {
    throw new InputError(`cannot write ${folder}: ${parent} is not writable; choose another --out`);
  });
}

/** Refuses a place that cannot be written, or that holds anything but a model. Call it before a long fit. */
export async function checkModelTarget(folder: string): Promise<void> {
  if (folder === '') throw new InputError('--out is empty; name a folder for the model');
  const target = await locate(folder);
  await requireWritableParent(folder, target);
  const found = await stat(target).catch(ifAbsent);
  if (!found) return;
  if (!found.isDirectory()) throw new InputError(`${folder} is a file, and a model is a folder; choose another --out`);
  const present = (await readdir(target)).filter((file) => !LITTER.includes(file));
  if (present.length === 0) return;
  const own = await filesOfModel(target, present);
  if (!own) throw new InputError(`${folder} is a folder that is not a model, so it stays; choose another --out`);
  const foreign = present.find((file) => !own.includes(file));
  if (foreign) {
    throw new InputError(
      `${folder} holds ${foreign}, which is not part of the model; move it, or choose another --out`,
    );
  }
}

async function writeDurably(path: string, bytes: Uint8Array): Promise<void> {
  const file = await open(path, 'wx');
  try {
    await file.writeFile(bytes);
    await file.sync();
  } finally {
    await file.close();
  }
}

async function moveIntoPlace(draft: string, target: string): Promise<void> {
  const old = displaced(target);
  await rm(old, { recursive: true, force: true });
  await rename(target, old).catch(ifAbsent);
  try {
    await rename(draft, target);
  } catch (error) {
    await rename(old, target).catch(ifAbsent);
    throw error;
  }
  await rm(old, { recursive: true, force: true });
}

/** Writes beside the target and renames into place, so that a failure leaves an existing model as it was. */
export async function saveModelFiles(files: Files, folder: string): Promise<void> {
  await checkModelTarget(folder);
  const target = await locate(folder);
  const draft = join(dirname(target), `.${basename(target)}.${randomBytes(6).toString('hex')}.draft`);
  try {
    await mkdir(draft, { recursive: true });
    for await (const [name, bytes] of files) {
      if (name !== basename(name)) throw new InputError(`"${name}" cannot name a model's file`);
      await writeDurably(join(draft, name), bytes);
    }
    await syncPath(draft);
    await moveIntoPlace(draft, target);
    await syncPath(dirname(target));
  } catch (error) {
    await rm(draft, { recursive: true, force: true });
    if (error instanceof InputError) throw error;
    throw new Error(`cannot write the model ${folder}: ${messageOf(error)}`, { cause: error });
  }
}

export const saveModel = (model: ModelData, folder: string): Promise<void> =>
  saveModelFiles(encodeModel(model), folder);

export async function readModel(folder: string): Promise<ModelData> {
  const target = await locate(folder);
  const found = await stat(target).catch(ifAbsent);
  if (!found) throw new InputError(`there is no model at ${folder}; "lacuna fit DATA --out ${folder}" makes one`);
  if (!found.isDirectory()) throw new InputError(`${folder} is a file; a model is the folder that "fit --out" wrote`);
  return decodeModel(async (file) => {
    const path = join(target, file);
    return (await stat(path).catch(ifAbsent))?.isFile() ? readFile(path).catch(ifAbsent) : undefined;
  }, folder);
}
