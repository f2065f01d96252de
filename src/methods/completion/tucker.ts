// What the Tucker methods share.

import { InputError } from '../../errors.js';
import { sizeOf } from '../../tensor/dense.js';

import type { MemoryNeed, Step } from '../method.js';
import { ranksFor } from '../options.js';
import { sumKronecker } from './core-sums.js';
import { formsCoreGram } from './core.js';
import { searchRank } from './cp.js';
import { scoreEntries, sumSquaredError } from './errors.js';
import { completionFields, MAX_SOLVED_RANK, rankOption, smooth, type CompletionOptions } from './options.js';
import { memoryFor, rowCounts, type CompletionData } from './problem.js';
import { updateRows } from './rows.js';

const MAX_CORE_CELLS = 1 << 20;
/** Without --rank, each mode gets the largest rank up to 10 that keeps the core within this. */
const DEFAULT_CORE_CELLS = 1024;

export const tuckerFields = {
  rank: rankOption(
    MAX_SOLVED_RANK,
    'the rank of every mode, one for each, or auto (default: 10, and less for short modes and high orders)',
  ),
  ...completionFields,
  smooth,
};

export const tuckerSteps: readonly Step[] = [updateRows, sumKronecker, sumSquaredError, scoreEntries];

export function givenRanks({ rank }: CompletionOptions, order: number): number[] | undefined {
  const ranks = rank === undefined || rank === 'auto' ? undefined : ranksFor(rank, order);
  if (!ranks || sizeOf(ranks) <= MAX_CORE_CELLS) return ranks;
  throw new InputError(
    `--rank ${ranks.join()} makes a core of ${sizeOf(ranks)} cells, and the limit is ${MAX_CORE_CELLS}; lower the ranks, or use cp-als`,
  );
}

export function tuckerRanks(options: CompletionOptions, data: CompletionData, most = 10): number[] {
  const rows = rowCounts(data);
  const capped = (cap: number): number[] => rows.map((count) => Math.min(count, cap));
  let cap = most;
  while (sizeOf(capped(cap)) > DEFAULT_CORE_CELLS) cap--;
  return data.warm?.model.ranks.slice() ?? givenRanks(options, rows.length) ?? capped(cap);
}

export function tuckerMemory(data: CompletionData, options: CompletionOptions): MemoryNeed {
  const ranks = tuckerRanks(options, data);
  const cells = sizeOf(ranks);
  const widest = ranks.map(() => searchRank(options, Math.max(...ranks)));
  return memoryFor(data, widest, 8 * cells * (formsCoreGram(ranks) ? 5 * cells : 40));
}
