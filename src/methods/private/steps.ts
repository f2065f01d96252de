// What workers run. Each step returns exact sums to which no group adds more than a bound. The groups' own rows are
// solved afresh inside a step, and never leave it.
import { SLACK, type Design } from '../../kernels/completion/design.js';
import { triangle } from '../../kernels/completion/gram.js';
import {
  clippedCoreSums,
  clippedSums,
  normalEquations,
  type NormalEquations,
} from '../../kernels/private/clipped-sums.js';
import { SAFETY } from '../../kernels/private/clipping.js';
import { solveGroupRows } from '../../kernels/private/group-rows.js';
import { permute, sizeOf, tensor, unfold } from '../../tensor/dense.js';
import { allocateFactor } from '../completion/multilinear.js';
import { factorName } from '../completion/shard-design.js';
import { defineStep, type Factors, type Shard } from '../method.js';
import type { GroupColumns, GroupPartition } from './partitions.js';

type GroupShard = Shard<GroupPartition, GroupColumns>;

/** The rest of the model is in the round's factors. That of a named unit's mode has no rows. */
export interface ModelArgs {
  readonly groupMode: number;
  readonly ranks: readonly number[];
  readonly core?: Float64Array;
  /** The model explains (value − offset) / scale. */
  readonly offset: number;
  readonly scale: number;
  /** A named unit's bias is fitted here. Any other is in the factor. */
  readonly fitBias: boolean;
  readonly ridge: number;
  readonly grid: number;
  readonly clip: number;
}

export interface RowArgs extends ModelArgs {
  readonly mode: number;
  /** The groups' rows are solved, or are the ones of a model of biases, or are those being updated. */
  readonly groupRows: 'solved' | 'ones' | 'updated';
  readonly perRecord: boolean;
}

const groupsIn = ({ columns }: GroupShard): number => columns.starts.length - 1;

const factorsOf = (factors: Factors, { ranks }: ModelArgs): Float32Array[] =>
  ranks.map((_, mode) => factors[factorName(mode)] as Float32Array);

/** The groups' mode comes first, so that a core is contracted with a group's row once. */
function otherModes({ ranks, groupMode }: ModelArgs, mode: number): number[] {
  return [...new Set([groupMode, ...ranks.keys()])].filter((other) => other !== mode);
}

function designOf(shard: GroupShard, factors: readonly Float32Array[], args: ModelArgs, mode: number): Design {
  const { ranks, core, offset, scale } = args;
  const { columns } = shard;
  const others = otherModes(args, mode);
  const padded = core && new Float32Array(core.length + SLACK);
  padded?.set(permute(tensor(ranks, core), [...others, mode]).values);
  return {
    rows: groupsIn(shard),
    starts: columns.starts,
    ends: columns.starts.subarray(1),
    values: columns.values,
    rank: ranks[mode],
    indices: others.map((other) => columns[`index${other}`]),
    factors: others.map((other) => factors[other]),
    ranks: others.map((other) => ranks[other]),
    reach: others.map((other) => (factors[other].length - SLACK) / (ranks[other] + 1)),
    core: padded,
    offset,
    scale,
    bias: true,
  };
}

/** The part of the groups' factor that belongs to the shard. A named unit's is all zeros. */
function ownPart(shard: GroupShard, factors: readonly Float32Array[], { groupMode, ranks }: ModelArgs): Float32Array {
  const [part, width] = [allocateFactor(groupsIn(shard), ranks[groupMode]), ranks[groupMode] + 1];
  const first = shard.meta.firstGroup * width;
  part.set(factors[groupMode].subarray(first, first + part.length - SLACK));
  return part;
}

function solveGroups(shard: GroupShard, factors: readonly Float32Array[], args: ModelArgs): Float32Array {
  const solved = ownPart(shard, factors, args);
  solveGroupRows({
    ...designOf(shard, factors, args, args.groupMode),
    ridge: args.ridge,
    fitBias: args.fitBias,
    solved,
  });
  return solved;
}

