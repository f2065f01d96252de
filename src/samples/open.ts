// Finds the arrays that a source of samples is made of, whatever its format.
import { open, stat } from 'node:fs/promises';
import { InputError } from '../errors.js';
import { openImage, openImageFolder } from '../io/images.js';
import { openNpy, type NumpyArray } from '../io/npy.js';
import { openNpz, type NumpyArchive } from '../io/npz.js';
import { compareLabels, openSmallTable } from '../io/small-table.js';
import { nameOf, type DataSource } from '../io/source.js';
import { fileError } from '../io/text-file.js';
import type { Notify } from '../model/model.js';

/** Numbers that can be streamed. */
export type Cells = Pick<NumpyArray, 'name' | 'shape' | 'chunks'>;

export interface SampleFiles {
  /** One array, or an archive's x1, x2, … */
  readonly arrays: readonly Cells[];
  /** The samples' file names, where each is a file. */
  readonly names?: readonly string[];
  /** Each sample's subfolder. */
  readonly folders?: readonly string[];
  targets(samples: number): Promise<NumpyArray | undefined>;
  covariates(samples: number): Promise<NumpyArray | undefined>;
}

/** By content, since a file that travelled with a job may have lost its ending. */
export async function formatOf(path: string, name = path): Promise<'folder' | 'image' | 'npy' | 'npz' | 'other'> {
  try {
    const entry = await stat(path);
    if (!entry.isFile()) return entry.isDirectory() ? 'folder' : 'other';
    const file = await open(path);
    const { buffer } = await file.read(Buffer.alloc(6), 0, 6, 0).finally(() => file.close());
    const start = buffer.toString('latin1');
    if (/^(\x89PNG|\xff\xd8\xff|P[2356]\r?\n[#\d])/.test(start)) return 'image';
    // A header on one line could as well be a table's first row.
    if (/^P[2356]\s/.test(start) && /\.p[gpn]m$/i.test(name)) return 'image';
    return start === '\x93NUMPY' ? 'npy' : start.startsWith('PK') && buffer[2] < 8 ? 'npz' : 'other';
  } catch (error) {
    throw fileError(error, name);
  }
}

function sampleKeys(archive: NumpyArchive, name: string): string[] {
  const keys = [...archive.keys()];
  const named = keys.filter((key) => /^x_?\d*$/i.test(key)).sort(compareLabels);
  if (named.length > 0) return named;
  if (keys.length === 1 || keys.every((key) => /^arr_\d+$/.test(key))) return keys;
  throw new InputError(
    `${name} has no array x, only ${keys.slice(0, 8).join(', ')}; save it with numpy.savez(file, x=…, y=…)`,
  );
}

async function openBeside(path: string, samples: number, notify: Notify, column?: string): Promise<NumpyArray> {
  const format = await formatOf(path);
  if (format === 'npz') throw new InputError(`${path} is an archive; give targets and covariates as .npy, CSV or text`);
  return format === 'npy' ? openNpy(path) : openSmallTable(path, samples, notify, column);
}

/** `colour` says how to read a folder of images, where that is known. */
export async function openSampleFiles(source: DataSource, notify: Notify, colour?: boolean): Promise<SampleFiles> {
  const name = nameOf(source);
  const format = await formatOf(source.path, name);
  if (format === 'other') {
    throw new InputError(
      `${name} is not a .npy or .npz file, an image or a folder of images, which is what this method reads`,
    );
  }
  const archive = format === 'npz' ? await openNpz(source.path, name) : undefined;
  const beside = {
    targets: async (samples: number) =>
      source.targets
        ? openBeside(source.targets, samples, notify, source.value)
        : (archive?.get('y') ?? archive?.get('Y'))?.(),
    covariates: async (samples: number) =>
      source.covariates ? openBeside(source.covariates, samples, notify) : archive?.get('covariates')?.(),
  };
  if (format === 'folder' || format === 'image') {
    const images = await (format === 'folder' ? openImageFolder : openImage)(source.path, name, colour);
    return { ...beside, arrays: [{ ...images, name }], names: images.files, folders: images.classes };
  }
  if (!archive) return { ...beside, arrays: [await openNpy(source.path, name)] };
  const arrays = [];
  for (const key of sampleKeys(archive, name)) arrays.push(await archive.get(key)!());
  return { ...beside, arrays };
}
