// The Kalman filter and smoother, wholly in the latent space. Covariances do not depend on the data and soon stop
// changing; from then on one object stands for them all.
import {
  add,
  addDiagonal,
  fromRows,
  identity,
  rowOf,
  scale,
  sliceRows,
  subtract,
  symmetrize,
  transpose,
  type Matrix,
} from '../../../linalg/matrix.js';
import { gram, kronecker, multiply, timesTranspose, timesVector, transposeTimes } from '../../../linalg/products.js';
import { cholesky, choleskyLogDeterminant, solveCholesky } from '../../../linalg/solve.js';
import { addScaled, dot, largestMagnitude, scaled } from '../../../linalg/vector.js';

export interface Belief {
  readonly mean: Float64Array;
  readonly covariance: Matrix;
}

/** z' = A z + noise and x = C z + noise, where A and C are the Kronecker products of a matrix for each mode. */
export interface System {
  readonly transitions: readonly Matrix[];
  readonly loadings: readonly Matrix[];
  readonly stateVariance: number;
  readonly noiseVariance: number;
  /** Of the first state. */
  readonly first: Belief;
}

export interface Filtered {
  /** About each state, before its observation is seen and after. `before` goes on for one more step. */
  readonly before: readonly Belief[];
  readonly after: readonly Belief[];
  /** The log-likelihood, without the term −Σ|x|² / 2 noiseVariance. */
  readonly partialLikelihood: number;
}

export const kroneckerOf = ([first, ...others]: readonly Matrix[]): Matrix => kronecker(first, ...others);

const settled = (next: Matrix, last: Matrix): Matrix =>
  largestMagnitude(subtract(next, last).values) <= 1e-13 * largestMagnitude(last.values) ? last : next;

export const spreadOn = (covariance: Matrix, transition: Matrix, variance: number): Matrix =>
  addDiagonal(symmetrize(timesTranspose(multiply(transition, covariance), transition)), variance);

/** `projections` has C'x for each time as a row. */
export function filter(system: System, projections: Matrix): Filtered {
  const { noiseVariance, stateVariance } = system;
  const transition = kroneckerOf(system.transitions);
  const overlap = scale(kroneckerOf(system.loadings.map(gram)), 1 / noiseVariance);
  const cells = system.loadings.reduce((size, { rows }) => size * rows, 1);
  const update = (prior: Matrix) => {
    const [lower, unit] = [cholesky(prior), identity(prior.rows)];
    const information = cholesky(add(solveCholesky(lower, unit), overlap));
    const covariance = symmetrize(solveCholesky(information, unit));
    const volume =
      cells * Math.log(2 * Math.PI * noiseVariance) +
      choleskyLogDeterminant(lower) +
      choleskyLogDeterminant(information);
    return { prior, covariance, volume, next: settled(spreadOn(covariance, transition, stateVariance), prior) };
  };
  const [before, after] = [[system.first], [] as Belief[]];
  let [step, partialLikelihood] = [update(system.first.covariance), 0];
  for (let time = 0; time < projections.rows; time++) {
    const { mean, covariance } = before[time];
    if (covariance !== step.prior) step = update(covariance);
    const seen = scaled(rowOf(projections, time), 1 / noiseVariance);
    const surprise = addScaled(seen.slice(), -1, timesVector(overlap, mean));
    const change = timesVector(step.covariance, surprise);
    partialLikelihood += (dot(mean, seen) + dot(mean, surprise) + dot(change, surprise) - step.volume) / 2;
    after.push({ mean: addScaled(change, 1, mean), covariance: step.covariance });
    before.push({ mean: timesVector(transition, after[time].mean), covariance: step.next });
  }
  return { before, after, partialLikelihood };
}

export interface Smoothed {
  /** Times × the state's size. */
  readonly states: Matrix;
  /** The covariances of the first and the last state. */
  readonly ends: readonly [Matrix, Matrix];
  /** Σ E[z z'] over all times, and Σ E[z z'] of each state with the next. */
  readonly products: Matrix;
  readonly lagged: Matrix;
}

export function smooth({ transitions }: System, { before, after }: Filtered): Smoothed {
  const transition = kroneckerOf(transitions);
  const last = after[after.length - 1];
  const means = [last.mean];
  const products = scale(last.covariance, 1);
  const lagged = scale(last.covariance, 0);
  let later = last.covariance;
  let step: { filtered: Matrix; later: Matrix; gain: Matrix; covariance: Matrix; lagged: Matrix } | undefined;
  for (let time = after.length - 2; time >= 0; time--) {
    const { mean, covariance: filtered } = after[time];
    const predicted = before[time + 1];
    if (step?.filtered !== filtered || step.later !== later) {
      const gain: Matrix =
        step?.filtered === filtered
          ? step.gain
          : transpose(solveCholesky(cholesky(predicted.covariance), multiply(transition, filtered)));
      const covariance = settled(add(filtered, spreadOn(subtract(later, predicted.covariance), gain, 0)), later);
      step = { filtered, later, gain, covariance, lagged: multiply(gain, later) };
    }
    means.push(
      addScaled(timesVector(step.gain, addScaled(means[means.length - 1].slice(), -1, predicted.mean)), 1, mean),
    );
    addScaled(products.values, 1, step.covariance.values);
    addScaled(lagged.values, 1, step.lagged.values);
    later = step.covariance;
  }
  const states = fromRows(means.reverse());
  return {
    states,
    ends: [later, last.covariance],
    products: add(products, gram(states)),
    lagged: add(lagged, transposeTimes(sliceRows(states, 0, states.rows - 1), sliceRows(states, 1, states.rows))),
  };
}
