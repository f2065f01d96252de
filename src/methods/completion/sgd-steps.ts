// The worker's half of stochastic gradient descent: a pass over one cell of the grid.
import { cellResiduals, gradientSteps, type CellEntries, type GradientSteps } from '../../kernels/completion/sgd.js';
import { Random } from '../../random.js';
import type { GridColumns, GridPartition } from '../../tensor/entries.js';
import { defineStep, type Factors, type Shard } from '../method.js';
import { scoreOf, type ScoreArgs } from './errors.js';
import { allocateFactor } from './multilinear.js';
import { factorName, type ModelArgs } from './shard-design.js';

type GridShard = Shard<GridPartition, GridColumns>;

export const countsName = (mode: number): string => `counts-${mode}`;

function entriesOf(
  { meta, columns }: GridShard,
  factors: Factors,
  { ranks: [rank], offset, scale }: ModelArgs,
): CellEntries {
  return {
    values: columns.values,
    indices: meta.ranges.map((_, mode) => columns[`index${mode}`]),
    rows: meta.ranges.map(([first], mode) => factors[factorName(mode)].subarray(first * (rank + 1)) as Float32Array),
    firstRows: meta.ranges.map(([first]) => first),
    rowCounts: meta.ranges.map(([first, end]) => end - first),
    rank,
    offset,
    scale,
  };
}

export type DescentArgs = ModelArgs &
  Pick<GradientSteps, 'ridges' | 'spreads' | 'curvatures' | 'rate' | 'nonnegative'> & {
    readonly seed: number;
    readonly iteration: number;
  };

/** Returns the cell's rows of each factor. */
export const descendCell = defineStep(
  'descend-cell',
  (shard: GridShard, factors, args: DescentArgs): Float32Array[] => {
    const { ranges, entries, trainingEnd } = shard.meta;
    const cell = entriesOf(shard, factors, args);
    const lengths = cell.rowCounts.map((count) => count * (cell.rank + 1));
    const rows = cell.rows.map((cells, mode) => {
      const copy = allocateFactor(cell.rowCounts[mode], cell.rank);
      copy.set(cells.subarray(0, lengths[mode]));
      return copy;
    });
    const order = new Random(args.seed, args.iteration, shard.index).permutation(
      args.part === 'all' ? entries : trainingEnd,
    );
    const counts = ranges.map(([first], mode) => factors[countsName(mode)].subarray(first) as Float32Array);
    gradientSteps({ ...args, ...cell, rows, order, counts });
    return rows.map((cells, mode) => cells.subarray(0, lengths[mode]));
  },
);

function residualsOf(shard: GridShard, factors: Factors, args: ModelArgs): Float32Array {
  const residuals = new Float32Array(shard.meta.entries);
  cellResiduals({ ...entriesOf(shard, factors, args), residuals });
  return residuals;
}

export const sumCellErrors = defineStep('sum-cell-errors', (shard: GridShard, factors, args: ModelArgs) => {
  const residuals = residualsOf(shard, factors, args);
  const squares = (first: number, end: number): number => {
    let sum = 0;
    for (let entry = first; entry < end; entry++) sum += residuals[entry] ** 2;
    return sum;
  };
  return {
    training: squares(0, shard.meta.trainingEnd),
    validation: squares(shard.meta.trainingEnd, residuals.length),
  };
});

export const scoreCell = defineStep('score-cell', (shard: GridShard, factors, args: ScoreArgs) =>
  scoreOf(shard.columns.values, residualsOf(shard, factors, args), args),
);
