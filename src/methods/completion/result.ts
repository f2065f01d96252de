// Turns a finished fit into a model in the user's units, with columns of unit length.
import { toLearnt, type Factorization } from '../../model/completion/factorization.js';
import type { Learnt, Metrics } from '../../model/model.js';
import { descendingOrder } from '../../linalg/vector.js';
import { tensor } from '../../tensor/dense.js';
import { expand } from '../../tensor/mode-products.js';
import { diagonalMatrix } from './beliefs.js';
import type { Score } from './errors.js';
import { columnSquares, pickColumns, type Multilinear } from './multilinear.js';
import { unitsOf, type CompletionJob } from './problem.js';
import type { Progress } from './schedule.js';

const LARGEST = 3.4e38;

/** The scales move into the core, or into weights that are sorted from the largest. Zeros stay zeros. */
function normalized(model: Multilinear, scale: number): Pick<Factorization, 'factors' | 'weights' | 'core'> {
  const norms = model.ranks.map((rank, mode) => columnSquares(model, mode).slice(0, rank).map(Math.sqrt));
  const unit = (mode: number, columns: readonly number[]): Float32Array =>
    pickColumns(
      model,
      mode,
      columns,
      columns.map((column) => 1 / (norms[mode][column] || 1)),
    );
  if (model.core) {
    const core = expand(tensor(model.ranks, model.core), norms.map(diagonalMatrix)).values.map((cell) => cell * scale);
    return { core, factors: norms.map((columns, mode) => unit(mode, [...columns.keys()])) };
  }
  const weights = norms[0].map((_, column) => norms.reduce((weight, norm) => weight * norm[column], scale));
  const order = descendingOrder(weights);
  return {
    weights: Float64Array.from(order, (column) => weights[column]),
    factors: norms.map((_, mode) => unit(mode, order)),
  };
}

export function sparsityOf(arrays: readonly ArrayLike<number>[]): number {
  let [zeros, cells] = [0, 0];
  for (const array of arrays) {
    cells += array.length;
    for (let cell = 0; cell < array.length; cell++) if (array[cell] === 0) zeros++;
  }
  return zeros / cells;
}

export function resultOf(job: CompletionJob, model: Multilinear, progress: Progress, score: Score): Learnt {
  const { data } = job;
  const { offset, scale, bias } = unitsOf(job);
  // Values that pile up at an extreme, as ratings and counts do, show a bound. A lone extreme is only the largest so far.
  const isBound = (entries: number): boolean => bias && entries >= Math.max(10, 0.005 * data.entries);
  const [floored, capped] = [isBound(score.atMin), isBound(score.atMax)];
  const squaredError = Math.max(0, score.squaredError - (floored ? score.below : 0) - (capped ? score.above : 0));
  const parts = normalized(model, scale);
  const factorization: Factorization = {
    ...parts,
    modes: data.modes,
    valueName: data.valueName,
    reading: data.reading,
    ranks: model.ranks,
    mean: offset,
    dataMean: data.values.mean,
    biases: bias ? model.ranks.map((rank, mode) => pickColumns(model, mode, [rank], [scale])) : undefined,
    range: floored || capped ? [floored ? data.values.min : -LARGEST, capped ? data.values.max : LARGEST] : undefined,
    noise: progress.validationRmse ?? progress.trainRmse,
  };
  const metrics: Metrics = {
    entries: data.entries,
    repeats: data.repeats,
    trainRmse: Math.sqrt(squaredError / data.entries),
    relativeError: Math.sqrt(squaredError / (score.squaredValues || 1)),
    sparsity: sparsityOf([...parts.factors, ...(parts.core ? [parts.core] : [])]),
    ...(progress.validationRmse !== undefined && { validationRmse: progress.validationRmse }),
  };
  return toLearnt(factorization, metrics);
}
