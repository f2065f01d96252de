import type { DataSource } from '../io/source.js';
import type { PrivacyStatement } from '../privacy/statement.js';
import type { NumberArray } from '../tensor/block.js';
import type { Labels } from '../tensor/entries.js';
import type {
  AnomaliesRequest,
  CompleteRequest,
  EvaluateRequest,
  ForecastRequest,
  PredictRequest,
  RecommendRequest,
  SimilarRequest,
} from './requests.js';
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
  /** What a private model promises. Such a model keeps no record of its input. */
  readonly privacy?: PrivacyStatement;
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

/** The entries that a model was fitted on, which it does not keep itself. Read them once for many questions. */
export interface Seen {
  /** For each mode, each entry's row, or −1 for a label that the model lacks. */
  readonly rows: readonly Int32Array[];
  readonly values: Float32Array;
}

/** What a model can do. Commands and routes call these and know no method. */
export interface Abilities {
  /** A row for each row or sample of the query, in its order, with `prediction` last. Yields at least one batch. */
  predict?(query: DataSource, notify: Notify, request?: PredictRequest): AsyncIterable<Rows>;
  /** Each sample's features. */
  transform?(data: DataSource, notify: Notify): AsyncIterable<Rows>;
  /** Each sample as the model rebuilds it, with a column for each cell. */
  reconstruct?(data: DataSource, notify: Notify): AsyncIterable<Rows>;
  /** Scores on held-out data, such as `rmse`. A fit with a test file reports each with a prefix: `testRmse`. */
  evaluate?(data: DataSource, notify: Notify): Promise<Metrics>;
  /** A row for each cell of each step past the end of the training series. */
  forecast?(request: ForecastRequest): Iterable<Rows>;
  /** Predictions for cells held in memory, each a label for every mode. */
  predictCells?(cells: readonly (readonly (string | number | bigint)[])[], notify: Notify): Float64Array;
  /** What a person should see of the model. Metrics, training curves and heat maps of matrices are shown without it. */
  describe?(): Section[];

  readSeen?(data: readonly DataSource[], notify: Notify): Promise<Seen>;
  /** Predictions for the cells of a slice, but for those seen. A bad request throws at once, before any batch. */
  complete?(request: CompleteRequest, seen: Seen | undefined, notify: Notify): Iterable<Rows>;
  /** The best labels of one mode, but for those seen. */
  recommend?(request: RecommendRequest, seen: Seen | undefined, notify: Notify): Rows;
  similar?(request: SimilarRequest): Rows;
  /** The entries of a file that the model least expects. */
  anomalies?(data: DataSource, request: AnomaliesRequest, notify: Notify): Promise<Rows>;
  /** `evaluate` in depth: with ranking scores, and with baselines fitted to what was seen. */
  compare?(data: DataSource, request: EvaluateRequest, seen: Seen | undefined, notify: Notify): Promise<Metrics>;
  /** The model with a row for each new label of `history`, estimated from its entries there. */
  foldIn?(history: DataSource, notify: Notify): Promise<ModelData>;
  /** The model as one CP or Tucker tensor, for other tools. */
  decomposition?(): Decomposition;
}

/** A CP tensor has `weights`, and a Tucker tensor has `core`. */
export interface Decomposition {
  /** For each mode, rows × rank. */
  readonly factors: readonly ModelArray[];
  readonly weights?: ModelArray;
  readonly core?: ModelArray;
}
