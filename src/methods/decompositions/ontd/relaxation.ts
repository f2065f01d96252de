// One mode's convex problem: K stands for U U', and three copies of it carry the penalty and the constraints.
import { kMeans } from '../../../learning/index.js';
import {
  add,
  addDiagonal,
  addScaled,
  mapCells,
  positivePart,
  squaredDistance,
  identity,
  invertPositive,
  mapEigenvalues,
  matrix,
  multiply,
  norm,
  normalizeRows,
  scale,
  selectColumns,
  selectRows,
  subtract,
  symmetricEigen,
  trace,
  type Matrix,
} from '../../../linalg/index.js';

export interface Relaxation {
  readonly k: Matrix;
  /** The sparse copy, the non-negative one, and the one with eigenvalues in [0, 1]. */
  readonly copies: readonly Matrix[];
  /** Their multipliers, divided by the penalty weight. */
  readonly multipliers: readonly Matrix[];
  /** The largest of K's last change and its distances to the copies, over its norm. */
  readonly gap: number;
}

export interface RelaxationSettings {
  readonly rank: number;
  readonly sparsity: number;
  readonly penalty: number;
  readonly tolerance: number;
  readonly rounds: number;
}

export function startRelaxation(length: number, rank: number): Relaxation {
  const [k, zero] = [scale(identity(length), rank / length), matrix(length, length)];
  return { k, copies: [k, k, k], multipliers: [zero, zero, zero], gap: 1 };
}

const distance = (a: Matrix, b: Matrix): number => Math.sqrt(squaredDistance(a.values, b.values));

/** Rounds of the alternating direction method. */
export function relax(
  gram: Matrix,
  state: Relaxation,
  { rank, sparsity, penalty, tolerance, rounds }: RelaxationSettings,
): Relaxation {
  const inverse = invertPositive(addDiagonal(gram, 3 * penalty));
  const projections = [
    (a: Matrix) => mapCells(a, (value) => Math.sign(value) * Math.max(0, Math.abs(value) - sparsity / penalty)),
    positivePart,
    (a: Matrix) => mapEigenvalues(a, (value) => Math.min(1, Math.max(0, value))),
  ];
  for (let round = 0; round < rounds && state.gap >= tolerance; round++) {
    const pulls = gram.values.slice();
    for (const { values } of [...state.copies, ...state.multipliers]) addScaled(pulls, penalty, values);
    const free = multiply({ ...gram, values: pulls }, inverse);
    const k = add(free, inverse, (rank - trace(free)) / trace(inverse));
    const targets = state.multipliers.map((multiplier) => subtract(k, multiplier));
    const copies = targets.map((target, at) => projections[at](target));
    const multipliers = copies.map((copy, at) => subtract(copy, targets[at]));
    const gap = Math.max(...[...copies, state.k].map((copy) => distance(k, copy))) / norm(k.values);
    state = { k, copies, multipliers, gap };
  }
  return state;
}

/** Clusters the mode's indices by K, and gives each cluster the non-negative unit vector that explains most of it. */
export function round(gram: Matrix, k: Matrix, rank: number, seed: number): { factor: Matrix; labels: Uint32Array } {
  const { labels } = kMeans(normalizeRows(symmetricEigen(k, rank).vectors), rank, seed);
  const factor = matrix(gram.rows, rank);
  for (let cluster = 0; cluster < rank; cluster++) {
    const members = [...labels.keys()].filter((index) => labels[index] === cluster);
    const { vectors } = symmetricEigen(selectColumns(selectRows(gram, members), members), 1);
    members.forEach((index, at) => (factor.values[index * rank + cluster] = Math.abs(vectors.values[at])));
  }
  return { factor, labels };
}
