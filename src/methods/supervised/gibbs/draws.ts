// Draws from the distributions that the sampler needs.
import { matrixOf, type Matrix } from '../../../linalg/matrix.js';
import { rowGram } from '../../../linalg/products.js';
import { cholesky, solveLowerTransposed } from '../../../linalg/solve.js';
import { Random } from '../../../random.js';

/** With rate 1, by Marsaglia and Tsang's rejection method. */
export function gamma(random: Random, shape: number): number {
  if (shape < 1) return gamma(random, shape + 1) * random.uniform() ** (1 / shape);
  const centre = shape - 1 / 3;
  for (;;) {
    const z = random.normal();
    const cube = (1 + z / Math.sqrt(9 * centre)) ** 3;
    if (cube > 0 && Math.log(random.uniform()) < (z * z) / 2 + centre * (1 - cube + Math.log(cube)))
      return centre * cube;
  }
}

/** The logit of a draw from Beta(a, b). */
export const betaLogit = (random: Random, a: number, b: number): number =>
  Math.log(gamma(random, a) / gamma(random, b));

export const bernoulli = (random: Random, logit: number): number => +(random.uniform() * (1 + Math.exp(-logit)) < 1);

export function inverseGaussian(random: Random, mean: number, shape: number): number {
  const ratio = (mean * random.normal() ** 2) / (2 * shape);
  // The two roots are mean / spread and mean × spread; this form loses no digits when the mean is huge.
  const spread = 1 + ratio + Math.sqrt(ratio * (ratio + 2));
  return random.uniform() * (1 + spread) < spread ? mean / spread : mean * spread;
}

/** The inverse of a draw from the inverse Wishart distribution, by Bartlett's decomposition. */
export function wishartPrecision(random: Random, scatter: Matrix, freedom: number): Matrix {
  const triangle = matrixOf(scatter.rows, scatter.rows, (row, column) =>
    row === column ? Math.sqrt(2 * gamma(random, (freedom - row) / 2)) : row > column ? random.normal() : 0,
  );
  return rowGram(solveLowerTransposed(cholesky(scatter), triangle));
}

/** A Gaussian of a few dimensions, given by its precision P and by P × mean. It is reused, since a sweep needs thousands. */
export class SmallGaussian {
  /** Only the lower triangle is read. */
  readonly precision: Float64Array;
  readonly pull: Float64Array;

  constructor(private readonly size: number) {
    this.precision = new Float64Array(size * size);
    this.pull = new Float64Array(size);
  }

  /** Factorizes in place, and returns (mean' P mean − log det P) / 2. */
  settle(): number {
    const { size, precision, pull } = this;
    let [squares, determinant] = [0, 0];
    for (let row = 0; row < size; row++) {
      for (let column = 0; column <= row; column++) {
        const cell = precision[row * size + column];
        let rest = cell;
        for (let at = 0; at < column; at++) rest -= precision[row * size + at] * precision[column * size + at];
        precision[row * size + column] =
          column < row ? rest / precision[column * size + column] : Math.sqrt(Math.max(rest, 1e-15 * cell));
      }
      for (let at = 0; at < row; at++) pull[row] -= precision[row * size + at] * pull[at];
      pull[row] /= precision[row * size + row];
      squares += pull[row] * pull[row];
      determinant += Math.log(precision[row * size + row]);
    }
    return squares / 2 - determinant;
  }

  /** After `settle`: a draw with its deviation multiplied by `spread`. The next use overwrites it. */
  draw(random: Random, spread = 1): Float64Array {
    const { size, precision, pull } = this;
    for (let row = size - 1; row >= 0; row--) {
      pull[row] += spread * random.normal();
      for (let at = row + 1; at < size; at++) pull[row] -= precision[at * size + row] * pull[at];
      pull[row] /= precision[row * size + row];
    }
    return pull;
  }
}
