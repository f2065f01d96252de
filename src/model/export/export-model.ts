import { z } from 'zod';
import { InputError } from '../../errors.js';
import type { Labels } from '../../tensor/entries.js';
import { toCsv } from '../csv.js';
import type { Decomposition, ModelArray, ModelData, Rows } from '../model.js';
import type { OpenModel } from '../open-model.js';
import { toNpz } from './npz.js';
import { ktensorText, matrixText, tensorText } from './tensor-toolbox.js';
import { saveFile, saveFolder, type Content } from './write-file.js';

export const exportFormat = z.enum(['npz', 'tensor-toolbox', 'csv']);
export type ExportFormat = z.infer<typeof exportFormat>;

const CELLS_PER_BATCH = 262_144;

export function formatOfName(path: string): ExportFormat {
  const other = /\.(parquet|arrow|feather|json|npy|mat|xlsx?)$/i.exec(path);
  if (other) throw new InputError(`a model cannot be exported as ${other[0]}; name a .npz or .tns file, or a folder`);
  return /\.npz$/i.test(path) ? 'npz' : /\.(tns|ktensor)$/i.test(path) ? 'tensor-toolbox' : 'csv';
}

function arraysOf({ factors, weights, core }: Decomposition): Record<string, ModelArray> {
  const named = Object.fromEntries(factors.map((factor, mode) => [`factor-${mode}`, factor]));
  return { ...(core ? { core } : { weights: weights! }), ...named };
}

function withLabels(arrays: ModelData['arrays']): Record<string, ModelArray | Labels> {
  const keyed: Record<string, ModelArray | Labels> = {};
  for (const [name, array] of Object.entries(arrays)) {
    const key = name.replaceAll('-', '_');
    keyed[key] = array;
    if (array.labels)
      keyed[/^factor_\d+$/.test(key) ? key.replace('factor', 'labels') : `${key}_labels`] = array.labels;
  }
  return keyed;
}

function* rowsOf({ shape, values, labels }: ModelArray): Generator<Rows> {
  const rows = shape[0] ?? 1;
  const width = values.length / (rows || 1);
  const names = shape.length < 2 ? ['value'] : Array.from({ length: width }, (_, column) => `c${column + 1}`);
  const step = Math.ceil(CELLS_PER_BATCH / (width || 1));
  for (let first = 0; first < rows && width > 0; first += step) {
    const like = values.subarray(0, Math.min(step, rows - first));
    const columns = names.map((_, column) => like.map((__, row) => values[(first + row) * width + column]));
    yield labels
      ? { header: ['label', ...names], columns: [labels.slice(first, first + step), ...columns] }
      : { header: names, columns };
  }
}

/** The model's single values, such as its mean, and what its modes are called. */
function parameterRows({ method, modes = [], parameters }: ModelData): Rows {
  const single = Object.entries(parameters ?? {}).filter(
    ([, value]) => typeof value !== 'object' && value !== undefined,
  );
  const pairs = [['method', method], ...modes.map((name, mode) => [`mode-${mode}`, name]), ...single];
  return { header: ['name', 'value'], columns: [0, 1].map((side) => pairs.map((pair) => String(pair[side]))) };
}

function saveCsv(model: ModelData, path: string): Promise<void> {
  const file = (name: string, rows: Iterable<Rows>): [string, Content] => [
    `${name}.csv`,
    toCsv(rows, { spreadsheet: true }),
  ];
  const arrays = Object.entries(model.arrays).map(([name, array]) => file(name, rowsOf(array)));
  return saveFolder(path, [...arrays, file('model.parameters', [parameterRows(model)])]);
}

/** Writes a file where the format can hold the whole model in one, and otherwise a folder. */
export async function exportModel({ data, abilities }: OpenModel, path: string, format: ExportFormat): Promise<void> {
  if (format === 'csv') return saveCsv(data, path);
  const decomposition = abilities.decomposition?.();
  const arrays = decomposition ? arraysOf(decomposition) : data.arrays;
  if (format === 'npz') return saveFile(path, toNpz(withLabels(arrays)));
  if (decomposition?.weights) return saveFile(path, ktensorText(decomposition));
  const textOf = (name: string, array: ModelArray): Content =>
    array.shape.length === 2 && name !== 'core' ? matrixText(array) : tensorText(array);
  return saveFolder(
    path,
    Object.entries(arrays).map(([name, array]) => [`${name}.tns`, textOf(name, array)]),
  );
}
