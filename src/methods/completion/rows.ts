// One half-step: every row of a mode is refitted with the other modes held.
import type { Design } from '../../kernels/completion/design.js';
import { rowGrams, triangle } from '../../kernels/completion/gram.js';
import {
  allocateTotals,
  fitRows,
  readTotals,
  solveGrams,
  type RowPenalty,
  type RowTotals,
} from '../../kernels/completion/row-solver.js';
import { rowProducts } from '../../kernels/completion/row-products.js';
import { addScaled } from '../../linalg/vector.js';
import { rowGroup, type RowPartition } from '../../tensor/entries.js';
import { defineStep, type Factors, type Piece } from '../method.js';
import { allocateFactor, rowsOf, type Multilinear } from './multilinear.js';
import type { CompletionJob } from './problem.js';
import {
  designOf,
  factorName,
  modelArgs,
  modelFactors,
  otherModes,
  ownRows,
  type ModelArgs,
  type Part,
  type RowShard,
} from './shard-design.js';

/** A piece of a split row. */
interface RowShare {
  readonly gram: Float64Array;
  readonly count: number;
  readonly energies?: Float64Array;
}

/** Whole rows come back solved; a piece of a split row comes back as its share of the sums. */
type RowsResult = { piece?: Piece; totals: Float64Array } | RowShare;

const squaresName = (mode: number): string => `squares-${mode}`;

/** Σ E[δ²], if the round has the other modes' mean squares. */
function energiesOf({ meta }: RowShard, design: Design, factors: Factors, args: ModelArgs): Float32Array | undefined {
  const squares = otherModes(args.rows, meta.mode).map((other) => factors[squaresName(other)] as Float32Array);
  if (!squares[0]) return undefined;
  const out = new Float32Array(design.rows * (design.rank + 1));
  rowProducts({ ...design, factors: squares, weighted: false, out });
  return out;
}

export const updateRows = defineStep(
  'update-rows',
  (shard: RowShard, factors, args: ModelArgs & { readonly penalty: RowPenalty }): RowsResult => {
    const design = designOf(shard, factors, args);
    const { rows, rank, starts, ends } = design;
    const counts = shard.memo(`counts-${args.part}`, () => ends.map((end, row) => end - starts[row]));
    const energies = energiesOf(shard, design, factors, args);
    if (shard.meta.split) {
      const gram = new Float64Array(triangle(rank + 2));
      rowGrams({ ...design, grams: gram });
      return { gram, count: counts[0], energies: energies && Float64Array.from(energies) };
    }
    const out = new Float32Array(rows * (rank + 1));
    const squares = args.penalty.moments ? new Float32Array(out.length) : undefined;
    const totals = allocateTotals(rank);
    // Spreads come last: a literal that begins with one gets a new hidden class each time.
    fitRows({
      own: ownRows(shard, factors[factorName(shard.meta.mode)], args),
      pulls: ownRows(shard, factors.pulls, args),
      pruned: ownRows(shard, factors[`pruned-${shard.meta.mode}`], args),
      counts,
      energies,
      out,
      squares,
      totals,
      ...design,
      ...args.penalty,
    });
    return { piece: { offset: shard.meta.firstRow * (rank + 1), values: out, companion: squares }, totals };
  },
);

export interface HalfStep {
  readonly mode: number;
  readonly part: Part;
  readonly penalty: RowPenalty;
  /** All are laid out like a factor. `squares` has every mode's mean squares, for a CP model. */
  readonly pulls?: Float32Array;
  readonly pruned?: Uint8Array;
  readonly squares?: readonly Float32Array[];
}

export interface RefittedMode {
  /** If the penalty says `assess`, each cell's responsibility instead. */
  readonly factor: Float32Array;
  readonly squares?: Float32Array;
  readonly totals: RowTotals;
}

const addShares = (a: RowShare, b: RowShare): RowShare => ({
  gram: addScaled(a.gram, 1, b.gram),
  count: a.count + b.count,
  energies: a.energies && addScaled(a.energies, 1, b.energies!),
});

export async function refitMode(job: CompletionJob, model: Multilinear, halfStep: HalfStep): Promise<RefittedMode> {
  const { mode, part, penalty, pulls, pruned } = halfStep;
  const rank = model.ranks[mode];
  const factor = allocateFactor(rowsOf(model, mode), rank);
  const squares = penalty.moments ? new Float32Array(factor.length) : undefined;
  const otherSquares = (halfStep.squares ?? [])
    .map((cells, other) => [squaresName(other), cells] as const)
    .toSpliced(mode, 1);
  const results = await job.map(updateRows, {
    group: rowGroup(mode),
    factors: {
      ...modelFactors(job, model, mode, penalty.sweeps > 0 || penalty.assess === true),
      ...Object.fromEntries(otherSquares),
      ...(pulls && { pulls }),
      ...(pruned && { [`pruned-${mode}`]: pruned }),
    },
    args: { ...modelArgs(job, model, part), penalty },
    into: factor,
    companion: squares,
  });

  const totals = allocateTotals(rank);
  const partitions = job.partitions<RowPartition>(rowGroup(mode));
  const splitRows = new Map<number, RowShare>();
  results.forEach((result, partition) => {
    const first = partitions[partition].firstRow * (rank + 1);
    if ('totals' in result) {
      addScaled(totals, 1, result.totals);
    } else {
      splitRows.set(first, splitRows.has(first) ? addShares(splitRows.get(first)!, result) : result);
    }
  });
  for (const [first, { gram, count, energies }] of splitRows) {
    solveGrams({
      ...penalty,
      rows: 1,
      rank,
      grams: gram,
      counts: Uint32Array.of(count),
      energies: energies && Float32Array.from(energies),
      own: model.factors[mode].subarray(first),
      pulls: pulls?.subarray(first),
      pruned: pruned?.subarray(first),
      out: factor.subarray(first),
      squares: squares?.subarray(first),
      totals,
    });
  }
  return { factor, squares, totals: readTotals(totals, rank) };
}
