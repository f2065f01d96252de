// Labels that are legal, and more likely a slip in the file than meant.
import { quoted } from '../io/values.js';
import type { Notify } from '../model/model.js';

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

/** Two stray quotation marks make one field of all the rows between them, and the file is still valid CSV. */
function reportLineBreaks(labels: readonly string[], name: string, notify: Notify): void {
  const label = labels.find((text) => text.includes('\n'));
  if (label === undefined) return;
  notify(
    `Mode ${name} has a label of several lines, ${quoted(label)}. If those are rows, look for a stray quotation mark.`,
  );
}

export function remarkOnLabels(labels: readonly string[], name: string, notify: Notify): void {
  reportLookalikes(labels, name, notify);
  reportLineBreaks(labels, name, notify);
}
