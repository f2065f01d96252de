// The seam between methods and the machinery that runs them. Whatever crosses it (data, state, arguments, results) is
// plain: null, booleans, numbers, strings, NumberArrays, and arrays and object literals of those.
import type { z } from 'zod';
import type { DataSource, ReadOptions } from '../io/source.js';
import type { Abilities, Learnt, Metrics, ModelData, Notify } from '../model/model.js';
import type { PrivacyCost } from '../privacy/budget.js';
import type { Vault } from '../privacy/vault.js';
import type { Block, BlockWriter, Columns, NumberArray } from '../tensor/block.js';

/**
 * The large arrays that a round reads, by name. Workers keep the latest array of each name and are sent it again only
 * when the driver passes another object, so a driver never passes a changed array again. It may refill the memory
 * between rounds and pass a new view of it, unless a round filled it.
 */
export type Factors = Readonly<Record<string, NumberArray>>;

/** A partition as a step sees it. */
export interface Shard<Meta = unknown, C = Columns> extends Block<Meta, C> {
  /** Its position in its group. */
  readonly index: number;
  /** Keeps derived data beside the shard. It may be dropped between steps, and that must change no result. */
  memo<T>(key: string, derive: () => T): T;
}

/** A pure function that a worker runs. It changes none of its inputs, so running it twice is harmless. */
export interface Step<Args = never, Result = unknown> {
  /** Unique within a method. */
  readonly name: string;
  run(shard: Shard<never, never>, factors: Factors, args: Args): Result;
}

export function defineStep<Meta, C, Args, Result>(
  name: string,
  run: (shard: Shard<Meta, C>, factors: Factors, args: Args) => Result,
): Step<Args, Result> {
  return { name, run };
}

/** A run of cells that a step wrote, for the array that its round fills. */
export interface Piece {
  readonly offset: number;
  readonly values: NumberArray;
  /** The same run of cells for the round's `companion`, if it has one. */
  readonly companion?: NumberArray;
}

/** One step over the partitions of a group. */
export interface Round<Args> {
  readonly group: string;
  /** Ascending. By default, all of the group. */
  readonly partitions?: readonly number[];
  readonly factors?: Factors;
  /** The same for every partition, or a function of the partition's index. */
  readonly args: Args | ((partition: number) => Args);
  /**
   * Each result's `piece`, if any, is copied into this array and taken out of the result. The driver may then write
   * the cells that no piece covered, and only those. When it passes the array as a factor, workers may take the pieces
   * from each other.
   */
  readonly into?: NumberArray;
  /** A second array that is laid out like `into`, and is filled and exchanged in the same way. */
  readonly companion?: NumberArray;
}

/** Runs rounds somewhere: in this thread, on embedded workers or on a cluster. A driver runs one round at a time. */
export interface Executor {
  /** The `meta` of each partition of a group; none for a group that was never written. */
  partitions(group: string): readonly unknown[];
  /** Hands over exactly one result for each partition, in partition order. */
  execute(step: Step, round: Round<unknown>, receive: (result: unknown, partition: number) => void): Promise<void>;
}

/** A driver's view of its job. */
export interface Job<Options, Data> {
  readonly options: Options;
  readonly data: Data;
  readonly notify: Notify;
  /** Only a private method gets one. */
  readonly vault?: Vault;
  partitions<Meta>(group: string): readonly Meta[];
  /** The results, in partition order. */
  map<Args, Result>(step: Step<Args, Result>, round: Round<NoInfer<Args>>): Promise<Result[]>;
  /** Results made of numbers and Float64Arrays, added in partition order as they arrive. */
  sum<Args, Result>(step: Step<Args, Result>, round: Round<NoInfer<Args>>): Promise<Result>;
}

export interface Iteration<State> {
  readonly state: State;
  /** Shown as progress and kept in the history. A non-finite one fails the job. */
  readonly metrics: Metrics;
  /** Whether the method is finished. The job also ends after `maxIterations`. */
  readonly done: boolean;
}

/** Every method has these options. */
export interface CommonOptions {
  readonly seed: number;
  readonly maxIterations: number;
}

/** Bytes that a job needs beyond its blocks. */
export interface MemoryNeed {
  readonly driver: number;
  readonly worker: number;
}

/** The question that a method answers. */
export type Task =
  | 'completion'
  | 'private completion'
  | 'decomposition'
  | 'clustering'
  | 'features'
  | 'classification'
  | 'regression'
  | 'forecasting'
  | 'alignment';

/**
 * What a differentially private method declares. Its job gets a vault and is charged before it loads, and all that the
 * machinery knows of its blocks is concealed. The method answers for the rest: its metrics, its notes, its estimate of
 * memory and the InputErrors that it throws may depend on the data only through what it has released.
 */
export interface Privacy<Options> {
  /** From the options alone. */
  cost(options: Options, reading: ReadOptions): PrivacyCost;
  /** Refuses a mistake in what is public, such as a column's name, while that still costs nothing. */
  check(source: DataSource, options: Options, scratchFolder: string): Promise<void>;
}

export interface Method<Options extends CommonOptions = CommonOptions, Data = unknown, State = unknown> {
  readonly name: string;
  readonly task: Task;
  /** One line: what it is for. */
  readonly summary: string;
  /** What follows `lacuna fit` in a typical call. */
  readonly example: string;
  /** A strict object whose fields all have descriptions. Flags, help, API validation and the CRD come from it. */
  readonly options: z.ZodObject & z.ZodType<Options>;
  readonly steps: readonly Step[];
  readonly privacy?: Privacy<Options>;

  /** Reads the input into blocks and returns what the driver needs to know of it. The same input gives the same bytes. */
  load(source: DataSource, options: Options, blocks: BlockWriter, notify: Notify, vault?: Vault): Promise<Data>;
  memory(data: Data, options: Options): MemoryNeed;
  /** Refuses a test file that could not be scored, before a long fit is spent on it. */
  checkTest?(test: DataSource, data: Data): Promise<void>;

  // The driver. All it carries from one call to the next is the state, which is therefore the checkpoint. A call
  // leaves the state that it was given as it was.
  start(job: Job<Options, Data>): State | Promise<State>;
  /** `iteration` counts from 1. */
  iterate(job: Job<Options, Data>, state: State, iteration: number): Iteration<State> | Promise<Iteration<State>>;
  finish(job: Job<Options, Data>, state: State): Learnt | Promise<Learnt>;

  abilities(model: ModelData): Abilities;
}
