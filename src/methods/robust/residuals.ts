// A histogram of a model's absolute residuals. It gives the noise scale, and the error within any cut-off, in one pass.
import { sum } from '../../linalg/vector.js';
import { residualsOf, wholeRound } from '../completion/errors.js';
import type { Multilinear } from '../completion/multilinear.js';
import { boundsOf, type ModelArgs, type Part, type RowShard } from '../completion/shard-design.js';
import { defineStep } from '../method.js';
import { criterionOf, weightOf } from './criterion.js';
import type { Problem } from './problem.js';

/** A float32's exponent and next three bits make eight bins to an octave. Those kept span 2⁻²⁴ to 2¹⁶. */
const BIN_SHIFT = 20;
const FIRST_BIN = 8 * (127 - 24);
const BINS = 8 * 40;
const SCALE_STEP = 1.01;

/** An entry this many noise scales from its prediction is an outlier. Its weight is about 0.01. */
export const OUTLIER_DISTANCE = 3;

export interface Tally {
  readonly counts: Float64Array;
  readonly squares: Float64Array;
  /** Σ |residual|, with none counted as more than the fence. */
  readonly absolute: number;
}

export const tallyResiduals = defineStep(
  'tally-residuals',
  (shard: RowShard, factors, args: ModelArgs & { readonly fence: number }): Tally => {
    const residuals = residualsOf(shard, factors, args);
    const bits = new Uint32Array(residuals.buffer);
    const { starts, ends } = boundsOf(shard, args.part);
    const [counts, squares] = [new Float64Array(BINS), new Float64Array(BINS)];
    let absolute = 0;
    for (let row = 0; row < shard.meta.rows; row++) {
      for (let entry = starts[row]; entry < ends[row]; entry++) {
        const bin = Math.min(BINS - 1, Math.max(0, ((bits[entry] & 0x7fffffff) >>> BIN_SHIFT) - FIRST_BIN));
        counts[bin]++;
        squares[bin] += residuals[entry] * residuals[entry];
        absolute += Math.min(Math.abs(residuals[entry]), args.fence);
      }
    }
    return { counts, squares, absolute };
  },
);

export function tally({ job, fence }: Problem, model: Multilinear, part: Part): Promise<Tally> {
  const round = wholeRound(job, model, part);
  return job.sum(tallyResiduals, { ...round, args: { ...round.args, fence } });
}

const sizesOf = ({ counts, squares }: Tally): Float64Array =>
  squares.map((square, bin) => Math.sqrt(square / (counts[bin] || 1)));

/** The count and the root mean square of the residuals up to `cutoff`, to the nearest bin. */
export function within(residuals: Tally, cutoff: number): { entries: number; rmse: number } {
  const sizes = sizesOf(residuals);
  const total = (bins: Float64Array): number => sum(bins.filter((_, bin) => sizes[bin] <= cutoff));
  const entries = total(residuals.counts);
  return { entries, rmse: Math.sqrt(total(residuals.squares) / (entries || 1)) };
}

/** The noise scale at which the criterion of these residuals is least. */
export function noiseScale({ unit, maxTau }: Problem, residuals: Tally): number {
  const [sizes, entries] = [sizesOf(residuals), sum(residuals.counts)];
  let best = { noise: unit, value: Infinity };
  for (let tau = maxTau; tau >= 1; tau /= SCALE_STEP) {
    const noise = unit / tau;
    const weights = residuals.counts.reduce(
      (total, count, bin) => total + (count && count * weightOf(sizes[bin], noise)),
      0,
    );
    const value = criterionOf(tau, weights / entries);
    if (value < best.value) best = { noise, value };
  }
  return best.noise;
}
