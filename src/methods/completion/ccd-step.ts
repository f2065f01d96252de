// The worker's half of CCD++: for one component, each row's two sums.
import { componentResiduals, componentSums, LANES } from '../../kernels/completion/ccd.js';
import { defineStep, type Factors } from '../method.js';
import { boundsOf, designOf, factorName, otherModes, ownRows, type ModelArgs, type RowShard } from './shard-design.js';

export interface ComponentArgs extends ModelArgs {
  readonly component: number;
  /** Counts the components visited. It skips a number wherever the model has changed in any other way. */
  readonly tick: number;
  readonly unit: number;
}

export interface ColumnSums {
  /** For each row, Σ target · δ and then Σ E[δ²]. */
  readonly sums: Float32Array;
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

  const others = otherModes(args.rows, mode);
  const { starts, ends } = boundsOf(shard, args.part);
  const sums = shard.memo('sums', () => new Float32Array(2 * rows));
  const squaredTargets = componentSums({
    rows,
    starts,
    ends,
    values: shard.columns.values,
    rank: LANES - 1,
    indices: others.map((other) => shard.columns[`index${other}`]),
    factors: others.map((other) => factors[lanesName(other)] as Float32Array),
    ranks: others.map(() => LANES - 1),
    reach: others.map((other) => args.rows[other]),
    own: (factors[lanesName(mode)] as Float32Array).subarray(firstRow * LANES),
    unit,
    residuals,
    advance,
    previousAdditive: component === 0,
    additive: component === args.ranks[mode],
    sums,
  });
  return { sums, squaredTargets };
});
