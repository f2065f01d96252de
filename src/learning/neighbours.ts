import { rowOf, sliceRows, type Matrix } from '../linalg/matrix.js';
import { timesTranspose } from '../linalg/products.js';
import { dot, squaredDistance } from '../linalg/vector.js';

/** Query q's neighbours are cells q k .. (q + 1) k − 1, nearest first; ties go to the lower index. */
export interface Neighbours {
  readonly k: number;
  readonly indices: Uint32Array;
  readonly squaredDistances: Float64Array;
}

const BLOCK_CELLS = 1 << 20;

export const squaredRowNorms = (a: Matrix): Float64Array =>
  new Float64Array(a.rows).map((_, row) => dot(rowOf(a, row), rowOf(a, row)));

/** Between each row of a and each row of b, through their products: good to about 1e-16 of the squared norms. */
export function squaredDistances(a: Matrix, b: Matrix, normsOfB: Float64Array = squaredRowNorms(b)): Matrix {
  const result = timesTranspose(a, b);
  const { values } = result;
  squaredRowNorms(a).forEach((own, row) => {
    for (let other = 0, at = row * b.rows; other < b.rows; other++, at++) {
      values[at] = Math.max(0, own + normsOfB[other] - 2 * values[at]);
    }
  });
  return result;
}

const noNeighbours = (queries: number, k: number): Neighbours => ({
  k,
  indices: new Uint32Array(queries * k),
  squaredDistances: new Float64Array(queries * k).fill(Infinity),
});

/** Keeps the candidate if it is nearer than the query's farthest. */
function offer({ k, indices, squaredDistances }: Neighbours, query: number, index: number, distance: number): void {
  let at = (query + 1) * k - 1;
  if (k === 0 || !(distance < squaredDistances[at])) return;
  for (; at > query * k && distance < squaredDistances[at - 1]; at--) {
    indices[at] = indices[at - 1];
    squaredDistances[at] = squaredDistances[at - 1];
  }
  indices[at] = index;
  squaredDistances[at] = distance;
}

/** The nearest rows of the gallery to each query, k at most. With `skipOwn`, query i is gallery row i and is passed over. */
export function nearestNeighbours(queries: Matrix, gallery: Matrix, k: number, skipOwn = false): Neighbours {
  const found = noNeighbours(queries.rows, Math.min(k, gallery.rows - +skipOwn));
  const norms = squaredRowNorms(gallery);
  const block = Math.ceil(BLOCK_CELLS / gallery.rows);
  for (let first = 0; first < queries.rows; first += block) {
    const distances = squaredDistances(
      sliceRows(queries, first, Math.min(first + block, queries.rows)),
      gallery,
      norms,
    );
    for (let query = first, at = 0; query < first + distances.rows; query++) {
      for (let index = 0; index < gallery.rows; index++, at++) {
        if (!skipOwn || index !== query) offer(found, query, index, distances.values[at]);
      }
    }
  }
  // Measured again directly, so that a copy lies at exactly 0.
  found.indices.forEach((index, at) => {
    found.squaredDistances[at] = squaredDistance(rowOf(queries, Math.floor(at / found.k)), rowOf(gallery, index));
  });
  return found;
}

/** The k nearest among searches of the same queries in successive parts of a gallery, whose indices are global. */
export function mergeNeighbours(parts: readonly Neighbours[], k: number): Neighbours {
  const searched = parts.filter((part) => part.k > 0);
  const available = searched.reduce((total, part) => total + part.k, 0);
  const merged = noNeighbours(available && searched[0].indices.length / searched[0].k, Math.min(k, available));
  for (const part of searched) {
    part.indices.forEach((index, at) => offer(merged, Math.floor(at / part.k), index, part.squaredDistances[at]));
  }
  return merged;
}

/** The graph that joins two points if either is among the other's neighbours, as a dense symmetric matrix of weights. */
export function neighbourGraph(
  { k, indices, squaredDistances }: Neighbours,
  points: number,
  weight: (squaredDistance: number) => number,
): Matrix {
  const values = new Float64Array(points * points);
  indices.forEach((other, at) => {
    const point = Math.floor(at / k);
    values[point * points + other] = values[other * points + point] = weight(squaredDistances[at]);
  });
  return { rows: points, columns: points, values };
}
