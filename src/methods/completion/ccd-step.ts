// The worker's half of CCD++: for one component, each row's two sums.
import { componentResiduals, componentSums, LANES } from '../../kernels/completion/ccd.js';
import { defineStep, type Factors } from '../method.js';
import { designOf, factorName, otherModes, ownRows, type ModelArgs, type RowShard } from './shard-design.js';

export interface ComponentArgs extends ModelArgs {
  readonly component: number;
  /** Counts the components visited. It skips a number wherever the model has changed in any other way. */
  readonly tick: number;
  readonly unit: number;
}

export interface ColumnSums {
  /** For each row, Σ target · δ and then Σ E[δ²]. */
  readonly sums: Float64Array;
  /** Known for the biases only. */
  readonly squaredTargets: number;
}

export const lanesName = (mode: number): string => `lanes-${mode}`;
export const columnName = (mode: number, component: number): string => `column-${mode}-${component}`;

/** The factors of the sweep's start, with the columns that it has refitted since. */
function presentFactors(factors: Factors, { rows, ranks, component }: ComponentArgs): Factors {
  if (component === 0) return factors;
  const merged = ranks.map((rank, mode) => {
    const factor = factors[factorName(mode)].slice();
    for (let done = 0; done < component; done++) {
      const column = factors[columnName(mode, done)];
      for (let row = 0; row < rows[mode]; row++) factor[row * (rank + 1) + done] = column[row];
    }
    return [factorName(mode), factor] as const;
  });
  return Object.fromEntries(merged);
}

export const sumComponent = defineStep('sum-component', (shard: RowShard, factors, args: ComponentArgs): ColumnSums => {
  const { mode, entries, rows, firstRow } = shard.meta;
  const { component, tick, unit } = args;
  const kept = shard.memo('residuals', () => ({ residuals: new Int32Array(entries), tick: -Infinity }));
  const { residuals } = kept;
  const advance = kept.tick === tick - 1;
  if (!advance && kept.tick !== tick) {
    const present = presentFactors(factors, args);
    componentResiduals({
      ...designOf(shard, present, args),
      own: ownRows(shard, present[factorName(mode)], args),
      component,
      unit,
      residuals,
    });
  }
  kept.tick = tick;

  const design = designOf(shard, factors, args);
  const sums = shard.memo('sums', () => new Float64Array(2 * rows));
  componentSums({
    ...design,
    rank: LANES - 1,
    ranks: design.ranks.map(() => LANES - 1),
    factors: otherModes(args.rows, mode).map((other) => factors[lanesName(other)] as Float32Array),
    own: (factors[lanesName(mode)] as Float32Array).subarray(firstRow * LANES),
    unit,
    residuals,
    advance,
    previousAdditive: component === 0,
    additive: component === design.rank,
    sums,
  });
  if (component < design.rank) return { sums, squaredTargets: 0 };
  // A bias has δ = 1, so the entry count is its second sum.
  let squaredTargets = 0;
  for (let row = 0; row < rows; row++) {
    squaredTargets += sums[2 * row + 1];
    sums[2 * row + 1] = design.ends[row] - design.starts[row];
  }
  return { sums, squaredTargets };
});
