// Distances between rows of features.
import { absoluteDistances } from '../kernels/row-distances.js';
import { matrix, scale, scaleColumns, scaleRows, type Matrix } from '../linalg/matrix.js';
import { timesTranspose } from '../linalg/products.js';
import { sum } from '../linalg/vector.js';
import { squaredDistances, squaredRowNorms } from './neighbours.js';

export interface Measure {
  /**
   * `angle` is minus the cosine and `product` minus the inner product. `wasserstein` adds up the earth mover's
   * distances between matching histograms of directions.
   */
  readonly distance: 'l1' | 'l2' | 'angle' | 'product' | 'wasserstein';
  /** Each feature's term is divided by its weight. The norms of `angle` stay unweighted. */
  readonly weights?: Float64Array;
  /** For `wasserstein`: each run of `bins` features is a histogram around a circle, with bins `width` apart. */
  readonly circle?: { readonly bins: number; readonly width: number };
}

function absolute(a: Matrix, b: Matrix, run: number): Matrix {
  const result = matrix(a.rows, b.rows);
  absoluteDistances({ a: a.values, b: b.values, columns: a.columns, run, distances: result.values });
  return result;
}

/** On a circle, the cost of transport is the spread of the difference of two running sums about its median. */
function runningSums({ rows, columns, values }: Matrix, { bins, width }: NonNullable<Measure['circle']>): Matrix {
  const sums = new Float64Array(values.length);
  for (let first = 0; first < values.length; first += bins) {
    const mass = sum(values.subarray(first, first + bins));
    for (let at = first, total = 0; at < first + bins; at++) {
      total += mass > 0 ? values[at] / mass : 1 / bins;
      sums[at] = width * total;
    }
  }
  return matrix(rows, columns, sums);
}

function prepare(rows: Matrix, { distance, weights, circle }: Measure): Matrix {
  if (distance === 'wasserstein') return runningSums(rows, circle!);
  const power = distance === 'l1' ? -1 : -0.5;
  const weighted = weights
    ? scaleColumns(
        rows,
        weights.map((weight) => weight ** power),
      )
    : rows;
  if (distance !== 'angle') return weighted;
  return scaleRows(
    weighted,
    squaredRowNorms(rows).map((square) => 1 / (Math.sqrt(square) || 1)),
  );
}

/** A function that gives the distance from each query (a row) to each row of the gallery (a column). */
export function distancesTo(gallery: Matrix, measure: Measure): (queries: Matrix) => Matrix {
  const { distance, circle } = measure;
  const items = prepare(gallery, measure);
  const norms = squaredRowNorms(items);
  return (given) => {
    const queries = prepare(given, measure);
    if (distance === 'l1') return absolute(queries, items, 0);
    if (distance === 'wasserstein') return absolute(queries, items, circle!.bins);
    if (distance !== 'l2') return scale(timesTranspose(queries, items), -1);
    const result = squaredDistances(queries, items, norms);
    for (let at = 0; at < result.values.length; at++) result.values[at] = Math.sqrt(result.values[at]);
    return result;
  };
}
