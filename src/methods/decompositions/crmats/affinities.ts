// A view's normalised affinities among two, three and four samples. All follow from the distances.
import { pairAffinityTimes } from '../../../kernels/pair-affinity.js';
import {
  columnSums,
  matrix,
  matrixOf,
  rowOf,
  scale,
  scaleColumns,
  scaleRows,
  type Matrix,
} from '../../../linalg/index.js';

const EPSILON = 1e-8;
/** Between samples that are not neighbours. A graph in pieces would have equal eigenvalues, and so no one start. */
const FAINT_LINK = 0.01;

export interface Kernels {
  readonly sigma: number;
  readonly neighbours: number;
}

export interface Affinities {
  /** n × n. */
  readonly pairs: Matrix;
  /** n² × n: the angle that two samples make at a third. */
  readonly triples: Matrix;
  /** Multiplies each row, a symmetric n × n matrix, by the n² × n² affinity of pairs. */
  readonly timesQuadruples: (rows: Matrix) => Matrix;
}

/** From the samples' inner products, in units of the median distance. */
export function distancesOf({ rows: n, values }: Matrix): { distances: Matrix; median: number } {
  const distances = matrixOf(n, n, (i, j) => {
    const norms = values[i * n + i] + values[j * n + j];
    const square = norms - 2 * values[i * n + j];
    return square > 1e-14 * norms ? Math.sqrt(square) : 0;
  });
  const apart = distances.values.filter((distance) => distance > 0).sort();
  const median = apart[apart.length >> 1] ?? 1;
  return { distances: scale(distances, 1 / median), median };
}

const inversePowers = (sums: Float64Array, power: number): Float64Array =>
  sums.map((total) => (total > 1e-300 ? total ** -power : 0));

/** In many dimensions all distances are nearly alike, and a kernel alone would hardly tell near from far. */
export function pairsOf(distances: Matrix, neighbours: number): Matrix {
  const { rows: n, values: d } = distances;
  // Ties are all kept, so that neither the order of the samples nor rounding decides.
  const reach = Array.from(
    { length: n },
    (_, i) => (1 + 1e-9) * rowOf(distances, i).toSorted()[Math.min(neighbours, n - 1)],
  );
  const affinities = matrixOf(n, n, (i, j) => {
    const distance = d[i * n + j];
    return i === j ? 0 : (FAINT_LINK + +(distance <= reach[i]) + +(distance <= reach[j])) * Math.exp(-(distance ** 2));
  });
  const weights = inversePowers(columnSums(affinities), 1 / 2);
  return scaleRows(scaleColumns(affinities, weights), weights);
}

function triplesOf({ rows: n, values: d }: Matrix): Matrix {
  const angles = matrixOf(n * n, n, (pair, j) => {
    const [first, second] = [d[Math.floor(pair / n) * n + j], d[(pair % n) * n + j]];
    return first * second > 0 ? Math.max(0, 1 - (first ** 2 + second ** 2 - d[pair] ** 2) / (2 * first * second)) : 0;
  });
  const sums = columnSums(angles);
  const ends = inversePowers(sums, 1 / 4);
  return scaleRows(
    scaleColumns(angles, inversePowers(sums, 1 / 2)),
    matrixOf(n, n, (i, k) => ends[i] * ends[k]).values,
  );
}

export function affinitiesOf(distances: Matrix, { sigma, neighbours }: Kernels): Affinities {
  const samples = distances.rows;
  const times = ({ rows: count, columns, values: vectors }: Matrix): Matrix => {
    const product = matrix(count, columns);
    pairAffinityTimes({
      samples,
      distances: distances.values,
      sigma,
      epsilon: EPSILON,
      vectors,
      count,
      result: product.values,
    });
    return product;
  };
  const weights = inversePowers(times(matrixOf(1, samples ** 2, () => 1)).values, 1 / 2);
  return {
    pairs: pairsOf(distances, neighbours),
    triples: triplesOf(distances),
    timesQuadruples: (rows) => scaleColumns(times(scaleColumns(rows, weights)), weights),
  };
}
