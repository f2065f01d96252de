// The M-step for a matrix that is a Kronecker product.
import {
  add,
  dot,
  gram,
  identity,
  multiply,
  norm,
  scale,
  solvePositive,
  subtract,
  transpose,
  type Matrix,
} from '../../../linalg/index.js';
import { batch, modeCross, project } from '../../../samples/index.js';
import type { Blocks } from '../forms.js';
import { damped } from '../relaxation/newton.js';
import { range } from '../search.js';

const ALTERNATIONS = 2;
const SQUARINGS = 30;
const HALVINGS = 6;

/** The largest magnitude of an eigenvalue, as the limit of |Aᵏ|^(1/k). */
export function spectralRadius(a: Matrix): number {
  let radius = 1;
  for (let squaring = 0, power = a; squaring <= SQUARINGS; squaring++) {
    const size = norm(power.values);
    if (size === 0) return 0;
    radius *= size ** (2 ** -squaring);
    power = scale(power, 1 / size);
    power = multiply(power, power);
  }
  return radius;
}

/** A point between the old matrix and the best, scaled down to the radius, that gains on the old one; or else the old one. */
function withinRadius(old: Matrix, best: Matrix, radius: number, gain: (a: Matrix) => number): Matrix {
  for (let halving = 0; halving <= HALVINGS; halving++) {
    const between = add(old, subtract(best, old), 2 ** -halving);
    const excess = spectralRadius(between) / radius;
    if (!(excess > 1)) return between;
    const shrunk = scale(between, 1 / excess);
    if (gain(shrunk) > gain(old)) return shrunk;
  }
  return old;
}

/**
 * Lowers Σ E|target − M z|² over M = the Kronecker product of the factors, one factor at a time, given Σ E[z z'] and
 * Σ E[z target']. `explained` is what M takes off Σ E|target|². `radius` bounds the spectral radius of a square M.
 */
export function fitKronecker(
  start: Blocks,
  products: Matrix,
  cross: Matrix,
  radius?: number,
): { factors: Blocks; explained: number } {
  const [factors, size, ranks] = [[...start], products.rows, start.map(({ columns }) => columns)];
  const [units, states] = [identity(size), products].map(({ values }) => batch(size, ranks, values));
  const targets = batch(
    size,
    start.map(({ rows }) => rows),
    cross.values,
  );
  let explained = 0;
  for (const mode of range(ALTERNATIONS).flatMap(() => range(factors.length))) {
    const normal = modeCross(units, project(states, factors.map(gram), mode), mode);
    const [right, old] = [modeCross(units, project(targets, factors, mode), mode), transpose(factors[mode])];
    const gain = (a: Matrix): number => dot(a.values, add(scale(right, 2), multiply(normal, a), -1).values);
    const best = add(old, solvePositive(damped(normal), subtract(right, multiply(normal, old))));
    const room = radius && factors.toSpliced(mode, 1).reduce((left, other) => left / spectralRadius(other), radius);
    const next = room ? withinRadius(old, best, room, gain) : best;
    [factors[mode], explained] = [transpose(next), gain(next)];
  }
  return { factors, explained };
}
