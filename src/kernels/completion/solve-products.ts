import { defineKernel } from '../kernel-set.js';
import { coordinateMinimum } from './row-solver.js';

/** Passes of coordinate descent over a row that must stay non-negative. */
const PASSES = 3;

interface SolveProducts {
  readonly rows: number;
  readonly rank: number;
  /** Laid out like a factor: each row's MTTKRP, which its solution replaces. */
  readonly cells: Float32Array;
  /** The products are divided by it. */
  readonly scale: number;
  /** The inverse of the symmetric system that all rows share; or with `own`, the system itself. */
  readonly matrix: Float64Array;
  /** The rows as they were, from which non-negative ones descend. */
  readonly own?: Float32Array;
  /** Gains Aᵀ A of the solutions. */
  readonly gram: Float64Array;
}

/** Returns the inner product of the solutions with their products. */
export const solveProducts = defineKernel('solveProducts', (args: SolveProducts): number => {
  const { rank, cells, matrix, own, gram } = args;
  const times = (vector: Float64Array, line: number): number =>
    vector.reduce((sum, cell, column) => sum + cell * matrix[line * rank + column], 0);
  let overlap = 0;
  for (let first = 0; first < args.rows * (rank + 1); first += rank + 1) {
    const right = Float64Array.from(cells.subarray(first, first + rank), (cell) => cell / args.scale);
    const row = own ? Float64Array.from(own.subarray(first, first + rank)) : right.map((_, line) => times(right, line));
    for (let visit = 0; own && visit < PASSES * rank; visit++) {
      const column = visit % rank;
      const diagonal = matrix[column * (rank + 1)];
      row[column] = coordinateMinimum(right[column] - times(row, column) + diagonal * row[column], diagonal, 0, true);
    }
    cells.set(row, first);
    row.forEach((cell, line) => {
      overlap += cell * right[line];
      for (let column = 0; column < rank; column++) gram[line * rank + column] += cell * row[column];
    });
  }
  return overlap;
});
