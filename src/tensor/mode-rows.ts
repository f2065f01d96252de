import { InputError } from '../errors.js';
import type { EntryHeader } from '../io/entry-batch.js';
import { nameOf, type DataSource } from '../io/source.js';
import { nameKey } from '../io/table/table.js';
import type { Notify } from '../model/model.js';
import type { Mode } from './entries.js';
import { sortLabels } from './label-order.js';
import { remarkOnLabels } from './label-remarks.js';
import { orderLabels } from './ordered-labels.js';

/** The mode that the user means by a name or a one-based number. */
export function findMode(modeNames: readonly string[], given: string): number {
  const named = modeNames.includes(given) ? modeNames.indexOf(given) : modeNames.map(nameKey).indexOf(nameKey(given));
  const mode = named < 0 && /^\d+$/.test(given) ? Number(given) - 1 : named;
  if (mode >= 0 && mode < modeNames.length) return mode;
  throw new InputError(`There is no mode "${given}". The modes are ${modeNames.join(', ')}.`);
}

/** Gives each mode its rows and its length, from the labels that occur in it. */
export function layOutRows(
  seen: readonly (readonly (string | number)[])[],
  header: EntryHeader,
  ordered: readonly number[],
  source: DataSource,
  notify: Notify,
): Omit<Mode, 'counts'>[] {
  const sorted = seen.map(sortLabels);
  // One base serves all modes: a mode that happens to lack its first index says nothing about its base.
  const base = header.indexBase ?? (sorted.some((labels) => labels[0] === 0) ? 0 : 1);
  return sorted.map((occurring, mode) => {
    const name = header.modeNames[mode];
    if (!(occurring instanceof Float64Array)) remarkOnLabels(occurring, name, notify);
    const span = occurring instanceof Float64Array ? occurring.at(-1)! + 1 - base : 0;
    const length = header.shape?.[mode] ?? span;
    if (span > length) {
      throw new InputError(
        `${nameOf(source)} has the index 0, and also ${span + base - 1} in mode ${mode + 1} of length ${length}. Correct one of them.`,
      );
    }
    const range = [base, base + length - 1] as const;
    const labels = ordered.includes(mode)
      ? orderLabels(occurring, { name, range, dates: source.dates }, notify)
      : occurring;
    return { name, labels, length: Math.max(length, labels.length), ...(base === 0 && { indexBase: base }) };
  });
}
