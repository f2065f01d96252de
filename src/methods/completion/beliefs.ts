// The learnt penalty. Rows are Gaussian, with a prior for each mode and one noise level, all re-estimated from the rows'
// moments as in variational Bayes. A CP row meets each entry's own uncertainty. For a Tucker row that would cost as much
// as the rank times a sweep, so it meets the other modes' average, as a ridge in proportion to its entry count.
import { packedCell, triangle } from '../../kernels/completion/gram.js';
import type { RowTotals } from '../../kernels/completion/row-solver.js';
import { addDiagonal, diagonalOf, matrix, matrixOf, scale, subtract, type Matrix } from '../../linalg/matrix.js';
import { invertPositive } from '../../linalg/solve.js';
import type { Metrics } from '../../model/model.js';
import { tensor } from '../../tensor/dense.js';
import { expand, modeCross } from '../../tensor/mode-products.js';
import { columnSquares, type Multilinear } from './multilinear.js';
import type { CompletionJob } from './problem.js';
import type { Fit } from './sweep.js';
import type { WarmStart } from './warm-start.js';

export interface ModeBelief {
  /** The prior of a row, its bias last. */
  readonly mean: Float64Array;
  readonly precision: Matrix;
  /** Averages over the entries of their rows' a aᵀ and of those rows' variances, without the bias. */
  readonly second: Matrix;
  readonly variance: Float64Array;
  /** Each cell's square plus its variance, laid out like the factor. */
  readonly squares: Float32Array;
  /** In a smooth mode, precision × (the row's own prior mean − `mean`), laid out likewise. */
  readonly pulls?: Float32Array;
}

export interface CoreBelief {
  readonly precision: number;
  readonly variance: Float64Array;
  /** Averages understate the uncertainty where modes depend on each other, as user and year do. This multiplies them. */
  readonly caution: number;
  /** The figures of the last sweep. */
  readonly metrics?: Metrics;
}

export interface Beliefs {
  /** The variance of the noise. */
  readonly noise: number;
  readonly modes: readonly ModeBelief[];
  readonly core?: CoreBelief;
}

/** Low, because a component that the prior switches off while the error is still large seldom comes back. */
const FIRST_NOISE = 0.02;
/** Iterations before the priors and the noise are first re-estimated. */
export const WARM_UP = 3;
export const SMALLEST_VARIANCE = 1e-12;

/**
 * Under a learnt L1 penalty, this share of a prior's weight goes to a Laplace law of the same variance. The mode of a
 * pure Laplace law is zero for every row with few entries, and the other modes then collapse as well.
 */
export const LAPLACE_SHARE = 0.1;

export const laplaceThreshold = (noise: number, precision: number): number =>
  LAPLACE_SHARE * noise * Math.sqrt(2 * precision);

export const diagonalMatrix = (values: ArrayLike<number>): Matrix =>
  addDiagonal(matrix(values.length, values.length), values);

export function packed({ rows, values }: Matrix, size = rows): Float64Array {
  const cells = new Float64Array(triangle(size));
  for (let row = 0; row < rows; row++) cells.set(values.subarray(row * rows, row * rows + row + 1), triangle(row));
  return cells;
}

const unpacked = (cells: Float64Array, size: number): Matrix =>
  matrixOf(size, size, (row, column) => cells[packedCell(row, column)]);

/** Priors as wide as the model's own cells. */
export function firstBeliefs({ data }: CompletionJob, model: Multilinear): Beliefs {
  const modes = model.ranks.map((rank, mode): ModeBelief => {
    const squares = columnSquares(model, mode, data.modes[mode].counts).map((sum) => sum / data.entries);
    const widths = squares.map((square, column) => (column < rank ? Math.max(square, SMALLEST_VARIANCE) : 0.2));
    return {
      mean: new Float64Array(rank + 1),
      precision: diagonalMatrix(widths.map((width) => 1 / width)),
      second: diagonalMatrix(squares.subarray(0, rank)),
      variance: new Float64Array(rank),
      squares: model.factors[mode].map((cell) => cell * cell),
    };
  });
  const { core } = model;
  if (!core) return { noise: FIRST_NOISE, modes };
  const variance = new Float64Array(core.length);
  return { noise: FIRST_NOISE, modes, core: { precision: corePrecision(core, variance), variance, caution: 1 } };
}

