// The data of a completion job, and the units in which it is fitted.
import { InputError } from '../../errors.js';
import type { DataSource } from '../../io/source.js';
import type { Notify } from '../../model/model.js';
import type { BlockWriter } from '../../tensor/block.js';
import type { EntryLayout, SparseData } from '../../tensor/entries.js';
import type { Job, MemoryNeed } from '../method.js';
import { hasTimeToSearch, refuseConflicts, type CompletionOptions } from './options.js';
import type { WarmStart } from './warm-start.js';

export interface CompletionData extends SparseData {
  readonly warm?: WarmStart;
}

export type CompletionJob<Options extends CompletionOptions = CompletionOptions> = Job<Options, CompletionData>;

/** With fewer, none is held out by default. */
const FEW_ENTRIES = 200;

interface Cut extends Pick<EntryLayout, 'kind' | 'partitionEntries'> {
  readonly tucker?: boolean;
  /** The ranks that the options give for data of this order, if they do. It refuses those that cannot serve. */
  readonly givenRanks: (options: CompletionOptions, order: number) => number[] | undefined;
  /** Whether the method wants validation entries even under a fixed penalty. */
  readonly validates?: boolean;
}

export async function loadProblem(
  source: DataSource,
  options: CompletionOptions,
  blocks: BlockWriter,
  notify: Notify,
  { kind, partitionEntries, tucker = false, givenRanks, validates = false }: Cut,
): Promise<CompletionData> {
  refuseConflicts(options);
  const wanted = (validates || options.lambda === undefined) && hasTimeToSearch(options) && options.missing !== 'zero';
  const layout: EntryLayout = {
    kind,
    partitionEntries,
    seed: options.seed,
    orderedModes: options.smooth,
    checkOrder: (order) => void givenRanks(options, order),
    validationShare: (entries) =>
      options.validation ?? (wanted && entries >= FEW_ENTRIES ? Math.min(0.05, 5000 / entries) : 0),
  };
  // Workers import this module for its steps, and never read a file.
  const { loadEntries } = await import('../../tensor/load-entries.js');
  const data = await loadEntries(source, layout, blocks, notify);
  if (options.warmStart === undefined) return data;
  const { readWarmStart } = await import('./warm-start.js');
  const warm = await readWarmStart(options.warmStart, data, unitsOf({ options, data }), tucker);
  const ranks = warm.model.ranks.join();
  if ((givenRanks(options, data.modes.length)?.join() ?? ranks) === ranks) return { ...data, warm };
  throw new InputError(`--warm-start: the model has ranks ${ranks}; leave out --rank`);
}

/** The model explains (value − offset) / scale. */
export interface Units {
  readonly offset: number;
  readonly scale: number;
  readonly bias: boolean;
  /** The root mean square of what it explains. */
  readonly magnitude: number;
}

/** A learnt penalty works on standardised values. A given one applies to the user's own, as in the papers. */
export function unitsOf({ options, data }: Pick<CompletionJob, 'options' | 'data'>): Units {
  const { mean, deviation } = data.values;
  const bias = options.bias ?? !(options.nonnegative || options.missing === 'zero');
  const size = (bias ? deviation : Math.hypot(mean, deviation)) || 1;
  const scale = options.lambda === undefined ? size : 1;
  return { offset: bias ? mean : 0, scale, bias, magnitude: size / scale };
}

export const rowCounts = (data: SparseData): number[] => data.modes.map(({ counts }) => counts.length);

export const trainingEntries = (data: SparseData, holdingOut: boolean): number =>
  data.entries - (holdingOut ? data.validationEntries : 0);

/** Node reads and hashes less than 2 GiB at once, and a checkpoint, which has the squares too, must stay under 4 GiB. */
const MAX_FACTOR_BYTES = 2e9;

/** The driver holds the factors and their squares, their next versions and a checkpoint; a worker, one set and its new rows. */
export function memoryFor(data: SparseData, ranks: readonly number[], coreBytes = 0): MemoryNeed {
  const factorBytes = rowCounts(data).reduce((bytes, rows, mode) => bytes + 4 * rows * (ranks[mode] + 1), 0);
  if (factorBytes > MAX_FACTOR_BYTES) {
    throw new InputError(
      `the factors would take ${(factorBytes / 1e9).toFixed(2)} GB with their spare components, and the limit is ` +
        `${MAX_FACTOR_BYTES / 1e9} GB; lower --rank`,
    );
  }
  return { driver: 6 * factorBytes + coreBytes, worker: 3 * factorBytes + coreBytes };
}
