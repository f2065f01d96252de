// From a CP model with spare components to one of the rank that was asked for.
import {
  add,
  addDiagonal,
  diagonalOf,
  hadamard,
  identity,
  matrix,
  matrixOf,
  rowOf,
  scale,
  scaleColumns,
  scaleRows,
  selectColumns,
  transpose,
  type Matrix,
} from '../../linalg/matrix.js';
import { gram, multiply, transposeTimes } from '../../linalg/products.js';
import { solvePositive } from '../../linalg/solve.js';
import { argMax, sum } from '../../linalg/vector.js';
import type { SparseData } from '../../tensor/entries.js';
import { factorMatrix, mixedFactor, ROWS_AT_ONCE, type Multilinear } from './multilinear.js';

const MERGING_PASSES = 50;

const product = (matrices: readonly Matrix[]): Matrix => matrices.reduce(hadamard);

/** The mean over the entries of their rows' a aᵀ. */
function secondMoment({ modes, entries }: SparseData, model: Multilinear, mode: number): Matrix {
  const { counts } = modes[mode];
  let moment = matrix(model.ranks[mode], model.ranks[mode]);
  for (let first = 0; first < counts.length; first += ROWS_AT_ONCE) {
    const weights = Float64Array.from(counts.subarray(first, first + ROWS_AT_ONCE), Math.sqrt);
    moment = add(moment, gram(scaleRows(factorMatrix(model, mode, first, weights.length), weights)));
  }
  return scale(moment, 1 / entries);
}

/**
 * Picks in turn the component that explains most of what the earlier picks leave of the whole model. Size alone would
 * keep both halves of a component that has split in two.
 */
function strongest(overlap: Matrix, count: number): number[] {
  const size = overlap.rows;
  const order: number[] = [];
  let left = overlap;
  while (order.length < count) {
    const { values } = left;
    const isNew = (column: number): boolean => values[column * (size + 1)] > 1e-9 * overlap.values[column * (size + 1)];
    const candidates = Array.from({ length: size }, (_, column) => {
      if (order.includes(column)) return -1;
      return isNew(column) ? sum(rowOf(left, column)) ** 2 / values[column * (size + 1)] : 0;
    });
    const best = argMax(candidates);
    order.push(best);

    if (!isNew(best)) continue;
    const shared = rowOf(left, best);
    left = matrixOf(
      size,
      size,
      (row, column) => values[row * size + column] - (shared[row] * shared[column]) / shared[best],
    );
  }
  return order;
}

/** CP-ALS whose data is the larger model itself: each new factor is the old one times a small matrix. */
function mixings(moments: readonly Matrix[], kept: readonly number[]): Matrix[] {
  const mixes = moments.map(({ rows }) => selectColumns(identity(rows), kept));
  for (let pass = 0; pass < MERGING_PASSES; pass++) {
    for (const mode of mixes.keys()) {
      const others = [...mixes.keys()].filter((other) => other !== mode);
      const crosses = others.map((other) => multiply(moments[other], mixes[other]));
      const system = product(others.map((other, at) => transposeTimes(mixes[other], crosses[at])));
      const damping = diagonalOf(system).map((cell) => 1e-6 * cell + 1e-100);
      const right = add(product(crosses), scaleColumns(mixes[mode], damping));
      mixes[mode] = transpose(solvePositive(addDiagonal(system, damping), transpose(right)));
    }
  }
  return mixes;
}

/** Gives the nearest model of any lower rank. Mixing would not keep the signs, so `nonnegative` only picks. */
export function reducer(data: SparseData, model: Multilinear, nonnegative: boolean): (rank: number) => Multilinear {
  const moments = model.ranks.map((_, mode) => secondMoment(data, model, mode));
  return (rank) => {
    const kept = strongest(product(moments), rank);
    const mixes = nonnegative ? moments.map(({ rows }) => selectColumns(identity(rows), kept)) : mixings(moments, kept);
    return { ranks: model.ranks.map(() => rank), factors: mixes.map((mix, mode) => mixedFactor(model, mode, mix)) };
  };
}
