import { InputError } from '../errors.js';
import type { EntryHeader } from '../io/entry-batch.js';
import { nameOf, type DataSource } from '../io/source.js';
import { nameKey } from '../io/table/table.js';
import { quoted } from '../io/values.js';
import type { Notify } from '../model/model.js';
import type { Mode } from './entries.js';
import { sortLabels } from './label-order.js';
import { orderLabels } from './ordered-labels.js';

/** The mode that the user means by a name or a one-based number. */
export function findMode(modeNames: readonly string[], given: string): number {
  const named = modeNames.includes(given) ? modeNames.indexOf(given) : modeNames.map(nameKey).indexOf(nameKey(given));
  const mode = named < 0 && /^\d+$/.test(given) ? Number(given) - 1 : named;
  if (mode >= 0 && mode < modeNames.length) return mode;
  throw new InputError(`There is no mode "${given}". The modes are ${modeNames.join(', ')}.`);
}

/** Case is folded only where it is not part of a code, such as a base-62 id, and where there are few enough labels. */
const WORDS = /^\D*$/;
const MAX_FOLDED_LABELS = 100_000;

/** Labels stay as written, so two that differ by case, a final full stop or a no-break space alone are two rows. */
function reportLookalikes(labels: readonly string[], name: string, notify: Notify): void {
  const plainOf = (label: string): string => {
    const plain = label.normalize('NFKC');
    return labels.length <= MAX_FOLDED_LABELS && WORDS.test(plain) ? plain.toLowerCase().replace(/\.$/, '') : plain;
  };
  const unusual = new Map<string, string>();
  for (const label of labels) {
    const plain = plainOf(label);
    if (plain !== label) unusual.set(plain, label);
  }
  const twinOf = (label: string): string => unusual.get(plainOf(label)) ?? label;
  const label = unusual.size > 0 ? labels.find((other) => twinOf(other) !== other) : undefined;
  if (label === undefined) return;
  notify(
    `Mode ${name} has two spellings that look alike, ${quoted(label)} and ${quoted(twinOf(label))}. They count as two labels.`,
  );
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
    if (!(occurring instanceof Float64Array)) reportLookalikes(occurring, name, notify);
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