/** Of the rows being updated, the groups' own are summed for the shard's groups alone. */
export const sumRows = defineStep('sum-rows', (shard: GroupShard, named: Factors, args: RowArgs): NormalEquations => {
  const { mode, groupMode, ranks, grid, clip, perRecord } = args;
  const factors = factorsOf(named, args);
  const groups = (args.groupRows === 'updated' ? ownPart : solveGroups)(shard, factors, args);
  if (args.groupRows === 'ones') for (let group = 0; group < groupsIn(shard); group++) groups[2 * group] = 1;
  factors[groupMode] = groups;
  const own = factors[mode];
  const ownRows = (own.length - SLACK) / (ranks[mode] + 1);
  const sums = normalEquations(ownRows, ranks[mode]);
  const ownIndex = shard.columns[`index${mode}`];
  clippedSums({ ...designOf(shard, factors, args, mode), ...sums, ownIndex, own, ownRows, perRecord, grid, clip });
  return sums;
});

/** Repeats each row's cells so that the elementwise product of such rows is the Kronecker product of the plain ones. */
function spread(factor: Float32Array, rank: number, run: number, size: number): Float32Array {
  const rows = (factor.length - SLACK) / (rank + 1);
  const columns = Uint32Array.from({ length: size + 1 }, (_, cell) =>
    cell < size ? Math.floor(cell / run) % rank : rank,
  );
  const result = allocateFactor(rows, size);
  for (let row = 0, cell = 0; row < rows; row++) {
    for (let at = 0; at <= size; at++) result[cell++] = factor[row * (rank + 1) + columns[at]];
  }
  return result;
}

export const sumCore = defineStep('sum-core', (shard: GroupShard, named: Factors, args: ModelArgs) => {
  const { groupMode, ranks, grid, clip } = args;
  const factors = factorsOf(named, args);
  const others = otherModes(args, groupMode);
  const otherRanks = others.map((mode) => ranks[mode]);
  const [groupRank, size] = [ranks[groupMode], sizeOf(otherRanks)];
  const spreadOut = factors.map((factor, mode) =>
    mode === groupMode ? factor : spread(factor, ranks[mode], sizeOf(otherRanks.slice(others.indexOf(mode) + 1)), size),
  );
  const sums = {
    products: new Float64Array(triangle(groupRank) * triangle(size)),
    sides: new Float64Array(groupRank * size),
  };
  clippedCoreSums({
    ...designOf(shard, spreadOut, { ...args, ranks: ranks.map(() => size), core: undefined }, groupMode),
    ...sums,
    groupRank,
    groupRows: solveGroups(shard, factors, args),
    slices: unfold(tensor(ranks, args.core), groupMode).values,
    grid,
    clip,
  });
  return sums;
});

export interface MomentArgs {
  readonly centre: number;
  readonly perRecord: boolean;
  readonly grid: number;
}

/** Each unit adds 1, the mean of its values and the mean of their squared distances from the centre, each at most 1. */
export const sumMoments = defineStep('sum-moments', ({ columns }: GroupShard, _: Factors, args: MomentArgs) => {
  const { starts, values } = columns;
  const onGrid = (term: number): number => Math.trunc(SAFETY * args.grid * term);
  const sums = { count: 0, total: 0, squares: 0 };
  const addUnit = (begin: number, end: number): void => {
    let [total, squares] = [0, 0];
    for (let record = begin; record < end; record++) {
      total += values[record];
      squares += Math.min((values[record] - args.centre) ** 2, 1);
    }
    sums.count += onGrid(1);
    sums.total += onGrid(total / (end - begin));
    sums.squares += onGrid(squares / (end - begin));
  };
  if (args.perRecord) for (let record = 0; record < values.length; record++) addUnit(record, record + 1);
  else
    for (let group = 0; group + 1 < starts.length; group++)
      if (starts[group] < starts[group + 1]) addUnit(starts[group], starts[group + 1]);
  return sums;
});
