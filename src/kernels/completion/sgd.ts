import { defineKernel } from '../kernel-set.js';

/** The entries of one cell of a grid. Lists have an item for each mode. */
export interface CellEntries {
  readonly values: Float32Array;
  readonly indices: readonly Uint32Array[];
  /** The cell's rows of each factor, from `firstRows` on: `rank` cells and a bias each, then SLACK more. */
  readonly rows: readonly Float32Array[];
  readonly firstRows: readonly number[];
  readonly rowCounts: readonly number[];
  readonly rank: number;
  readonly offset: number;
  readonly scale: number;
}

function residualOf(args: CellEntries, entry: number): { residual: number; starts: number[] } {
  const { rank, rows } = args;
  const starts = args.indices.map((indices, mode) => (indices[entry] - args.firstRows[mode]) * (rank + 1));
  let residual = (args.values[entry] - args.offset) / args.scale;
  for (let column = 0; column < rank; column++) {
    residual -= rows.reduce((product, cells, mode) => product * cells[starts[mode] + column], 1);
  }
  rows.forEach((cells, mode) => (residual -= cells[starts[mode] + rank]));
  return { residual, starts };
}

export const cellResiduals = defineKernel(
  'cellResiduals',
  (args: CellEntries & { readonly residuals: Float32Array }): void => {
    for (let entry = 0; entry < args.values.length; entry++) args.residuals[entry] = residualOf(args, entry).residual;
  },
);

export interface GradientSteps extends CellEntries {
  /** The entries to visit, in turn. */
  readonly order: Uint32Array;
  /** Each row's entries in the whole tensor. */
  readonly counts: readonly Float32Array[];
  /**
   * For each column, and then SLACK more. A row with n entries has the penalty ridge + n · spread, and takes steps of
   * rate / (n · curvature + ridge), so that one pass over all entries moves every row by about `rate` Newton steps.
   */
  readonly ridges: readonly Float32Array[];
  readonly spreads: readonly Float32Array[];
  readonly curvatures: readonly Float32Array[];
  readonly rate: number;
  readonly bias: boolean;
  readonly nonnegative: boolean;
}

/** Changes `rows`. No entry's step overshoots its own residual, so no rate can diverge. */
export const gradientSteps = defineKernel('gradientSteps', (args: GradientSteps): void => {
  const { rank, rows } = args;
  for (const entry of args.order) {
    const { residual, starts } = residualOf(args, entry);
    let reach = 1;
    const moves = rows.map((_, mode) => {
      const count = args.counts[mode][starts[mode] / (rank + 1)];
      return Array.from({ length: rank + 1 }, (_, column) => {
        const others = rows.reduce(
          (product, cells, other) => product * (other === mode ? 1 : cells[starts[other] + column]),
          1,
        );
        const delta = column < rank ? others : Number(args.bias);
        const step = args.rate / (count * args.curvatures[mode][column] + args.ridges[mode][column]);
        reach += step * delta * delta;
        return { push: step * delta, shrink: step * (args.spreads[mode][column] + args.ridges[mode][column] / count) };
      });
    });
    moves.forEach((move, mode) =>
      move.forEach(({ push, shrink }, column) => {
        const moved = (rows[mode][starts[mode] + column] + (push * residual) / reach) / (1 + shrink / reach);
        rows[mode][starts[mode] + column] = args.nonnegative && column < rank ? Math.max(moved, 0) : moved;
      }),
    );
  }
});
