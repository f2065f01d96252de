import { addScaled, dot, norm } from './vector.js';

export interface ConjugateGradientOptions {
  /** Zeros by default. */
  readonly start?: Float64Array;
  /** Stop once the residual is this share of the right-hand side. */
  readonly tolerance?: number;
  readonly maxIterations?: number;
  /** Multiplies by an approximate inverse. */
  readonly precondition?: (residual: Float64Array) => Float64Array;
}

export interface ConjugateGradientResult {
  readonly solution: Float64Array;
  /** b − A solution. */
  readonly residual: Float64Array;
  readonly iterations: number;
  readonly converged: boolean;
}

/** Yields each vector that it needs multiplied, so that one loop serves both a step and a driver. */
function* iterations(
  b: Float64Array,
  { start, tolerance = 1e-10, maxIterations = 2 * b.length, precondition = (r) => r }: ConjugateGradientOptions,
): Generator<Float64Array, ConjugateGradientResult, Float64Array> {
  const solution = start?.slice() ?? new Float64Array(b.length);
  const residual = start ? addScaled(b.slice(), -1, yield start) : b.slice();
  const goal = tolerance * norm(b);
  let direction: Float64Array = new Float64Array(b.length);
  let previous = Infinity;
  let iteration = 0;
  for (; iteration < maxIterations && norm(residual) > goal; iteration++) {
    const preconditioned = precondition(residual);
    const energy = dot(residual, preconditioned);
    direction = addScaled(preconditioned.slice(), energy / previous, direction);
    const image = yield direction;
    const curvature = dot(direction, image);
    if (!(curvature > 0)) break;
    addScaled(solution, energy / curvature, direction);
    addScaled(residual, -energy / curvature, image);
    previous = energy;
  }
  return { solution, residual, iterations: iteration, converged: norm(residual) <= goal };
}

/** Solves A x = b for a symmetric positive definite A that is given as its product with a vector. */
export function conjugateGradients(
  times: (x: Float64Array) => Float64Array,
  b: Float64Array,
  options: ConjugateGradientOptions = {},
): ConjugateGradientResult {
  const loop = iterations(b, options);
  let next = loop.next();
  while (!next.done) next = loop.next(times(next.value));
  return next.value;
}

/** For a product that is a round on the workers. Each vector is a new array, so it may be passed as a factor. */
export async function conjugateGradientsAsync(
  times: (x: Float64Array) => Promise<Float64Array>,
  b: Float64Array,
  options: ConjugateGradientOptions = {},
): Promise<ConjugateGradientResult> {
  const loop = iterations(b, options);
  let next = loop.next();
  while (!next.done) next = loop.next(await times(next.value));
  return next.value;
}
