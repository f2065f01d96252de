// How a model reaches a step, and how a step hands its shard to the kernels.
import { SLACK, type Design } from '../../kernels/completion/design.js';
import { permute, tensor } from '../../tensor/dense.js';
import type { RowColumns, RowPartition } from '../../tensor/entries.js';
import type { Factors, Shard } from '../method.js';
import type { Multilinear } from './multilinear.js';
import { rowCounts, unitsOf, type CompletionJob } from './problem.js';

export type RowShard = Shard<RowPartition, RowColumns>;

export type Part = 'training' | 'validation' | 'all';

export const fittedPart = (holdingOut: boolean): Part => (holdingOut ? 'training' : 'all');

export interface ModelArgs {
  readonly rows: readonly number[];
  readonly ranks: readonly number[];
  readonly offset: number;
  readonly scale: number;
  readonly bias: boolean;
  readonly part: Part;
}

/** The other modes, in the order by which the entries of a row are sorted. */
export function otherModes(rows: readonly number[], mode: number): number[] {
  const others = [...rows.keys()].filter((other) => other !== mode);
  return others.sort((first, second) => rows[first] - rows[second]);
}

export function modelArgs(job: CompletionJob, { ranks }: Multilinear, part: Part): ModelArgs {
  const { offset, scale, bias } = unitsOf(job);
  return { rows: rowCounts(job.data), ranks, offset, scale, bias, part };
}

export const factorName = (mode: number): string => `factor-${mode}`;

/** What a round over `mode`'s partitions reads. Leaving out the mode's own factor saves sending it. */
export function modelFactors(job: CompletionJob, model: Multilinear, mode: number, withOwn = true): Factors {
  const named = Object.fromEntries(model.factors.map((factor, index) => [factorName(index), factor]));
  if (!withOwn) delete named[factorName(mode)];
  if (!model.core) return named;
  const core = new Float32Array(model.core.length + SLACK);
  core.set(permute(tensor(model.ranks, model.core), [...otherModes(rowCounts(job.data), mode), mode]).values);
  return { ...named, core };
}

export function boundsOf({ columns }: RowShard, part: Part): Pick<Design, 'starts' | 'ends'> {
  return {
    starts: part === 'validation' ? columns.trainingEnds : columns.starts,
    ends: part === 'training' ? columns.trainingEnds : columns.starts.subarray(1),
  };
}

export function designOf(shard: RowShard, factors: Factors, args: ModelArgs): Design {
  const { mode, rows } = shard.meta;
  const others = otherModes(args.rows, mode);
  const { starts, ends } = boundsOf(shard, args.part);
  return {
    rows,
    starts,
    ends,
    values: shard.columns.values,
    rank: args.ranks[mode],
    indices: others.map((other) => shard.columns[`index${other}`]),
    factors: others.map((other) => factors[factorName(other)] as Float32Array),
    ranks: others.map((other) => args.ranks[other]),
    reach: others.map((other) => args.rows[other]),
    core: factors.core as Float32Array | undefined,
    offset: args.offset,
    scale: args.scale,
    bias: args.bias,
  };
}

/** An array laid out like the factor of the shard's mode, from the shard's first row on. */
export function ownRows<Cells extends Float32Array | Uint8Array>(
  { meta }: RowShard,
  cells: Factors[string] | undefined,
  args: ModelArgs,
): Cells {
  return cells?.subarray(meta.firstRow * (args.ranks[meta.mode] + 1)) as Cells;
}
