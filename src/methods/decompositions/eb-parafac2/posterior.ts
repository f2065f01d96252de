// The mean-field posterior of slice k ≈ U₀ diag(U₂[k]) U₁' Pₖ'. Column l of all three factors shares a prior variance.
import {
  add,
  addDiagonal,
  cholesky,
  choleskyLogDeterminant,
  columnNorms,
  diagonalOf,
  gram,
  hadamard,
  invertPositive,
  scale,
  selectColumns,
  selectRows,
  sum,
  type Matrix,
} from '../../../linalg/index.js';

/** Every parameter of the priors. They are all but flat, on data of unit size. */
const PRIOR = 1e-6;
/** The log of the integral of a prior variance's density, 2 K₀(PRIOR). */
const LOG_PRIOR_MASS = Math.log(2 * (Math.log(2 / PRIOR) - 0.5772156649));

/** The rows of a factor share one covariance. */
export interface Factor {
  readonly mean: Matrix;
  readonly covariance: Matrix;
}

/** All of it describes the data divided by their root mean square. */
export interface State {
  readonly factors: readonly Factor[];
  readonly noisePrecision: number;
  /** The squared norm of what the means leave unexplained. */
  readonly misfit: number;
}

export const meansOf = (factors: readonly Factor[]): Matrix[] => factors.map(({ mean }) => mean);

/** The squared norm of the fitted slices. */
export const energyOf = (means: readonly Matrix[]): number =>
  sum(means.map(gram).reduce((a, b) => hadamard(a, b)).values);

export const secondMoment = ({ mean, covariance }: Factor): Matrix => add(gram(mean), covariance, mean.rows);

/** The product, cell by cell, of the other two factors' second moments. */
export const othersMoment = (factors: readonly Factor[], mode: number): Matrix =>
  factors
    .toSpliced(mode, 1)
    .map(secondMoment)
    .reduce((a, b) => hadamard(a, b));

const besselOrder = (factors: readonly Factor[]): number => sum(factors.map(({ mean }) => mean.rows)) / 2 - PRIOR;

const energiesOf = (factors: readonly Factor[]): Float64Array =>
  diagonalOf(factors.map(secondMoment).reduce((a, b) => add(a, b))).map((energy) => energy + PRIOR);

/** E[1/z]. The Bessel functions' argument is far below their order, where two terms of their series suffice. */
export function priorPrecisions(factors: readonly Factor[]): Float64Array {
  const order = besselOrder(factors);
  return energiesOf(factors).map((energy) => (2 * order) / energy + PRIOR / (2 * (order - 1)));
}

export const covarianceOf = (
  factors: readonly Factor[],
  mode: number,
  noisePrecision: number,
  precisions: Float64Array,
): Matrix => invertPositive(addDiagonal(scale(othersMoment(factors, mode), noisePrecision), precisions));

export const noisePrecisionOf = (cells: number, expectedError: number): number =>
  (PRIOR + cells / 2) / (PRIOR + expectedError / 2);

/** The evidence lower bound, up to a constant, with the variances' and the noise's posteriors at their optimum. */
export function boundOf(factors: readonly Factor[], cells: number, expectedError: number): number {
  const order = besselOrder(factors);
  const entropy = sum(
    factors.map(({ mean, covariance }) => (mean.rows / 2) * choleskyLogDeterminant(cholesky(covariance))),
  );
  const perComponent = Math.log((2 * Math.PI) / order) / 2 + 1 / (12 * order) - LOG_PRIOR_MASS;
  const prior = energiesOf(factors).map(
    (energy) => perComponent + order * Math.log((2 * order) / energy) - (PRIOR * energy) / (4 * (order - 1)),
  );
  return entropy + sum(prior) - (PRIOR + cells / 2) * Math.log(PRIOR + expectedError / 2);
}

/** The product of each component's three column norms. */
export const strengthsOf = (factors: readonly Factor[]): Float64Array =>
  factors.map(({ mean }) => columnNorms(mean)).reduce((a, b) => a.map((norm, component) => norm * b[component]));

export const keeping = (factors: readonly Factor[], components: readonly number[]): Factor[] =>
  factors.map(({ mean, covariance }) => ({
    mean: selectColumns(mean, components),
    covariance: selectColumns(selectRows(covariance, components), components),
  }));
