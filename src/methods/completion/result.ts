// Turns a finished fit into a model in the user's units, with columns of unit length.
import { toLearnt, type Factorization } from '../../model/completion/factorization.js';
import type { Learnt, Metrics } from '../../model/model.js';
import { descendingOrder } from '../../linalg/vector.js';
import { tensor } from '../../tensor/dense.js';
import { expand } from '../../tensor/mode-products.js';
import { diagonalMatrix } from './beliefs.js';
import { score as scoreModel, type Score } from './errors.js';
import { columnSquares, pickColumns, type Multilinear } from './multilinear.js';
import { unitsOf, type CompletionJob, type Units } from './problem.js';
import type { Progress } from './schedule.js';
import type { Fit } from './sweep.js';

const LARGEST = 3.4e38;

type Parts = Pick<Factorization, 'factors' | 'weights' | 'core' | 'biases' | 'variances' | 'biasVariances'>;

/** The scales move into the core, or into weights that are sorted from the largest. Zeros stay zeros. */
function normalized({ model, beliefs }: Fit, { scale, bias }: Units): Parts {
  const { ranks } = model;
  const norms = ranks.map((rank, mode) => columnSquares(model, mode).slice(0, rank).map(Math.sqrt));
  const weights = model.core
    ? undefined
    : norms[0].map((_, column) => norms.reduce((weight, norm) => weight * norm[column], scale));
  const orders = norms.map((columns) => (weights ? descendingOrder(weights) : [...columns.keys()]));
  // A column of zeros has no direction, and so no variance either.
  const cellsOf = (source: Multilinear, power: number): Float32Array[] =>
    orders.map((order, mode) =>
      pickColumns(
        source,
        mode,
        order,
        order.map((column) => (norms[mode][column] || Infinity) ** -power),
      ),
    );
  const biasesOf = (source: Multilinear, power: number): Float32Array[] | undefined =>
    bias ? ranks.map((rank, mode) => pickColumns(source, mode, [rank], [scale ** power])) : undefined;
  const parts = {
    factors: cellsOf(model, 1),
    biases: biasesOf(model, 1),
    weights: weights && Float64Array.from(orders[0], (column) => weights[column]),
    core: model.core && expand(tensor(ranks, model.core), norms.map(diagonalMatrix)).values.map((cell) => cell * scale),
  };
  if (!beliefs) return parts;
  const variances = beliefs.modes.map(({ squares }, mode) =>
    squares.map((square, cell) => Math.max(0, square - model.factors[mode][cell] ** 2)),
  );
  const spread = { ranks, factors: variances };
  const bounded = (arrays?: Float32Array[]): Float32Array[] | undefined =>
    arrays?.map((cells) => cells.map((cell) => Math.min(cell, LARGEST)));
  return { ...parts, variances: bounded(cellsOf(spread, 2)), biasVariances: bounded(biasesOf(spread, 2)) };
}

/** The error on new entries, less the part that the cells' variances account for. */
function noiseOf({ beliefs }: Fit, { trainRmse, validationRmse }: Progress, scale: number): number {
  if (!beliefs) return validationRmse ?? trainRmse;
  const noise = beliefs.noise * scale * scale;
  if (validationRmse === undefined) return Math.sqrt(noise);
  return Math.sqrt(Math.max(trainRmse ** 2, validationRmse ** 2 - (noise - trainRmse ** 2)));
}

export function sparsityOf(arrays: readonly ArrayLike<number>[]): number {
  let [zeros, cells] = [0, 0];
  for (const array of arrays) {
    cells += array.length;
    for (let cell = 0; cell < array.length; cell++) if (array[cell] === 0) zeros++;
  }
  return zeros / cells;
}

export function resultOf(job: CompletionJob, fit: Fit, progress: Progress, score: Score): Learnt {
  const { data } = job;
  const units = unitsOf(job);
  const { offset, scale, bias } = units;
  // Values that pile up at an extreme, as ratings and counts do, show a bound. A lone extreme is only the largest so far.
  const isBound = (entries: number): boolean => bias && entries >= Math.max(10, 0.005 * data.entries);
  const [floored, capped] = [isBound(score.atMin), isBound(score.atMax)];
  const squaredError = Math.max(0, score.squaredError - (floored ? score.below : 0) - (capped ? score.above : 0));
  const parts = normalized(fit, units);
  const factorization: Factorization = {
    ...parts,
    modes: data.modes,
    valueName: data.valueName,
    reading: data.reading,
    ranks: fit.model.ranks,
    mean: offset,
    dataMean: data.values.mean,

    range: floored || capped ? [floored ? data.values.min : -LARGEST, capped ? data.values.max : LARGEST] : undefined,
    noise: noiseOf(fit, progress, scale),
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

/** For the methods that cut the entries by rows. */
export async function finishRows(
  job: CompletionJob,
  { fit, progress }: { fit: Fit; progress: Progress },
): Promise<Learnt> {
  return resultOf(job, fit, progress, await scoreModel(job, fit.model));
}
