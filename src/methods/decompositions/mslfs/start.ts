import {
  argMax,
  diagonalOf,
  dot,
  matrixOf,
  normalizeRows,
  rowOf,
  addScaled,
  type Matrix,
} from '../../../linalg/index.js';
import type { Random } from '../../../random.js';

/** A multiplicative update cannot move a zero, so the other indices start at up to these weights. */
const OTHERS_SELECTED = 0.01;
const OTHERS_REBUILT = 0.1;

/** From the slices' inner products: each next slice is the one that explains most of what the others left. */
function greedyIndices(products: Matrix, count: number): number[] {
  const rest = { ...products, values: products.values.slice() };
  const floors = diagonalOf(products).map((square) => 1e-10 * square);
  const chosen = new Set<number>();
  while (chosen.size < count) {
    const gains = diagonalOf(rest).map((square, at) =>
      chosen.has(at) ? -1 : square > floors[at] ? dot(rowOf(rest, at), rowOf(rest, at)) / square : 0,
    );
    const best = argMax(gains);
    chosen.add(best);
    const pivot = rowOf(rest, best).slice();
    if (gains[best] > 0) pivot.forEach((cell, row) => addScaled(rowOf(rest, row), -cell / pivot[best], pivot));
  }
  return [...chosen];
}

/** One mode's W and H. */
export function startSide(
  products: Matrix,
  rank: number,
  kind: 'greedy' | 'random',
  random: Random,
): { w: Matrix; h: Matrix } {
  const chosen = kind === 'greedy' ? greedyIndices(products, rank) : undefined;
  const cell = (place: number, index: number, others: number): number =>
    chosen ? +(chosen[place] === index) + others * random.uniform() : random.uniform();
  return {
    w: normalizeRows(matrixOf(rank, products.rows, (place, index) => cell(place, index, OTHERS_SELECTED))),
    h: matrixOf(products.rows, rank, (index, place) => cell(place, index, OTHERS_REBUILT)),
  };
}
