// Limited-memory BFGS within bounds: variables that press on a bound are held, and the search is projected on the box.
import { addScaled, dot, largestMagnitude, norm, scaled } from '../linalg/vector.js';

export interface Evaluation {
  readonly value: number;
  readonly gradient: Float64Array;
}

/** Gets a new array each time, which it may pass as a factor but must not change. A non-finite value shortens the step. */
export type Objective = (x: Float64Array) => Evaluation | Promise<Evaluation>;

export interface LbfgsOptions {
  /** For each variable; ±Infinity where it has none. */
  readonly lower?: Float64Array;
  readonly upper?: Float64Array;
  /** Pairs of steps and gradient changes to keep: 10. */
  readonly memory?: number;
  /** Done when a step lowers the value by less than this share: 1e-10. */
  readonly tolerance?: number;
  /** Done when no free variable's gradient is above this: 0. */
  readonly gradientTolerance?: number;
}

/** Plain data, so it may be part of a driver's state. */
export interface LbfgsState extends Evaluation {
  readonly x: Float64Array;
  readonly pairs: readonly { readonly step: Float64Array; readonly change: Float64Array }[];
  readonly evaluations: number;
  readonly done: boolean;
}

type Trial = Evaluation & { readonly x: Float64Array; readonly step: Float64Array };

const SUFFICIENT_DECREASE = 1e-4;
const CURVATURE = 0.9;
const MOST_TRIALS = 40;

function clamp(x: Float64Array, { lower, upper }: LbfgsOptions): Float64Array {
  for (let at = 0; lower && at < x.length; at++) x[at] = Math.max(x[at], lower[at]);
  for (let at = 0; upper && at < x.length; at++) x[at] = Math.min(x[at], upper[at]);
  return x;
}

/** A function that zeroes the cells of variables whose gradient pushes them out of the box. */
function freePart({ x, gradient }: LbfgsState, { lower, upper }: LbfgsOptions): (v: Float64Array) => Float64Array {
  const held: number[] = [];
  for (let at = 0; (lower ?? upper) && at < x.length; at++) {
    if (x[at] === (gradient[at] > 0 ? lower : upper)?.[at]) held.push(at);
  }
  return (v) => {
    const part = held.length > 0 ? v.slice() : v;
    for (const at of held) part[at] = 0;
    return part;
  };
}

/** The two-loop recursion. With no usable pair, a step of length 1 down the gradient. */
function directionOf(gradient: Float64Array, stored: LbfgsState['pairs']): Float64Array {
  const pairs = stored
    .map((pair) => ({ ...pair, curvature: dot(pair.step, pair.change), size: dot(pair.change, pair.change) }))
    .filter(({ step, curvature, size }) => curvature > 1e-12 * Math.sqrt(size) * norm(step));
  const newest = pairs.at(-1);
  if (!newest) return scaled(gradient, -1 / norm(gradient));
  let direction = scaled(gradient, -1);
  const weights = pairs.toReversed().map(({ step, change, curvature }) => {
    const weight = dot(step, direction) / curvature;
    addScaled(direction, -weight, change);
    return weight;
  });
  direction = scaled(direction, newest.curvature / newest.size);
  for (const { step, change, curvature } of pairs)
    addScaled(direction, weights.pop()! - dot(change, direction) / curvature, step);
  return direction;
}

/** Brackets a point that meets the weak Wolfe conditions; failing that, the lowest one that decreases enough. */
async function lineSearch(
  objective: Objective,
  from: LbfgsState,
  direction: Float64Array,
  options: LbfgsOptions,
): Promise<{ best?: Trial; trials: number }> {
  let best: Trial | undefined;
  let trials = 0;
  for (let length = 1, short = 0, long = Infinity; trials < MOST_TRIALS;) {
    const x = clamp(addScaled(from.x.slice(), length, direction), options);
    const step = addScaled(x.slice(), -1, from.x);
    if (largestMagnitude(step) === 0) break;
    const slope = dot(from.gradient, step);
    const { value, gradient } = await objective(x);
    trials++;
    if (Number.isFinite(value) && value <= from.value + SUFFICIENT_DECREASE * slope && value < (best ?? from).value) {
      best = { x, step, value, gradient };
      if (dot(gradient, step) >= CURVATURE * slope) break;
      short = length;
      length = long === Infinity ? 4 * length : (short + long) / 2;
    } else if (best && long < Infinity) {
      break;
    } else {
      long = length;
      const parabola = -slope / (2 * (value - from.value - slope));
      length = best ? (short + long) / 2 : length * Math.min(0.5, Math.max(0.1, parabola || 0));
    }
  }
  return { best, trials };
}

export async function startLbfgs(
  objective: Objective,
  start: Float64Array,
  options: LbfgsOptions = {},
): Promise<LbfgsState> {
  const x = clamp(start.slice(), options);
  const { value, gradient } = await objective(x);
  return { x, value, gradient, pairs: [], evaluations: 1, done: false };
}

/** One step, which never raises the value. */
export async function stepLbfgs(
  objective: Objective,
  state: LbfgsState,
  options: LbfgsOptions = {},
): Promise<LbfgsState> {
  const { memory = 10, tolerance = 1e-10, gradientTolerance = 0 } = options;
  const free = freePart(state, options);
  const downhill = free(state.gradient);
  if (!(largestMagnitude(downhill) > gradientTolerance)) return { ...state, done: true };
  const pairs = state.pairs.map(({ step, change }) => ({ step: free(step), change: free(change) }));
  const { best, trials } = await lineSearch(objective, state, directionOf(downhill, pairs), options);
  const evaluations = state.evaluations + trials;
  if (!best) {
    // The memory may mislead; only a failure down the plain gradient is final.
    return pairs.length > 0
      ? stepLbfgs(objective, { ...state, pairs: [], evaluations }, options)
      : { ...state, evaluations, done: true };
  }
  const { x, value, gradient, step } = best;
  const pair = { step, change: addScaled(gradient.slice(), -1, state.gradient) };
  const done = state.value - value < tolerance * Math.abs(state.value);
  return { x, value, gradient, pairs: [...state.pairs, pair].slice(-memory), evaluations, done };
}
