// Orthogonal factorizations. Matrices are row-major, vectors are columns, and outputs start as zeros. The native kernels
// go through a tridiagonal or a bidiagonal matrix; these take Jacobi's slower and simpler road.
import { fromColumns, identity, matrix, rowOf, scale, selectRows, symmetrize, transpose } from '../linalg/matrix.js';
import type { Matrix } from '../linalg/matrix.js';
import { addScaled, descendingOrder, dot, norm, scaled } from '../linalg/vector.js';
import { defineKernel } from './kernel-set.js';

const MOST_SWEEPS = 60;

interface Scaled {
  readonly matrix: Float64Array;
  /** The work is done on the matrix times this, which keeps its squares in range. */
  readonly scale: number;
}

interface Rectangle extends Scaled {
  readonly rows: number;
  readonly columns: number;
}

const rowsOf = (a: Matrix): Float64Array[] => Array.from({ length: a.rows }, (_, row) => rowOf(a, row));

const columnsAsRows = (args: Rectangle): Matrix =>
  transpose(scale(matrix(args.rows, args.columns, args.matrix), args.scale));

interface QrArguments extends Rectangle {
  /** rows × wanted: orthonormal columns, the first of which span the matrix's. */
  readonly basis: Float64Array;
  readonly wanted: number;
  /** min(rows, columns) × columns, with no negative cell on its diagonal. */
  readonly triangle: Float64Array;
}

function reflectedQr(args: QrArguments): void {
  const { rows, columns, basis, wanted, triangle } = args;
  const [reflectors, signs]: [Float64Array[], number[]] = [[], []];
  const reflect = (x: Float64Array, v: Float64Array): Float64Array => addScaled(x, -dot(x, v), v);
  rowsOf(columnsAsRows(args)).forEach((x, j) => {
    reflectors.forEach((v, k) => (triangle[k * columns + j] = (signs[k] * reflect(x, v)[k]) / args.scale));
    if (j >= rows) return;
    const square = dot(x.fill(0, 0, j), x);
    const length = square < 1e-200 ? 0 : Math.sqrt(square);
    signs.push(length > 0 && x[j] > 0 ? -1 : 1);
    triangle[j * columns + j] = length / args.scale;
    const size = length && 1 / Math.sqrt(square + length * Math.abs(x[j]));
    x[j] -= signs[j] * length;
    reflectors.push(scaled(x, size));
  });
  const axes = rowsOf(identity(wanted, rows)).map((axis, j) => scaled(axis, signs[j] ?? 1));
  basis.set(fromColumns(axes.map((axis) => reflectors.reduceRight(reflect, axis))).values);
}

export const householderQr = defineKernel('householderQr', reflectedQr);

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

interface EigenArguments extends Scaled {
  readonly size: number;
  readonly count: number;
  /** The `count` largest, descending. */
  readonly values: Float64Array;
  /** size × count. */
  readonly vectors: Float64Array;
}

/** Of the matrix's symmetric part. */
export const diagonalize = defineKernel('diagonalize', (args: EigenArguments): void => {
  const { size, count } = args;
  const [a, vectors] = [symmetrize(columnsAsRows({ ...args, rows: size, columns: size })).values, identity(size)];
  const negligible = (Number.EPSILON * norm(a)) / size;
  sweepPairs(size, (i, j) => {
    if (Math.abs(a[i * size + j]) <= negligible) return false;
    const rotate = jacobiRotation(a[i * size + i], a[j * size + j], a[i * size + j]);
    rotate(a, i * size, j * size, size);
    rotate(a, i, j, size, size);
    rotate(vectors.values, i * size, j * size, size);
    a[i * size + j] = a[j * size + i] = 0;
    return true;
  });
  const values = new Float64Array(size).map((_, i) => a[i * size + i] / args.scale);
  const order = descendingOrder(values).slice(0, count);
  args.values.set(order.map((at) => values[at]));
  args.vectors.set(transpose(selectRows(vectors, order)).values);
});

interface SvdArguments extends Rectangle {
  /** Descending. */
  readonly values: Float64Array;
  /** rows × columns. */
  readonly left: Float64Array;
  /** columns × columns. */
  readonly right: Float64Array;
}

/** Of a matrix with no more columns than rows. Pairs of columns are rotated until all are orthogonal. */
export const singularVectors = defineKernel('singularVectors', (args: SvdArguments): void => {
  const { rows, columns } = args;
  const [turned, rotations] = [columnsAsRows(args), identity(columns)];
  const [views, noise] = [rowsOf(turned), dot(turned.values, turned.values) * 1e-34];
  sweepPairs(columns, (i, j) => {
    const [first, second, cross] = [dot(views[i], views[i]), dot(views[j], views[j]), dot(views[i], views[j])];
    if (cross ** 2 <= Number.EPSILON ** 2 * rows * first * second + noise ** 2) return false;
    const rotate = jacobiRotation(first, second, cross);
    rotate(turned.values, i * rows, j * rows, rows);
    rotate(rotations.values, i * columns, j * columns, columns);
    return true;
  });
  const lengths = views.map(norm);
  const order = descendingOrder(lengths);
  args.values.set(order.map((at) => lengths[at] / args.scale));
  args.right.set(transpose(selectRows(rotations, order)).values);
  // The columns are orthogonal already: this scales them, and replaces those that vanished.
  const sorted = { rows, columns, matrix: transpose(selectRows(turned, order)).values, scale: 1 };
  reflectedQr({ ...sorted, basis: args.left, wanted: columns, triangle: new Float64Array(columns ** 2) });
});
