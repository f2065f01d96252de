import { InputError } from '../errors.js';
import type { Notify } from '../model/model.js';
import { denseEntries } from './dense-cells.js';
import type { EntryBatch, EntryRequest } from './entry-batch.js';
import { indexHeader } from './index-header.js';
import { openNpy, type NumpyArray } from './npy.js';
import { openNpz } from './npz.js';
import { nameOf, type DataSource } from './source.js';

const BATCH_SIZE = 1 << 14;

async function arrayOfArchive(source: DataSource): Promise<NumpyArray> {
  const arrays = await openNpz(source.path, nameOf(source));
  const keys = [...arrays.keys()];
  const open = arrays.get(source.value ?? (keys.length === 1 ? keys[0] : 'x'));
  if (open) return open();
  throw new InputError(
    `${nameOf(source)} holds the arrays ${keys.join(', ')}. Name the tensor among them with --value.`,
  );
}

/** The cells of a .npy file, or of one array of a .npz file. */
export async function* readNumpy(
  source: DataSource,
  isArchive: boolean,
  request: EntryRequest,
  notify: Notify,
): AsyncGenerator<EntryBatch> {
  const array = await (isArchive ? arrayOfArchive(source) : openNpy(source.path, nameOf(source)));
  const { name, shape } = array;
  const header = { ...indexHeader(shape.length, source, request, shape), shape, indexBase: source.indexBase ?? 0 };
  if (source.indexBase === undefined)
    notify(`${name}: cells are numbered from 0, as in NumPy. --index-base 1 numbers them from 1.`);
  yield* denseEntries({ name, header, runs: array.chunks(BATCH_SIZE), columnMajor: false }, request);
}
