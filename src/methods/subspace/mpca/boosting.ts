// AdaBoost.M2 over LDA learners that each see only the hardest samples of every class.
import { distancesTo } from '../../../learning/index.js';
import {
  add,
  addDiagonal,
  columnSums,
  descendingOrder,
  generalizedEigen,
  gram,
  matrix,
  matrixOf,
  multiply,
  scaleColumns,
  scaleRows,
  selectRows,
  subtract,
  sum,
  trace,
  transpose,
  transposeTimes,
  type Matrix,
} from '../../../linalg/index.js';
import { argMaxRows } from '../../../samples/index.js';
import { rescaleRows } from '../rows.js';
import { classSums } from '../scatter.js';

export interface Learner {
  /** Features × directions. */
  readonly directions: Matrix;
  /** Classes × features. */
  readonly means: Matrix;
}

/** Samples × classes: 1 for the nearest class mean, 0 for the farthest. */
export function plausibility({ directions, means }: Learner, features: Matrix): Matrix {
  const distances = distancesTo(multiply(means, directions), { distance: 'l2' })(multiply(features, directions));
  return { ...distances, values: rescaleRows(distances, 0.5).values.map((distance) => 1 - distance) };
}

/** The weight of each wrong class of each sample. AdaBoost's running product depends only on the votes cast so far. */
export function mislabelWeights(votes: Matrix, labels: Uint32Array): Matrix {
  const exponents = matrixOf(votes.rows, votes.columns, (sample, label) => {
    const row = sample * votes.columns;
    return label === labels[sample] ? -Infinity : (votes.values[row + label] - votes.values[row + labels[sample]]) / 2;
  });
  const largest = exponents.values.reduce((a, b) => Math.max(a, b));
  const weights = exponents.values.map((exponent) => Math.exp(exponent - largest));
  const total = sum(weights);
  return matrix(
    votes.rows,
    votes.columns,
    weights.map((weight) => weight / total),
  );
}

export const difficulties = (weights: Matrix): Float64Array => columnSums(transpose(weights));

export function pseudoLoss(weights: Matrix, plausible: Matrix, labels: Uint32Array): number {
  const { columns, values } = plausible;
  const lossOf = (weight: number, at: number): number => {
    const sample = Math.floor(at / columns);
    return (weight * (1 - values[sample * columns + labels[sample]] + values[at])) / 2;
  };
  return sum(weights.values.map(lossOf));
}

export const evenPairs = (classes: number): Matrix =>
  matrixOf(classes, classes, (a, b) => (a === b ? 0 : classes ** -2));

/** How much each pair of classes was confused by the last learner; all alike if it made no mistake. */
export function confusedPairs(plausible: Matrix, difficulty: Float64Array, labels: Uint32Array): Matrix {
  const classes = plausible.columns;
  const mistakes = matrix(classes, classes);
  argMaxRows(plausible).forEach((found, sample) => {
    if (found !== labels[sample]) mistakes.values[labels[sample] * classes + found] += difficulty[sample] / 2;
  });
  return sum(mistakes.values) > 0 ? add(mistakes, transpose(mistakes)) : evenPairs(classes);
}

/** The `each` hardest samples of every class, in ascending order. Rounding decides no tie. */
export function hardestSamples(
  difficulty: Float64Array,
  labels: Uint32Array,
  classes: number,
  each: number,
): Uint32Array {
  const taken = new Uint32Array(classes);
  return Uint32Array.from(
    descendingOrder(Float32Array.from(difficulty)).filter((sample) => taken[labels[sample]]++ < each),
  ).sort();
}

export interface Lesson {
  /** Of the selected samples, which include every class. */
  readonly features: Matrix;
  readonly labels: Uint32Array;
  readonly difficulty: Float64Array;
  readonly pairs: Matrix;
}

/** Directions that separate no classes are zero. */
export function fitLearner({ features, labels, difficulty, pairs }: Lesson, kappa: number, count: number): Learner {
  const counts = new Float64Array(pairs.rows);
  for (const label of labels) counts[label]++;
  const means = scaleRows(
    classSums(features, labels, pairs.rows),
    counts.map((size) => 1 / size),
  );
  // Σ over a < b of A(a, b) (μa − μb)(μa − μb)' is μ' (diag(A 1) − A) μ.
  const laplacian = addDiagonal(subtract(matrix(pairs.rows, pairs.rows), pairs), columnSums(pairs));
  const between = transposeTimes(means, multiply(laplacian, means));
  const within = gram(scaleRows(subtract(features, selectRows(means, labels)), difficulty.map(Math.sqrt)));
  const ridge = kappa * (trace(within) / within.rows || 1);
  const { values, vectors } = generalizedEigen(between, addDiagonal(within, ridge), count);
  return {
    directions: scaleColumns(
      vectors,
      values.map((value) => +(value > 1e-10 * values[0])),
    ),
    means,
  };
}
