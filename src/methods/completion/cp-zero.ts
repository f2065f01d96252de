// Classical CP-ALS, for a tensor whose absent cells are zeros: each factor is an MTTKRP times one small inverse.
import { rowProducts } from '../../kernels/completion/row-products.js';
import { coordinateMinimum } from '../../kernels/completion/row-solver.js';
import { add, addDiagonal, hadamard, matrix, rowOf, type Matrix } from '../../linalg/matrix.js';
import { gram, multiply } from '../../linalg/products.js';
import { pseudoInverse } from '../../linalg/spectral.js';
import { dot, sum } from '../../linalg/vector.js';
import type { Learnt } from '../../model/model.js';
import { sizeOf } from '../../tensor/dense.js';
import { rowGroup, type RowPartition } from '../../tensor/entries.js';
import { defineStep, type Iteration } from '../method.js';
import { cpRank, randomCp, type CpState } from './cp.js';
import { allocateFactor, factorMatrix, rowsOf, ROWS_AT_ONCE, type Multilinear } from './multilinear.js';
import { unitsOf, type CompletionJob } from './problem.js';
import { resultOf } from './result.js';
import { advance, begin } from './schedule.js';
import { designOf, modelArgs, modelFactors, type ModelArgs, type RowShard } from './shard-design.js';

export interface ZeroState extends CpState {
  /** Aᵀ A for each factor. */
  readonly grams?: readonly Matrix[];
}

export const mttkrp = defineStep('mttkrp', (shard: RowShard, factors, args: ModelArgs) => {
  const design = designOf(shard, factors, args);
  const out = new Float32Array(design.rows * (design.rank + 1));
  rowProducts({ ...design, weighted: true, out });
  return shard.meta.split
    ? { share: out }
    : { piece: { offset: shard.meta.firstRow * (design.rank + 1), values: out } };
});

async function products(job: CompletionJob, model: Multilinear, mode: number): Promise<Multilinear> {
  const width = model.ranks[mode] + 1;
  const into = allocateFactor(rowsOf(model, mode), width - 1);
  const round = {
    group: rowGroup(mode),
    factors: modelFactors(job, model, mode, false),
    args: modelArgs(job, model, 'all'),
    into,
  };
  const partitions = job.partitions<RowPartition>(rowGroup(mode));
  (await job.map(mttkrp, round)).forEach(({ share }, partition) => {
    share?.forEach((cell, column) => (into[partitions[partition].firstRow * width + column] += cell));
  });
  return { ...model, factors: model.factors.with(mode, into) };
}

function descendNonnegative(rows: Matrix, right: Matrix, system: Matrix): Matrix {
  for (let row = 0; row < rows.rows; row++) {
    const cells = rowOf(rows, row);
    for (let visit = 0; visit < 3 * cells.length; visit++) {
      const column = visit % cells.length;
      const diagonal = system.values[column * (cells.length + 1)];
      const free =
        right.values[row * cells.length + column] - dot(rowOf(system, column), cells) + diagonal * cells[column];
      cells[column] = coordinateMinimum(free, diagonal, 0, true);
    }
  }
  return rows;
}

/** Also returns the inner product of the new model with the data. */
async function refit(job: CompletionJob, model: Multilinear, mode: number, others: Matrix) {
  const rank = model.ranks[mode];
  const sums = await products(job, model, mode);
  const system = addDiagonal(others, job.options.lambda ?? 0);
  const inverse = pseudoInverse(system);
  const { scale } = unitsOf(job);
  const factor = allocateFactor(rowsOf(model, mode), rank);
  let [own, overlap] = [matrix(rank, rank), 0];
  for (let first = 0, rows = rowsOf(model, mode); first < rows; first += ROWS_AT_ONCE) {
    const count = Math.min(ROWS_AT_ONCE, rows - first);
    const right = factorMatrix(sums, mode, first, count);
    for (let cell = 0; cell < right.values.length; cell++) right.values[cell] /= scale;
    const solved = job.options.nonnegative
      ? descendNonnegative(factorMatrix(model, mode, first, count), right, system)
      : multiply(right, inverse);
    for (let row = 0; row < count; row++) {
      for (let column = 0; column < rank; column++)
        factor[(first + row) * (rank + 1) + column] = solved.values[row * rank + column];
    }
    own = add(own, gram(solved));
    overlap += dot(solved.values, right.values);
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
    const next = await refit(
      job,
      model,
      mode,
      grams.toSpliced(mode, 1).reduce((a, b) => hadamard(a, b)),
    );
    model = { ...model, factors: model.factors.with(mode, next.factor) };
    [grams[mode], overlap] = [next.own, next.overlap];
  }
  // ‖X − M‖² = ‖X‖² − 2⟨X, M⟩ + ‖M‖²
  const modelSquares = sum(grams.reduce((a, b) => hadamard(a, b)).values);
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
