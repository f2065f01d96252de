// The M-step for a matrix that is a Kronecker product.
import { add, identity, scale, scaleColumns, subtract, transpose, type Matrix } from '../../../linalg/matrix.js';
import { gram, multiply, timesTranspose } from '../../../linalg/products.js';
import { solvePositive } from '../../../linalg/solve.js';
import { svd } from '../../../linalg/spectral.js';
import { dot } from '../../../linalg/vector.js';
import { batch } from '../../../tensor/dense.js';
import { modeCross, project } from '../../../tensor/mode-products.js';
import type { Blocks } from '../forms.js';
import { range } from '../search.js';
import { damped } from '../solving.js';

const ALTERNATIONS = 2;
const HALVINGS = 6;

const spectralNorm = (a: Matrix): number => svd(a).values[0];

/** A point between the old matrix and the best, with its singular values capped, that gains on the old one; or else the old one. */
function withinNorm(old: Matrix, best: Matrix, most: number, gain: (a: Matrix) => number): Matrix {
  for (let halving = 0; halving <= HALVINGS; halving++) {
    const between = add(old, subtract(best, old), 2 ** -halving);
    const { u, values, v } = svd(between);
    if (values[0] <= most) return between;
    const capped = timesTranspose(
      scaleColumns(
        u,
        values.map((value) => Math.min(value, most)),
      ),
      v,
    );
    if (gain(capped) > gain(old)) return capped;
  }
  return old;
}

/**
 * Lowers Σ E|target − M z|² over M = the Kronecker product of the factors, one factor at a time, given Σ E[z z'] and
 * Σ E[z target']. `explained` is what M takes off Σ E|target|². With `contracting`, M lengthens no vector.
 */
export function fitKronecker(
  start: Blocks,
  products: Matrix,
  cross: Matrix,
  contracting = false,
): { factors: Blocks; explained: number } {
  const factors = [...start];
  const size = products.rows;
  const ranks = start.map(({ columns }) => columns);
  const [units, states] = [identity(size), products].map(({ values }) => batch(size, ranks, values));
  const targets = batch(
    size,
    start.map(({ rows }) => rows),
    cross.values,
  );
  let explained = 0;
  for (const mode of range(ALTERNATIONS).flatMap(() => range(factors.length))) {
    const normal = modeCross(units, project(states, factors.map(gram), mode), mode);
    const right = modeCross(units, project(targets, factors, mode), mode);
    const old = transpose(factors[mode]);
    const gain = (a: Matrix): number => dot(a.values, add(scale(right, 2), multiply(normal, a), -1).values);
    const best = add(old, solvePositive(damped(normal), subtract(right, multiply(normal, old))));
    const room = (): number => factors.toSpliced(mode, 1).reduce((left, other) => left / spectralNorm(other), 1);
    const next = contracting ? withinNorm(old, best, room(), gain) : best;
    [factors[mode], explained] = [transpose(next), gain(next)];
  }
  return { factors, explained };
}
