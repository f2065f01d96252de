// What CCD++ does to one column of a factor between two rounds. `lanes` is as in ccd.ts.
import { defineKernel } from '../kernel-set.js';
import { LANES } from './ccd.js';
import { coordinateMinimum } from './row-solver.js';

interface OpenColumn {
  readonly rows: number;
  readonly rank: number;
  readonly component: number;
  readonly factor: Float32Array;
  /** Laid out like the factor. Without them, a cell's mean square is its square. */
  readonly squares?: Float32Array;
  /** Those of the previous component. The biases come before the first. */
  readonly lanes: Float32Array;
}

/** Moves the lanes on to a component that has not been refitted yet. */
export const openColumn = defineKernel(
  'openColumn',
  ({ rows, rank, component, factor, squares, lanes }: OpenColumn): void => {
    for (let row = 0, cell = component; row < rows; row++, cell += rank + 1) {
      lanes[LANES * row] = component === 0 ? factor[cell + rank] : lanes[LANES * row + 2];
      lanes[LANES * row + 1] = lanes[LANES * row + 2] = factor[cell];
      lanes[LANES * row + 3] = squares ? squares[cell] : factor[cell] ** 2;
    }
  },
);

interface SolveColumn {
  readonly rows: number;
  readonly sums: Float32Array;
  /** The penalty is ridge · cell² − 2 pull · cell. `noise` turns it into a variance. */
  readonly ridge: number;
  readonly pull: number;
  readonly noise: number;
  readonly nonnegative: boolean;
  /** Every cell is held at zero. */
  readonly fixed: boolean;
  readonly lanes: Float32Array;
  readonly cells: Float32Array;
  readonly meanSquares?: Float32Array;
  /** Σ cell, Σ mean square, Σ variance · E[δ²], and the change in the squared error from cells of zero. */
  readonly totals: Float64Array;
}

/** Writes each row's best cell and its mean square, into the lanes as well. */
export const solveColumn = defineKernel('solveColumn', (args: SolveColumn): void => {
  const { sums, lanes, totals } = args;
  totals.fill(0);
  for (let row = 0; row < args.rows; row++) {
    const [cross, energy] = [sums[2 * row], sums[2 * row + 1]];
    const diagonal = args.fixed ? 0 : energy + args.ridge;
    const cell = Math.fround(coordinateMinimum(cross + args.pull, diagonal, 0, args.nonnegative));
    const variance = diagonal > 0 ? args.noise / diagonal : 0;
    args.cells[row] = lanes[LANES * row + 2] = cell;
    lanes[LANES * row + 3] = cell * cell + variance;
    if (args.meanSquares) args.meanSquares[row] = cell * cell + variance;
    totals[0] += cell;
    totals[1] += cell * cell + variance;
    totals[2] += variance * energy;
    totals[3] += cell * (cell * energy - 2 * cross);
  }
});

interface JoinColumns {
  readonly rows: number;
  readonly width: number;
  /** One after another. */
  readonly columns: Float32Array;
  readonly factor: Float32Array;
}

export const joinColumns = defineKernel('joinColumns', ({ rows, width, columns, factor }: JoinColumns): void => {
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < width; column++) factor[row * width + column] = columns[column * rows + row];
  }
});
