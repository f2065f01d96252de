import type { Mode, SparseData } from './entries.js';

/** How a mode's entries are spread over the labels that occur. */
export interface ModeStatistics {
  readonly name: string;
  readonly length: number;
  readonly labels: number;
  readonly minEntries: number;
  readonly medianEntries: number;
  readonly maxEntries: number;
  readonly heaviestLabel: string;
  /** Gini's coefficient: 0 if every label has as many entries, near 1 if a few have them all. */
  readonly skew: number;
}

export interface TensorStatistics extends Pick<SparseData, 'entries' | 'repeats' | 'valueName' | 'values'> {
  readonly shape: readonly number[];
  /** The share of cells that have an entry. */
  readonly density: number;
  readonly modes: readonly ModeStatistics[];
}

function modeStatistics({ name, length, labels, counts }: Mode, entries: number): ModeStatistics {
  const sorted = counts.filter((count) => count > 0).sort();
  const size = sorted.length;
  const maxEntries = sorted[size - 1];
  return {
    name,
    length,
    labels: size,
    minEntries: sorted[0],
    medianEntries: (sorted[(size - 1) >> 1] + sorted[size >> 1]) / 2,
    maxEntries,
    heaviestLabel: String(labels[counts.indexOf(maxEntries)]),
    skew: sorted.reduce((sum, count, rank) => sum + (2 * rank + 1 - size) * count, 0) / (size * entries),
  };
}

export function statisticsOf({ modes, entries, repeats, valueName, values }: SparseData): TensorStatistics {
  const shape = modes.map(({ length }) => length);
  const density = shape.reduce((share, length) => share / length, entries);
  return {
    shape,
    entries,
    density,
    repeats,
    valueName,
    values,
    modes: modes.map((mode) => modeStatistics(mode, entries)),
  };
}