export function corePrecision(core: Float64Array, variance: Float64Array): number {
  let [cells, squares] = [1, SMALLEST_VARIANCE];
  core.forEach((value, cell) => {
    squares += value * value + variance[cell];
    if (value !== 0) cells++;
  });
  return cells / squares;
}

/** Raises the caution after a sweep that helped the training entries and hurt the held-out ones. */
export function heedValidation(core: CoreBelief, now: Metrics): CoreBelief {
  const before = core.metrics;
  const overfits = before && now.trainRmse < before.trainRmse && now.validationRmse > 1.0005 * before.validationRmse;
  return { ...core, caution: overfits ? Math.min(1.25 * core.caution, 8) : core.caution, metrics: now };
}

export const expectedSecond = ({ second, variance }: ModeBelief): Matrix => addDiagonal(second, variance);

/** The covariance of an average entry's δ for the rows of a Tucker model's `mode`. */
export function spreadOf({ ranks, core }: Multilinear, beliefs: Beliefs, mode: number): Matrix {
  const expected = beliefs.modes.map(expectedSecond);
  const observed = beliefs.modes.map(({ second }) => second);
  const cells = tensor(ranks, core);
  const through = (moments: Matrix[]): Matrix => modeCross(expand(cells, moments, mode), cells, mode);
  const weights = expected.map((moment) => matrix(1, moment.rows, diagonalOf(moment)));
  const fromCore = expand(tensor(ranks, beliefs.core!.variance), weights, mode).values;
  return scale(addDiagonal(subtract(through(expected), through(observed)), fromCore), beliefs.core!.caution);
}

export function withMoments(belief: ModeBelief, totals: RowTotals, entries: number): ModeBelief {
  const rank = belief.variance.length;
  return {
    ...belief,
    second: unpacked(
      totals.weightedSecond.map((sum) => sum / entries),
      rank,
    ),
    variance: totals.weightedVariance.slice(0, rank).map((sum) => sum / entries),
  };
}

/** Correlations are shrunk as if `width` more rows had shown none, so that a short mode keeps a proper prior. */
export function precisionFrom(covariance: Matrix, rows: number): Matrix {
  const width = covariance.rows;
  const deviations = diagonalOf(covariance).map((variance) => Math.sqrt(Math.max(variance, SMALLEST_VARIANCE)));
  const unscaled = (from: Matrix, row: number, column: number): number =>
    from.values[row * width + column] / (deviations[row] * deviations[column]);
  const correlation = matrixOf(width, width, (row, column) =>
    row === column ? 1 : (unscaled(covariance, row, column) * rows) / (rows + width),
  );
  const inverse = invertPositive(correlation);
  return matrixOf(width, width, (row, column) => unscaled(inverse, row, column));
}

export function withPrior(belief: ModeBelief, totals: RowTotals, rows: number): ModeBelief {
  const mean = totals.sum.map((sum) => sum / (rows + 1));
  const covariance = matrixOf(mean.length, mean.length, (row, column) => {
    const scatter = totals.second[packedCell(row, column)] - (rows + 1) * mean[row] * mean[column];
    return (scatter + (row === column ? totals.variance[row] : 0)) / rows;
  });
  return { ...belief, mean, precision: precisionFrom(covariance, rows) };
}

/** The fit with its model in another form. The priors start afresh; the noise and the caution are kept. */
export function reshaped(job: CompletionJob, { beliefs }: Fit, model: Multilinear): Fit {
  if (!beliefs) return { model };
  const { modes, core } = firstBeliefs(job, model);
  return {
    model,
    beliefs: { noise: beliefs.noise, modes, core: core && { ...core, caution: beliefs.core?.caution ?? 1 } },
  };
}

/** Priors for a model that is already near its fit. */
export function warmFit(job: CompletionJob, { model, noise }: WarmStart): Fit {
  return {
    model,
    beliefs:
      job.options.lambda === undefined
        ? { ...firstBeliefs(job, model), noise: Math.max(noise, SMALLEST_VARIANCE) }
        : undefined,
  };
}
