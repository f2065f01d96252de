import type { Labels } from './entries.js';

/** Gives the row of each label in a column, or −1 for one that the model has not seen. */
export type LabelLookup = (column: Labels) => Int32Array;

const WHOLE_NUMBER = /^\d+(?:\.0*)?$/;

function rowOfIndex(indices: Float64Array, index: number): number {
  // Most modes have no gaps.
  const guess = index - indices[0];
  if (indices[guess] === index) return guess;
  let low = 0;
  for (let high = indices.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (indices[middle] < index) low = middle + 1;
    else high = middle;
  }
  return indices[low] === index ? low : -1;
}

function rowFinder(labels: Labels): (label: string | number) => number {
  if (labels instanceof Float64Array) {
    return (label) => (typeof label === 'number' || WHOLE_NUMBER.test(label) ? rowOfIndex(labels, Number(label)) : -1);
  }
  const rows = new Map<string, number>();
  labels.forEach((label, row) => rows.set(label, row));
  return (label) => rows.get(String(label)) ?? -1;
}

/** The index 7 and the text "7" are one label, so a model fitted on one format answers queries in another. */
export function labelLookup(labels: Labels): LabelLookup {
  const rowOf = rowFinder(labels);
  return (column) => {
    const rows = new Int32Array(column.length);
    for (let at = 0; at < rows.length; at++) rows[at] = rowOf(column[at]);
    return rows;
  };
}
