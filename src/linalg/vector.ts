// Runs of numbers: a vector, or the `values` of a matrix or tensor.

function requireSameLength(x: ArrayLike<number>, y: ArrayLike<number>): void {
  if (x.length !== y.length) throw new RangeError(`vectors of lengths ${x.length} and ${y.length} do not match`);
}

export function dot(x: Float64Array, y: Float64Array): number {
  requireSameLength(x, y);
  let total = 0;
  for (let at = 0; at < x.length; at++) total += x[at] * y[at];
  return total;
}

export const norm = (x: Float64Array): number => Math.sqrt(dot(x, x));

export function squaredDistance(x: Float64Array, y: Float64Array): number {
  requireSameLength(x, y);
  let total = 0;
  for (let at = 0; at < x.length; at++) total += (x[at] - y[at]) ** 2;
  return total;
}

export function sum(x: ArrayLike<number>): number {
  let total = 0;
  for (let at = 0; at < x.length; at++) total += x[at];
  return total;
}

/** NaN if any value is. */
export function largestMagnitude(x: Float64Array): number {
  let largest = 0;
  for (let at = 0; at < x.length; at++) largest = Math.max(largest, Math.abs(x[at]));
  return largest;
}

/** In place: target += scale × x. */
export function addScaled(target: Float64Array, scale: number, x: Float64Array): Float64Array {
  requireSameLength(target, x);
  for (let at = 0; at < x.length; at++) target[at] += scale * x[at];
  return target;
}

export function scaled(x: Float64Array, scale: number): Float64Array {
  const result = new Float64Array(x.length);
  for (let at = 0; at < x.length; at++) result[at] = scale * x[at];
  return result;
}

/** A zero vector stays zero. */
export const normalized = (x: Float64Array): Float64Array => scaled(x, 1 / (norm(x) || 1));

export const pick = (values: ArrayLike<number>, places: ArrayLike<number>): Float64Array =>
  new Float64Array(places.length).map((_, at) => values[places[at]]);

/** The first position of the largest value. */
export function argMax(x: ArrayLike<number>): number {
  let best = 0;
  for (let at = 1; at < x.length; at++) if (x[at] > x[best]) best = at;
  return best;
}

/** Positions from the largest value to the smallest; ties keep their order. */
export const descendingOrder = (x: ArrayLike<number>): number[] =>
  Array.from(x, (_, at) => at).sort((first, second) => x[second] - x[first]);
