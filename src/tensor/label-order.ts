import { DECIMAL } from '../io/values.js';
import type { Labels } from './entries.js';

const compareText = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

/** Rows follow their labels' order, numbers by size, so that they do not depend on the order of a file's lines. */
export function sortLabels(labels: readonly (string | number)[]): Labels {
  if (typeof labels[0] === 'number') return Float64Array.from(labels as number[]).sort();
  const texts = labels as readonly string[];
  return texts.every((text) => DECIMAL.test(text)) ? sortByPosition(texts, texts.map(Number)) : texts.toSorted();
}

export function sortByPosition(texts: readonly string[], positions: readonly number[]): string[] {
  const order = Array.from(texts.keys());
  order.sort((a, b) => positions[a] - positions[b] || compareText(texts[a], texts[b]));
  return order.map((at) => texts[at]);
}
