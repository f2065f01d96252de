// Classical CP-ALS, for a tensor whose absent cells are zeros: each factor is an MTTKRP times one small inverse.
import { rowProducts } from '../../kernels/completion/row-products.js';
import { solveProducts } from '../../kernels/completion/solve-products.js';
import { addDiagonal, hadamard, matrix, type Matrix } from '../../linalg/matrix.js';
import { gram } from '../../linalg/products.js';
import { pseudoInverse } from '../../linalg/spectral.js';
import { addScaled, sum } from '../../linalg/vector.js';
import type { Learnt } from '../../model/model.js';
import { sizeOf } from '../../tensor/dense.js';
import { rowGroup, type RowPartition } from '../../tensor/entries.js';
import { defineStep, type Iteration, type Piece } from '../method.js';
import { cpRank, randomCp, type CpState } from './cp.js';
import { allocateFactor, factorMatrix, rowsOf, type Multilinear } from './multilinear.js';
import { unitsOf, type CompletionJob } from './problem.js';
import { resultOf } from './result.js';
import { advance, begin } from './schedule.js';
import {
  designOf,
  factorName,
  modelArgs,
  modelFactors,
  ownRows,
  type ModelArgs,
  type RowShard,
} from './shard-design.js';

export interface ZeroState extends CpState {
  /** Aᵀ A for each factor. */
  readonly grams?: readonly Matrix[];
}

interface ZeroArgs extends ModelArgs {
  /** The system that all rows share if they must stay non-negative, and otherwise its inverse. */
  readonly matrix: Float64Array;
  readonly nonnegative: boolean;
}

/** Of some rows: their Aᵀ A, and their inner product with the data. */
interface Solved {
  readonly gram: Float64Array;
  readonly overlap: number;
}

function solveInPlace(cells: Float32Array, rows: number, own: Float32Array, args: ZeroArgs): Solved {
  const [rank] = args.ranks;
  const gram = new Float64Array(rank * rank);
  const { scale, matrix, nonnegative } = args;
  return {
    gram,
    overlap: solveProducts({ rows, rank, cells, scale, matrix, own: nonnegative ? own : undefined, gram }),
  };
}

/** Whole rows come back solved; a piece of a split row comes back as its share of the product. */
export const mttkrp = defineStep(
  'mttkrp',
  (shard: RowShard, factors, args: ZeroArgs): { share: Float32Array } | (Solved & { piece?: Piece }) => {
    const { mode, firstRow, rows, split } = shard.meta;
    const width = args.ranks[mode] + 1;
    const out = new Float32Array(rows * width);
    rowProducts({ ...designOf(shard, factors, args), weighted: true, out });
    if (split) return { share: out };
    const solved = solveInPlace(out, rows, ownRows(shard, factors[factorName(mode)], args), args);
    return { ...solved, piece: { offset: firstRow * width, values: out } };
  },
);

/** Also returns the new factor's Aᵀ A, and the inner product of the new model with the data. */
async function refit(job: CompletionJob, model: Multilinear, mode: number, others: Matrix) {
  const rank = model.ranks[mode];
  const { lambda = 0, nonnegative } = job.options;
  const system = addDiagonal(others, lambda);
  const args = {
    ...modelArgs(job, model, 'all'),
    nonnegative,
    matrix: (nonnegative ? system : pseudoInverse(system)).values,
  };
  const factor = allocateFactor(rowsOf(model, mode), rank);
  const group = rowGroup(mode);
  const results = await job.map(mttkrp, {
    group,
    factors: modelFactors(job, model, mode, nonnegative),
    args,
    into: factor,
  });

  const partitions = job.partitions<RowPartition>(group);
  const own = matrix(rank, rank);
  let overlap = 0;
  for (const [partition, result] of results.entries()) {
    const { firstRow } = partitions[partition];
    const first = firstRow * (rank + 1);
    if ('share' in result) result.share.forEach((cell, column) => (factor[first + column] += cell));
    if (partitions[partition + 1]?.firstRow === firstRow) continue;
    const solved =
      'share' in result ? solveInPlace(factor.subarray(first), 1, model.factors[mode].subarray(first), args) : result;
    addScaled(own.values, 1, solved.gram);
    overlap += solved.overlap;
  }
  return { factor, own, overlap };
}

const cellsOf = ({ data }: CompletionJob): number => sizeOf(data.modes.map(({ length }) => length));
const squaredValues = ({ data }: CompletionJob): number =>
  data.entries * (data.values.mean ** 2 + data.values.deviation ** 2);

export const startZero = (job: CompletionJob): ZeroState => ({
  fit: { model: job.data.warm?.model ?? randomCp(job, cpRank(job.options, job.data.modes.length)).model },
  progress: begin('refine'),
});

export async function iterateZero(
  job: CompletionJob,
  state: ZeroState,
  iteration: number,
): Promise<Iteration<ZeroState>> {
  let { model } = state.fit;
  const grams = [...(state.grams ?? model.ranks.map((_, mode) => gram(factorMatrix(state.fit.model, mode))))];
  let overlap = 0;
  for (const mode of grams.keys()) {
    const next = await refit(job, model, mode, grams.toSpliced(mode, 1).reduce(hadamard));
    model = { ...model, factors: model.factors.with(mode, next.factor) };
    [grams[mode], overlap] = [next.own, next.overlap];
  }
  // ‖X − M‖² = ‖X‖² − 2⟨X, M⟩ + ‖M‖²
  const modelSquares = sum(grams.reduce(hadamard).values);
  const error = Math.max(0, squaredValues(job) + unitsOf(job).scale ** 2 * (modelSquares - 2 * overlap));
  // The schedule judges changes against the size of the values, so it is given the error per entry, not per cell.
  const { progress, done } = advance(
    job,
    state.progress,
    { trainRmse: Math.sqrt(error / job.data.entries) },
    iteration,
  );
  return { state: { fit: { model }, progress, grams }, metrics: { trainRmse: Math.sqrt(error / cellsOf(job)) }, done };
}

export function finishZero(job: CompletionJob, { fit, progress }: ZeroState): Learnt {
  const squaredError = job.data.entries * progress.trainRmse ** 2;
  const trainRmse = Math.sqrt(squaredError / cellsOf(job));
  const score = { squaredError, squaredValues: squaredValues(job), below: 0, above: 0, atMin: 0, atMax: 0 };
  const learnt = resultOf(job, fit, { ...progress, trainRmse }, score);
  return { ...learnt, metrics: { ...learnt.metrics, trainRmse } };
}
