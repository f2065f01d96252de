// What a private fit knows without its records: the options, the lists of labels and the names of the columns.
import { InputError } from '../../errors.js';
import { MIN_ORDER, type EntryBatch } from '../../io/entry-batch.js';
import { nameOf, type DataSource } from '../../io/source.js';
import { nameKey } from '../../io/table/table.js';
import { readText } from '../../io/text-file.js';
import { valueTransform } from '../../io/transform.js';
import { DECIMAL, quoted } from '../../io/values.js';
import type { Labels } from '../../tensor/entries.js';
import { MAX_LABELS } from '../../tensor/label-coder.js';
import { ENTRY_UNIT, modeNameOf, type PrivateOptions } from './options.js';

/** Where a mode's labels come from. The unit's are never published. */
export type ModeRole = { readonly kind: 'unit' | 'selected' } | { readonly kind: 'listed'; readonly labels: Labels };

export interface Layout {
  readonly modeNames: readonly string[];
  readonly valueName: string;
  readonly roles: readonly ModeRole[];
  /** The labels are indices, and start here. */
  readonly indexBase?: number;
}

type Declaration = { readonly name: string } & ({ kind: 'unit' | 'selected' } | { kind: 'listed'; file: string });

export function declaredModes(options: PrivateOptions, source: DataSource): Declaration[] {
  const { privacyUnit, labels = {}, selectLabels = [] } = options;
  const declared: Declaration[] = [
    ...(privacyUnit === ENTRY_UNIT ? [] : [{ name: privacyUnit, kind: 'unit' as const }]),
    ...Object.entries(labels).map(([name, file]) => ({ name, kind: 'listed' as const, file })),
    ...selectLabels.map((name) => ({ name, kind: 'selected' as const })),
  ].map((declaration) => ({ ...declaration, name: modeNameOf(declaration.name, source) }));
  for (const [position, { name }] of declared.entries()) {
    const earlier = declared.slice(0, position).find((other) => nameKey(other.name) === nameKey(name));
    if (earlier?.kind === 'unit') {
      throw new InputError(`${name} is the privacy unit, so its labels are not published; give it no list of labels`);
    }
    if (earlier) throw new InputError(`${name} is named twice; give it either --labels or --select-labels, once`);
  }
  return declared;
}

export const needsLabels = (mode: string): InputError =>
  new InputError(
    `a label can give someone away by being in the model, so ${mode} needs a public list (--labels MODE=FILE, or ` +
      '--shape for a file of indices) or --select-labels MODE',
  );

export function checkReading(source: DataSource, options: PrivateOptions): void {
  if (source.count || source.duplicates) {
    throw new InputError('a private fit keeps repeated cells as separate records; leave out --count and --duplicates');
  }
  if (source.header === false) throw new InputError('a private fit reads tables by their header; add one to the file');
  if (!fittedRange(source, options).every(Number.isFinite)) {
    throw new InputError(
      `--transform ${source.transform} is not defined over --value-range ${options.valueRange.join()}`,
    );
  }
  if (!source.shape && !source.modes && declaredModes(options, source).length < MIN_ORDER) {
    throw needsLabels('each mode but the unit');
  }
}

export function fittedRange({ transform }: DataSource, { valueRange }: PrivateOptions): [number, number] {
  const { apply } = valueTransform(transform);
  return [apply(valueRange[0]), apply(valueRange[1])];
}

async function readLabels(file: string, indexBase: number | undefined): Promise<Labels> {
  const labels = new Set<string>();
  for await (const lines of readText({ path: file }, () => {})) {
    for (const line of lines.toString().split('\n')) if (line.trim() !== '') labels.add(line.trim());
    if (labels.size >= MAX_LABELS / 2) throw new InputError(`${file} lists too many labels for a private fit`);
  }
  if (labels.size === 0) throw new InputError(`${file} lists no labels; write one on each line`);
  if (indexBase === undefined) return [...labels];
  const stray = [...labels].find((label) => !/^\d{1,15}$/.test(label));
  if (stray !== undefined) throw new InputError(`${file}: ${quoted(stray)} is not an index, as the data's labels are`);
  return Float64Array.from(new Set(Array.from(labels, Number))).sort();
}

function allIndices(length: number, indexBase: number): Labels {
  if (length >= MAX_LABELS / 2) throw new InputError(`--shape: ${length} is too many labels for a private fit`);
  return new Float64Array(length).map((_, row) => indexBase + row);
}

/** Messages name only what the user wrote: were the header missing, the file's names would be a record. */
export async function layoutOf(first: EntryBatch, source: DataSource, options: PrivateOptions): Promise<Layout> {
  const { modeNames, valueName, counted } = first.header;
  const indexBase = first.labels[0] instanceof Float64Array ? (source.indexBase ?? 1) : undefined;
  if (counted || valueName === undefined) throw new InputError(`${nameOf(source)} needs a value column; give --value`);
  if ([...modeNames, valueName].some((name) => DECIMAL.test(name))) {
    throw new InputError(`${nameOf(source)} has no header; a private fit needs one, with a name for each column`);
  }
  const declared = declaredModes(options, source);
  const stray = declared.find(({ name }) => !modeNames.some((mode) => nameKey(mode) === nameKey(name)));
  if (stray) {
    const remedy = indexBase === undefined ? 'give a column that the header names' : `they are ${modeNames.join(', ')}`;
    throw new InputError(`${quoted(stray.name)} is not among the modes of ${nameOf(source)}; ${remedy}`);
  }
  const roles: ModeRole[] = [];
  for (const [mode, name] of modeNames.entries()) {
    const found = declared.find((other) => nameKey(other.name) === nameKey(name));
    if (found?.kind === 'listed') roles.push({ kind: 'listed', labels: await readLabels(found.file, indexBase) });
    else if (found) roles.push({ kind: found.kind });
    else if (source.shape) roles.push({ kind: 'listed', labels: allIndices(source.shape[mode], indexBase ?? 1) });
    else throw needsLabels(indexBase !== undefined || source.modes?.includes(name) ? name : `mode ${mode + 1}`);
  }
  return { modeNames, valueName, roles, indexBase };
}
