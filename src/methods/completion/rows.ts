// One half-step: every row of a mode is refitted with the other modes held.
import { rowGrams, triangle } from '../../kernels/completion/gram.js';
import {
  allocateTotals,
  fitRows,
  readTotals,
  solveGrams,
  type RowPenalty,
  type RowTotals,
} from '../../kernels/completion/row-solver.js';
import { addScaled } from '../../linalg/vector.js';
import { rowGroup, type RowPartition } from '../../tensor/entries.js';
import { defineStep, type Piece } from '../method.js';
import { allocateFactor, rowsOf, type Multilinear } from './multilinear.js';
import type { CompletionJob } from './problem.js';
import {
  designOf,
  factorName,
  modelArgs,
  modelFactors,
  ownRows,
  type ModelArgs,
  type Part,
  type RowShard,
} from './shard-design.js';

/** Whole rows come back solved; a piece of a split row comes back as its share of the sums. */
type RowsResult = { piece?: Piece; totals: Float64Array } | { gram: Float64Array; count: number };

export const updateRows = defineStep(
  'update-rows',
  (shard: RowShard, factors, args: ModelArgs & { readonly penalty: RowPenalty }): RowsResult => {
    const design = designOf(shard, factors, args);
    const { rows, rank, starts, ends } = design;
    const counts = shard.memo(`counts-${args.part}`, () => ends.map((end, row) => end - starts[row]));
    if (shard.meta.split) {
      const gram = new Float64Array(triangle(rank + 2));
      rowGrams({ ...design, grams: gram });
      return { gram, count: counts[0] };
    }
    const out = new Float32Array(rows * (rank + 1));
    const totals = allocateTotals(rank);
    fitRows({
      ...design,
      ...args.penalty,
      own: ownRows(shard, factors[factorName(shard.meta.mode)], args),
      pulls: ownRows(shard, factors.pulls, args),
      pruned: ownRows(shard, factors[`pruned-${shard.meta.mode}`], args),
      counts,
      out,
      totals,
    });
    return { piece: { offset: shard.meta.firstRow * (rank + 1), values: out }, totals };
  },
);

export interface HalfStep {
  readonly mode: number;
  readonly part: Part;
  readonly penalty: RowPenalty;
  /** Both are laid out like the factor. */
  readonly pulls?: Float32Array;
  readonly pruned?: Uint8Array;
}

/** Returns the new factor or, if the penalty says `assess`, each cell's responsibility in the same layout. */
export async function refitMode(
  job: CompletionJob,
  model: Multilinear,
  { mode, part, penalty, pulls, pruned }: HalfStep,
): Promise<{ factor: Float32Array; totals: RowTotals }> {
  const rank = model.ranks[mode];
  const factor = allocateFactor(rowsOf(model, mode), rank);
  const results = await job.map(updateRows, {
    group: rowGroup(mode),
    factors: {
      ...modelFactors(job, model, mode, penalty.sweeps > 0 || penalty.assess === true),
      ...(pulls && { pulls }),
      ...(pruned && { [`pruned-${mode}`]: pruned }),
    },
    args: { ...modelArgs(job, model, part), penalty },
    into: factor,
  });

  const totals = allocateTotals(rank);
  const partitions = job.partitions<RowPartition>(rowGroup(mode));
  const splitRows = new Map<number, { gram: Float64Array; count: number }>();
  results.forEach((result, partition) => {
    if ('totals' in result) return void addScaled(totals, 1, result.totals);
    const { firstRow } = partitions[partition];
    const earlier = splitRows.get(firstRow);
    splitRows.set(
      firstRow,
      earlier ? { gram: addScaled(earlier.gram, 1, result.gram), count: earlier.count + result.count } : result,
    );
  });
  for (const [row, { gram, count }] of splitRows) {
    const first = row * (rank + 1);
    solveGrams({
      ...penalty,
      rows: 1,
      rank,
      grams: gram,
      counts: Uint32Array.of(count),
      own: model.factors[mode].subarray(first),
      pulls: pulls?.subarray(first),
      pruned: pruned?.subarray(first),
      out: factor.subarray(first),
      totals,
    });
  }
  return { factor, totals: readTotals(totals, rank) };
}
