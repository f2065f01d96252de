import type { Reading } from '../io/source.js';

/** A mode's labels, one for each row: text as the user wrote it, or the ascending indices of a .tns file. */
export type Labels = readonly string[] | Float64Array;

export interface Mode {
  readonly name: string;
  /** Only labels that occur get a row (but see `orderedModes`), so that memory follows the entries. */
  readonly labels: Labels;
  /** The length users see in `shape`: the number of labels, or for indices the span up to the largest. */
  readonly length: number;
  /** Set where the labels are indices that start at 0, which need not occur. */
  readonly indexBase?: 0;
  /** Entries in each row, validation entries included. */
  readonly counts: Uint32Array;
}

/** For a mode of indices. */
export const firstIndex = ({ labels, indexBase }: Mode): number => (labels[0] === 0 ? 0 : (indexBase ?? 1));

/** A mode of indices spans those without entries too. */
export const spanOf = (mode: Mode): number => (mode.labels instanceof Float64Array ? mode.length : mode.labels.length);

/** What the coordinator keeps of a sparse tensor once its entries are in blocks. */
export interface SparseData {
  readonly modes: readonly Mode[];
  readonly valueName: string;
  /** Entries and `values` are after its transform. */
  readonly reading: Reading;
  /** Distinct cells, validation entries included. */
  readonly entries: number;
  readonly validationEntries: number;
  /** Input rows that were merged into an earlier row's cell. */
  readonly repeats: number;
  /** Over all `entries`. The deviation divides by their count. */
  readonly values: { readonly mean: number; readonly deviation: number; readonly min: number; readonly max: number };
}

/** The group that holds a copy of every entry, sorted by its row in `mode`. */
export const rowGroup = (mode: number): string => `rows-${mode}`;

/** A run of whole rows, or one piece of a row that is too heavy for a single partition. */
export interface RowPartition {
  readonly mode: number;
  readonly firstRow: number;
  readonly rows: number;
  readonly entries: number;
  /** If so, `rows` is 1 and the row's other pieces are the neighbouring partitions. */
  readonly split: boolean;
}

/**
 * Row r holds entries starts[r] .. starts[r + 1] − 1: first those for training, up to trainingEnds[r] − 1, then those
 * for validation. Each of the two runs is sorted by the other modes, the one with the fewest rows first (ties: the
 * lower mode), so that entries of a fibre are neighbours.
 */
export type RowColumns = {
  readonly starts: Uint32Array;
  readonly trainingEnds: Uint32Array;
  readonly values: Float32Array;
  /** Zero-based rows in every mode but the partition's own. */
  readonly [index: `index${number}`]: Uint32Array;
};

/** The group that holds every entry once, in the cells of a grid over all modes. Empty cells are left out. */
export const GRID_GROUP = 'grid';

export interface GridPartition {
  /** For each mode, the first row and one past the last. Two cells' ranges in a mode are equal or disjoint. */
  readonly ranges: readonly (readonly [number, number])[];
  readonly entries: number;
  /** Entries from here on are for validation. */
  readonly trainingEnd: number;
}

export type GridColumns = {
  readonly values: Float32Array;
  readonly [index: `index${number}`]: Uint32Array;
};

/** How a method wants a sparse tensor cut. */
export interface EntryLayout {
  readonly kind: 'rows' | 'grid';
  /** Row partitions aim at no fewer entries than this. */
  readonly partitionEntries?: number;
  /** The share of cells to mark for validation, given their number. A cell's mark is the same in every group. */
  validationShare(entries: number): number;
  readonly seed: number;
  /**
   * Modes, by name or one-based number, whose rows are to be in natural order (numbers, dates). Each missing step of
   * a regular series, such as a day with no entries, gets a row that is empty.
   */
  readonly orderedModes?: readonly string[];
  /** Called as soon as the order is known, so that options which do not fit it are refused before any long work. */
  checkOrder(order: number): void;
}
