// The L2 criterion h = n τ / (2 √π) − √(2/π) τ Σ w, with w = exp(−τ² r² / 2), and its gradient.
import type { Design } from '../../kernels/completion/design.js';
import { rowGrams, triangle } from '../../kernels/completion/gram.js';
import { Feature, kroneckerSum } from '../../kernels/completion/kronecker-sum.js';
import { addScaled, scaled } from '../../linalg/vector.js';
import { sizeOf } from '../../tensor/dense.js';
import { rowGroup, type RowPartition } from '../../tensor/entries.js';
import { inModeOrder } from '../completion/core-sums.js';
import { residualsOf, wholeRound } from '../completion/errors.js';
import type { Multilinear } from '../completion/multilinear.js';
import { trainingEntries } from '../completion/problem.js';
import { designOf, factorName, fittedPart, modelFactors, ownRows } from '../completion/shard-design.js';
import type { ModelArgs, RowShard } from '../completion/shard-design.js';
import { defineStep } from '../method.js';
import type { Problem } from './problem.js';

const PEAK = Math.sqrt(2 / Math.PI);
const GRAM_CELLS_AT_ONCE = 1 << 18;

export const weightOf = (residual: number, noise: number): number => Math.exp(-0.5 * (residual / noise) ** 2);

/** h for each entry. */
export const criterionOf = (tau: number, meanWeight: number): number =>
  tau * (0.5 / Math.sqrt(Math.PI) - PEAK * meanWeight);

/** Σ pull · (δ, 1) for each row: the last line of its Gram matrix, once the pulls stand in for the targets. */
function rowSlopes(design: Design, pulls: Float32Array): Float64Array {
  const { rows, rank, starts, ends } = design;
  const values = pulls.slice();
  // The kernel takes the other modes' biases off each value.
  design.indices.forEach((indices, other) => {
    const [factor, bias] = [design.factors[other], design.ranks[other]];
    for (let entry = 0; entry < values.length; entry++) values[entry] += factor[indices[entry] * (bias + 1) + bias];
  });
  const [width, cells] = [rank + 1, triangle(rank + 2)];
  const run = Math.min(rows, Math.ceil(GRAM_CELLS_AT_ONCE / cells));
  const [slopes, grams] = [new Float64Array(rows * width), new Float64Array(run * cells)];
  for (let first = 0; first < rows; first += run) {
    const some = { rows: Math.min(run, rows - first), starts: starts.subarray(first), ends: ends.subarray(first) };
    rowGrams({ ...design, ...some, values, offset: 0, scale: 1, grams });
    for (let row = 0; row < some.rows; row++) {
      const line = row * cells + triangle(width);
      slopes.set(grams.subarray(line, line + width), (first + row) * width);
    }
  }
  return slopes;
}

export const sumPulls = defineStep(
  'sum-pulls',
  (shard: RowShard, factors, args: ModelArgs & { readonly noise: number; readonly withCore: boolean }) => {
    const design = designOf(shard, factors, args);
    const pulls = residualsOf(shard, factors, args);
    let [weights, squares] = [0, 0];
    for (let row = 0; row < design.rows; row++) {
      for (let entry = design.starts[row]; entry < design.ends[row]; entry++) {
        const weight = weightOf(pulls[entry], args.noise);
        weights += weight;
        squares += weight * pulls[entry] ** 2;
        // Denormal numbers would slow the kernels.
        pulls[entry] *= weight < 1e-20 ? 0 : weight;
      }
    }
    const core = new Float64Array(args.withCore ? sizeOf(args.ranks) : 0);
    const own = ownRows<Float32Array>(shard, factors[factorName(shard.meta.mode)], args);
    if (args.withCore) kroneckerSum({ ...design, feature: Feature.row, own, weights: pulls, out: core });
    return { weights, squares, core, rows: rowSlopes(design, pulls) };
  },
);

/** h / n, and its derivatives. The factors' are laid out like the factors. */
export interface Criterion {
  readonly value: number;
  readonly factors: readonly Float64Array[];
  readonly core: Float64Array;
  readonly eta: number;
}

/** `eta` is log τ, in the paper's units. */
export async function criterion(
  { job, unit }: Problem,
  model: Multilinear,
  eta: number,
  holdingOut: boolean,
): Promise<Criterion> {
  const [tau, entries] = [Math.exp(eta), trainingEntries(job.data, holdingOut)];
  const noise = unit / tau;
  const whole = wholeRound(job, model, fittedPart(holdingOut));
  const factors = model.factors.map((factor) => new Float64Array(factor.length));
  const core = new Float64Array(model.core!.length);
  const slope = (-PEAK * tau) / (entries * noise * noise);
  let [weights, squares] = [0, 0];
  for (const [mode, rank] of model.ranks.entries()) {
    const [group, withCore] = [rowGroup(mode), mode === whole.mode];
    const args = { ...whole.args, noise, withCore };
    const results = await job.map(sumPulls, { group, factors: modelFactors(job, model, mode), args });
    job.partitions<RowPartition>(group).forEach(({ firstRow, rows }, partition) => {
      const result = results[partition];
      addScaled(factors[mode].subarray(firstRow * (rank + 1), (firstRow + rows) * (rank + 1)), slope, result.rows);
      if (!withCore) return;
      addScaled(core, 1, result.core);
      weights += result.weights;
      squares += result.squares;
    });
  }
  const value = criterionOf(tau, weights / entries);
  return { value, factors, core: scaled(inModeOrder(core, whole, Feature.row), slope), eta: value - slope * squares };
}
