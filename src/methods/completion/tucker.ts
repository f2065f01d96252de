// What the Tucker methods share.
import { z } from 'zod';
import { InputError } from '../../errors.js';
import { sizeOf } from '../../tensor/dense.js';
import type { SparseData } from '../../tensor/entries.js';
import type { MemoryNeed, Step } from '../method.js';
import { ranksFor } from '../options.js';
import { sumKronecker } from './core-sums.js';
import { formsCoreGram } from './core.js';
import { withSpare } from './cp.js';
import { scoreEntries, sumSquaredError } from './errors.js';
import { completionFields, MAX_SOLVED_RANK, type CompletionOptions } from './options.js';
import { memoryFor, rowCounts } from './problem.js';
import { updateRows } from './rows.js';

const MAX_CORE_CELLS = 1 << 20;
/** Without --rank, each mode gets the largest rank up to 10 that keeps the core within this. */
const DEFAULT_CORE_CELLS = 1024;

const rank = z.int().min(1).max(MAX_SOLVED_RANK);

export const tuckerFields = {
  rank: z
    .union([rank, z.array(rank).min(1).max(10)])
    .optional()
    .describe('the rank of every mode, or one for each (default: 10, and less for short modes and high orders)'),
  ...completionFields,
};

export type TuckerOptions = CompletionOptions & { readonly rank?: number | number[] };

export const tuckerSteps: readonly Step[] = [updateRows, sumKronecker, sumSquaredError, scoreEntries];

export function givenRanks({ rank }: TuckerOptions, order: number): number[] | undefined {
  const ranks = rank === undefined ? undefined : ranksFor(rank, order);
  if (!ranks || sizeOf(ranks) <= MAX_CORE_CELLS) return ranks;
  throw new InputError(
    `--rank ${ranks.join()} makes a core of ${sizeOf(ranks)} cells, and the limit is ${MAX_CORE_CELLS}; lower the ranks, or use cp-als`,
  );
}

export function tuckerRanks(options: TuckerOptions, data: SparseData): number[] {
  const rows = rowCounts(data);
  const capped = (cap: number): number[] => rows.map((count) => Math.min(count, cap));
  let cap = 10;
  while (sizeOf(capped(cap)) > DEFAULT_CORE_CELLS) cap--;
  return givenRanks(options, rows.length) ?? capped(cap);
}

export function tuckerMemory(data: SparseData, options: TuckerOptions): MemoryNeed {
  const ranks = tuckerRanks(options, data);
  const cells = sizeOf(ranks);
  const widest = ranks.map(() => withSpare(Math.max(...ranks)));
  return memoryFor(data, widest, 8 * cells * (formsCoreGram(ranks) ? 5 * cells : 40));
}
