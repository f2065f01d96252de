// The support vector machine: maximise Σa − ΣΣ aᵢaⱼyᵢyⱼkᵢⱼ/2 over 0 ≤ a ≤ cost with Σaᵢyᵢ = 0, for targets y = ±1.
// It works on the duals aᵢyᵢ, two at a time, within working sets whose kernel is small enough to hold.
import { diagonalOf, selectColumns, selectRows, type Matrix } from '../linalg/matrix.js';
import { rowGram, timesVector, transposeTimesVector } from '../linalg/products.js';
import { pick } from '../linalg/vector.js';

export interface SvmKernel {
  /** The kernel among these samples. */
  among(samples: readonly number[]): Matrix;
  /** The whole kernel times a vector. */
  times(duals: Float64Array): Float64Array;
}

export interface Svm {
  /** aᵢyᵢ: a sample's score is bias + Σ duals × kernel. */
  readonly duals: Float64Array;
  readonly bias: number;
}

export const linearKernel = (features: Matrix): SvmKernel => ({
  among: (samples) => rowGram(selectRows(features, samples)),
  times: (duals) => timesVector(features, transposeTimesVector(features, duals)),
});

export const storedKernel = (kernel: Matrix): SvmKernel => ({
  among: (samples) => selectColumns(selectRows(kernel, samples), samples),
  times: (duals) => timesVector(kernel, duals),
});

const NEWCOMERS = 32;
const MOST_FREE = 768;
const MOST_SETS = 2000;
const STEPS_PER_SAMPLE = 100;
/** A step leaves its two samples tied, so rounding must not decide between them. */
const TIE = 1e-9;

/** A dual lies in [low, low + cost]. Its slope is its target minus its score without the bias. */
interface Duals {
  readonly duals: Float64Array;
  readonly lows: Float64Array;
  readonly slopes: Float64Array;
  readonly cost: number;
}

/** In place: sequential minimal optimisation, choosing the second of each pair by its gain. Returns the steps taken. */
function optimizePairs(kernel: Matrix, { duals, lows, slopes, cost }: Duals, gap: number): number {
  const [size, cells, diagonal] = [duals.length, kernel.values, diagonalOf(kernel)];
  for (let step = 0; step < STEPS_PER_SAMPLE * size; step++) {
    let [up, steepest] = [-1, -Infinity];
    for (let at = 0; at < size; at++) {
      if (slopes[at] > steepest + TIE && duals[at] < lows[at] + cost) steepest = slopes[(up = at)];
    }
    let [down, gain, length, widest] = [-1, 0, 0, 0];
    for (let at = 0; up >= 0 && at < size; at++) {
      const difference = steepest - slopes[at];
      if (difference <= 0 || duals[at] <= lows[at]) continue;
      if (difference > widest) widest = difference;
      const bend = Math.max(diagonal[up] + diagonal[at] - 2 * cells[up * size + at], 1e-12 / cost);
      if (difference * difference <= gain * bend * (1 + TIE)) continue;
      down = at;
      length = difference / bend;
      gain = difference * length;
    }
    if (widest <= gap) return step;
    const [above, below] = [lows[up] + cost - duals[up], duals[down] - lows[down]];
    length = Math.min(length, above, below);
    duals[up] = above - length <= 1e-12 * length ? lows[up] + cost : duals[up] + length;
    duals[down] = below - length <= 1e-12 * length ? lows[down] : duals[down] - length;
    for (let at = 0; at < size; at++) slopes[at] -= length * (cells[up * size + at] - cells[down * size + at]);
  }
  return STEPS_PER_SAMPLE * size;
}

/** The free duals and the worst violators on either side; none at the optimum. The bias lies between the two sides. */
function workingSet(
  { duals, lows, slopes, cost }: Duals,
  gap: number,
  turn: number,
): { samples: number[]; bias: number } {
  const [rising, falling, free]: number[][] = [[], [], []];
  let [top, bottom] = [-Infinity, Infinity];
  for (let at = 0; at < duals.length; at++) {
    if (duals[at] < lows[at] + cost) top = Math.max(top, slopes[at]);
    if (duals[at] > lows[at]) bottom = Math.min(bottom, slopes[at]);
  }
  const bias = Number.isFinite(top + bottom) ? (top + bottom) / 2 : Number.isFinite(top) ? top : bottom;
  if (!(top - bottom > gap)) return { samples: [], bias };
  for (let at = 0; at < duals.length; at++) {
    const [canRise, canFall] = [duals[at] < lows[at] + cost, duals[at] > lows[at]];
    if (canRise && canFall) free.push(at);
    if (canRise && slopes[at] > bottom + TIE) rising.push(at);
    if (canFall && slopes[at] < top - TIE) falling.push(at);
  }
  const worst = (samples: number[], sign: number): number[] =>
    samples
      .sort((a, b) => (Math.abs(slopes[a] - slopes[b]) > TIE ? sign * (slopes[b] - slopes[a]) : a - b))
      .slice(0, NEWCOMERS + free.length / 8);
  const share = Math.ceil(free.length / MOST_FREE);
  const chosen = new Set([
    ...free.filter((_, at) => at % share === turn % share),
    ...worst(rising, 1),
    ...worst(falling, -1),
  ]);
  return { samples: [...chosen].sort((a, b) => a - b), bias };
}

/** Stops when no pair's slopes differ by more than `gap`. `start` is the duals of an earlier solution at this cost. */
export function solveSvm(
  kernel: SvmKernel,
  targets: Float64Array,
  cost: number,
  { gap = 1e-3, start }: { readonly gap?: number; readonly start?: Float64Array } = {},
): Svm {
  const duals = start?.slice() ?? new Float64Array(targets.length);
  const lows = targets.map((target) => (target > 0 ? 0 : -cost));
  for (let turn = 0, stuck = false; ; turn++) {
    const slopes = kernel.times(duals);
    for (let at = 0; at < slopes.length; at++) slopes[at] = targets[at] - slopes[at];
    const { samples, bias } = workingSet({ duals, lows, slopes, cost }, gap, turn);
    if (samples.length === 0 || stuck || turn === MOST_SETS) return { duals, bias };
    const set = { duals: pick(duals, samples), lows: pick(lows, samples), slopes: pick(slopes, samples), cost };
    stuck = optimizePairs(kernel.among(samples), set, gap / 2) === 0;
    samples.forEach((sample, at) => (duals[sample] = set.duals[at]));
  }
}
