import { InputError } from '../errors.js';
import { checkOrder, numberedModes, type EntryHeader, type EntryRequest } from './entry-batch.js';
import { nameOf, type DataSource } from './source.js';

export function checkShape(source: DataSource, order: number): void {
  if (!source.shape || source.shape.length === order) return;
  throw new InputError(
    `--shape has ${source.shape.length} lengths, but ${nameOf(source)} has ${order} modes. Give one for each mode.`,
  );
}

/** The header of a file whose modes are indices. `stated` is the shape that the file itself gives. */
export function indexHeader(
  order: number,
  source: DataSource,
  request: EntryRequest,
  stated?: readonly number[],
): EntryHeader {
  const name = nameOf(source);
  checkOrder(order, name, 'Reshape the data.');
  const modeNames = request.modes ?? source.modes ?? numberedModes(order);
  if (modeNames.length !== order) {
    const other = request.modes ? `not the expected ${modeNames.length}` : `but --modes names ${modeNames.length}`;
    throw new InputError(`${name} has ${order} modes, ${other}.`);
  }
  if (new Set(modeNames).size < order) throw new InputError('--modes gives two modes the same name.');
  checkShape(source, order);
  if (stated && source.shape && stated.join() !== source.shape.join()) {
    throw new InputError(`${name} states the shape ${stated.join()}, so leave out --shape ${source.shape.join()}.`);
  }
  const valueName = request.values === 'ignored' ? undefined : (source.value ?? 'value');
  return { modeNames, valueName, indexBase: source.indexBase, shape: stated ?? source.shape };
}
