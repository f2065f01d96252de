// The data of a completion job, and the units in which it is fitted.
import type { DataSource } from '../../io/source.js';
import type { Notify } from '../../model/model.js';
import type { BlockWriter } from '../../tensor/block.js';
import type { EntryLayout, SparseData } from '../../tensor/entries.js';
import type { Job, MemoryNeed } from '../method.js';
import type { CompletionOptions } from './options.js';

export type CompletionJob<Options extends CompletionOptions = CompletionOptions> = Job<Options, SparseData>;

/** Below these, holding entries out or carrying spare components costs more than it tells. */
const FEW_ENTRIES = 200;
export const FEW_ITERATIONS = 10;

interface Cut extends Pick<EntryLayout, 'kind' | 'checkOrder'> {
  /** Whether the method wants validation entries even under a fixed penalty. */
  readonly validates?: boolean;
}

export async function loadProblem(
  source: DataSource,
  options: CompletionOptions,
  blocks: BlockWriter,
  notify: Notify,
  { kind, checkOrder, validates }: Cut,
): Promise<SparseData> {
  const wanted = (validates === true || options.lambda === undefined) && options.maxIterations >= FEW_ITERATIONS;
  const validationShare = (entries: number): number =>
    options.validation ?? (wanted && entries >= FEW_ENTRIES ? Math.min(0.05, 5000 / entries) : 0);
  // Workers import this module for its steps, and never read a file.
  const { loadEntries } = await import('../../tensor/load-entries.js');
  return loadEntries(source, { kind, checkOrder, validationShare, seed: options.seed }, blocks, notify);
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
export function unitsOf({ options, data }: CompletionJob): Units {
  const { mean, deviation } = data.values;
  const bias = options.bias ?? !options.nonnegative;
  const size = (bias ? deviation : Math.hypot(mean, deviation)) || 1;
  const scale = options.lambda === undefined ? size : 1;
  return { offset: bias ? mean : 0, scale, bias, magnitude: size / scale };
}

export const rowCounts = (data: SparseData): number[] => data.modes.map(({ counts }) => counts.length);

export const trainingEntries = (data: SparseData, holdingOut: boolean): number =>
  data.entries - (holdingOut ? data.validationEntries : 0);

/** The driver holds the factors, their next version and a checkpoint; a worker, the factors and its new rows. */
export function memoryFor(data: SparseData, ranks: readonly number[], coreBytes = 0): MemoryNeed {
  const factorBytes = rowCounts(data).reduce((bytes, rows, mode) => bytes + 4 * rows * (ranks[mode] + 1), 0);
  return { driver: 4 * factorBytes + coreBytes, worker: 2 * factorBytes + coreBytes };
}
