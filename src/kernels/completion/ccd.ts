// CCD++ keeps a residual for each entry. Ours are integers, so that adding a component back and taking it off again is
// exact: a residual kept up to date equals one computed afresh, and a worker that lost its own changes no result.
import { defineKernel } from '../kernel-set.js';
import type { RowEntries } from './design.js';

/** For each row: the previous component's cell; this one's before and after its update; and the latter's mean square. */
export const LANES = 4;

/** The biases count as one more component, the last, whose cells are added instead of multiplied. */
function contribution(cells: readonly number[], additive: boolean, unit: number): number {
  const combined = cells.reduce((total, cell) => Math.fround(additive ? total + cell : total * cell));
  return Math.trunc(Math.fround(combined * Math.fround(unit)));
}

interface ComponentResiduals extends RowEntries {
  readonly own: Float32Array;
  /** Left out of the model. */
  readonly component: number;
  readonly offset: number;
  readonly scale: number;
  /** Residuals count in steps of 1 / unit. */
  readonly unit: number;
  readonly residuals: Int32Array;
}

export const componentResiduals = defineKernel('componentResiduals', (args: ComponentResiduals): void => {
  const width = args.rank + 1;
  for (let row = 0; row < args.rows; row++) {
    for (let entry = args.starts[row]; entry < args.ends[row]; entry++) {
      args.residuals[entry] = ((args.values[entry] - args.offset) / args.scale) * args.unit;
      for (let component = 0; component < width; component++) {
        if (component === args.component) continue;
        const others = args.factors.map((factor, other) => factor[args.indices[other][entry] * width + component]);
        args.residuals[entry] -= contribution(
          [...others, args.own[row * width + component]],
          component === args.rank,
          args.unit,
        );
      }
    }
  }
});

/** `factors` and `own` hold LANES cells for each row, so `rank` is LANES − 1. */
interface ComponentSums extends RowEntries {
  readonly own: Float32Array;
  readonly unit: number;
  readonly residuals: Int32Array;
  /** Whether the residuals still leave out the previous component instead of this one. */
  readonly advance: boolean;
  readonly previousAdditive: boolean;
  readonly additive: boolean;
  /** For each row, Σ target · δ and then Σ E[δ²]. A bias has δ = 1. */
  readonly sums: Float32Array;
}

/** The rows' entries come in order. Returns Σ target² for the biases, and otherwise 0. */
export const componentSums = defineKernel('componentSums', (args: ComponentSums): number => {
  const { residuals, sums, unit, additive } = args;
  let squaredTargets = 0;
  for (let row = 0; row < args.rows; row++) {
    let [cross, energy] = [0, 0];
    for (let entry = args.starts[row]; entry < args.ends[row]; entry++) {
      const lane = (at: number): number[] =>
        args.factors.map((factor, other) => factor[args.indices[other][entry] * LANES + at]);
      if (args.advance) {
        residuals[entry] -= contribution([...lane(0), args.own[row * LANES]], args.previousAdditive, unit);
        residuals[entry] += contribution([...lane(1), args.own[row * LANES + 1]], additive, unit);
      }
      const target = residuals[entry] / unit - (additive ? lane(2).reduce((a, b) => a + b) : 0);
      cross += additive ? target : target * lane(2).reduce((a, b) => a * b);
      energy += additive ? 1 : lane(3).reduce((a, b) => a * b);
      if (additive) squaredTargets += target * target;
    }
    sums.set([cross, energy], 2 * row);
  }
  return squaredTargets;
});
