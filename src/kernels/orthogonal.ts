// Factorizations by reflections and rotations. Vectors are rows, outputs start as zeros, and inputs are overwritten.
import { addScaled, dot } from '../linalg/vector.js';
import { defineKernel } from './kernel-set.js';

const MOST_SWEEPS = 60;

const rowsOf = (values: Float64Array, count: number, length: number): Float64Array[] =>
  Array.from({ length: count }, (_, row) => values.subarray(row * length, (row + 1) * length));

interface QrArguments {
  /** count × length. */
  readonly vectors: Float64Array;
  readonly count: number;
  readonly length: number;
  /** wanted × length: orthonormal rows, the first of which span the vectors. */
  readonly basis: Float64Array;
  readonly wanted: number;
  /** min(count, length) × count: each vector's coordinates in the basis, as a column. */
  readonly triangle: Float64Array;
}

export const householderQr = defineKernel('householderQr', (args: QrArguments): void => {
  const { vectors, count, length, basis, wanted, triangle } = args;
  const reflectors: Float64Array[] = [];
  const reflect = (x: Float64Array, v: Float64Array): void => void addScaled(x, -dot(x, v), v);
  rowsOf(vectors, count, length).forEach((x, j) => {
    reflectors.forEach((v, k) => {
      reflect(x, v);
      triangle[k * count + j] = x[k];
    });
    if (j >= length) return;
    const square = dot(x.fill(0, 0, j), x);
    const image = (triangle[j * count + j] = x[j] > 0 ? -Math.sqrt(square) : Math.sqrt(square));
    const scale = square < 1e-200 ? 0 : 1 / Math.sqrt(square - image * x[j]);
    x[j] -= image;
    reflectors.push(x.map((value) => value * scale));
  });
  reflectors.reverse();
  rowsOf(basis, wanted, length).forEach((x, j) => {
    x[j] = 1;
    for (const v of reflectors) reflect(x, v);
  });
});

/** The rotation that diagonalizes [[first, cross], [cross, second]], as a function that applies it to two rows. */
function jacobiRotation(first: number, second: number, cross: number) {
  const half = (second - first) / 2;
  const tangent = cross / (half + (half < 0 ? -1 : 1) * Math.hypot(half, cross));
  const cosine = 1 / Math.hypot(1, tangent);
  const sine = cosine * tangent;
  return (values: Float64Array, x: number, y: number, count: number, stride = 1): void => {
    for (let step = 0; step < count; step++, x += stride, y += stride) {
      const old = values[x];
      values[x] = cosine * old - sine * values[y];
      values[y] = sine * old + cosine * values[y];
    }
  };
}

/** Visits every pair until a whole sweep changes nothing. */
function sweepPairs(size: number, rotate: (i: number, j: number) => boolean): void {
  for (let sweep = 0, rotated = true; rotated && sweep < MOST_SWEEPS; sweep++) {
    rotated = false;
    for (let i = 0; i < size; i++) for (let j = i + 1; j < size; j++) rotated = rotate(i, j) || rotated;
  }
}

interface EigenArguments {
  readonly size: number;
  readonly matrix: Float64Array;
  /** In no order. */
  readonly values: Float64Array;
  readonly vectors: Float64Array;
}

/** The native kernel takes the faster road through a tridiagonal matrix. */
export const diagonalize = defineKernel('diagonalize', ({ size, matrix, values, vectors }: EigenArguments): void => {
  for (let i = 0; i < size; i++) vectors[i * size + i] = 1;
  const negligible = (Number.EPSILON * Math.sqrt(dot(matrix, matrix))) / size;
  sweepPairs(size, (i, j) => {
    if (Math.abs(matrix[i * size + j]) <= negligible) return false;
    const rotate = jacobiRotation(matrix[i * size + i], matrix[j * size + j], matrix[i * size + j]);
    rotate(matrix, i * size, j * size, size);
    rotate(matrix, i, j, size, size);
    rotate(vectors, i * size, j * size, size);
    matrix[i * size + j] = matrix[j * size + i] = 0;
    return true;
  });
  for (let i = 0; i < size; i++) values[i] = matrix[i * size + i];
});

interface JacobiArguments {
  readonly size: number;
  readonly rows: Float64Array;
  /** Takes the same rotations as `rows`. */
  readonly rotations: Float64Array;
}

/** One-sided Jacobi: rotates pairs of rows of a square matrix until all are orthogonal. */
export const orthogonalizeRows = defineKernel(
  'orthogonalizeRows',
  ({ size, rows, rotations }: JacobiArguments): void => {
    const views = rowsOf(rows, size, size);
    const noise = dot(rows, rows) * 1e-34;
    sweepPairs(size, (i, j) => {
      const [first, second, cross] = [dot(views[i], views[i]), dot(views[j], views[j]), dot(views[i], views[j])];
      if (cross ** 2 <= Number.EPSILON ** 2 * size * first * second + noise ** 2) return false;
      const rotate = jacobiRotation(first, second, cross);
      rotate(rows, i * size, j * size, size);
      rotate(rotations, i * size, j * size, size);
      return true;
    });
  },
);
