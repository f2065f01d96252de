import type { DataSource } from '../io/source.js';
import type { NumberArray } from '../tensor/block.js';
import type { Labels } from '../tensor/entries.js';
import type { Section } from './sections.js';

/** One learnt array, stored as one Arrow file with a row for each index of its first axis. */
export interface ModelArray {
  readonly shape: readonly number[];
  /** Row-major. */
  readonly values: NumberArray;
  readonly labels?: Labels;
}

/** The figures that `fit --json` prints. One that does not apply is left out. */
export type Metrics = Readonly<Record<string, number>>;

/** What a method hands over at the end of a fit. */
export interface Learnt<Parameters = unknown> {
  readonly modes?: readonly string[];
  readonly shape?: readonly number[];
  /** Keyed by file name without its ending: lower-case letters, digits and hyphens. */
  readonly arrays: Readonly<Record<string, ModelArray>>;
  /** Whatever else the method needs to use the model, as JSON. */
  readonly parameters: Parameters;
  /** Such as `entries`, `trainRmse`, `relativeError` and `sparsity`. */
  readonly metrics: Metrics;
}

/** An iteration's wall time and the method's figures after it, such as `trainRmse` and `validationRmse`. */
export type HistoryEntry = Metrics & { readonly iteration: number; readonly seconds: number };

/** A fitted model as a plain value: what a model folder holds. */
export interface ModelData<Parameters = unknown> extends Learnt<Parameters> {
  readonly method: string;
  readonly options: Readonly<Record<string, unknown>>;
  readonly kernels: string;
  readonly history: readonly HistoryEntry[];
  /** The file it was fitted on, and how that was read. Queries are read the same way. */
  readonly source?: DataSource;
}

/** A batch of output rows. Every batch of one answer has the same header. */
export interface Rows {
  readonly header: readonly string[];
  readonly columns: readonly (readonly string[] | NumberArray)[];
}

/** Receives remarks for the user, such as the number of labels that training never saw. */
export type Notify = (message: string) => void;

/** What a model can do. Commands and routes call these and know no method. */
export interface Abilities {
  /** A row for each row or sample of the query, in its order, with `prediction` last. Yields at least one batch. */
  predict?(query: DataSource, notify: Notify): AsyncIterable<Rows>;
  /** Each sample's features. */
  transform?(data: DataSource, notify: Notify): AsyncIterable<Rows>;
  /** Scores on held-out data, such as `rmse`. A fit with a test file reports each with a prefix: `testRmse`. */
  evaluate?(data: DataSource, notify: Notify): Promise<Metrics>;
  /** Predictions for cells held in memory, each a label for every mode. */
  predictCells?(cells: readonly (readonly (string | number | bigint)[])[], notify: Notify): Float64Array;
  /** What a person should see of the model. Metrics, training curves and heat maps of matrices are shown without it. */
  describe?(): Section[];
}
