import { InputError } from '../errors.js';
import { matrix, rowOf, scaleRows, selectRows, sliceRows, type Matrix } from '../linalg/matrix.js';
import { addScaled, argMax, sum } from '../linalg/vector.js';
import { Random } from '../random.js';
import { squaredDistances, squaredRowNorms } from './neighbours.js';

export interface Clustering {
  /** Clusters are numbered in the order of their first points, and none is empty. */
  readonly labels: Uint32Array;
  readonly centers: Matrix;
  /** The sum of squared distances to the centres. */
  readonly inertia: number;
}

const MOST_ROUNDS = 300;

function drawWeighted(weights: Float64Array, random: Random): number {
  let [rest, at] = [random.uniform() * sum(weights), 0];
  while (at < weights.length - 1 && (rest -= weights[at]) >= 0) at++;
  return at;
}

/** Greedy k-means++: each centre is the best of a few points drawn by their squared distance to the earlier ones. */
function spreadCenters(points: Matrix, norms: Float64Array, k: number, random: Random): Matrix {
  const chosen = [random.integer(points.rows)];
  let nearest = squaredDistances(sliceRows(points, chosen[0], chosen[0] + 1), points, norms).values;
  while (chosen.length < k) {
    const drawn = Array.from({ length: 2 + Math.floor(Math.log(k)) }, () => drawWeighted(nearest, random));
    const distances = squaredDistances(selectRows(points, drawn), points, norms);
    const outcomes = drawn.map((_, row) =>
      rowOf(distances, row).map((distance, at) => Math.min(distance, nearest[at])),
    );
    const best = argMax(outcomes.map((outcome) => -sum(outcome)));
    chosen.push(drawn[best]);
    nearest = outcomes[best];
  }
  return selectRows(points, chosen);
}

function assign(points: Matrix, norms: Float64Array, centers: Matrix) {
  const { values } = squaredDistances(centers, points, norms);
  const [labels, costs] = [new Uint32Array(points.rows), values.slice(0, points.rows)];
  for (let center = 1, at = points.rows; center < centers.rows; center++) {
    for (let point = 0; point < points.rows; point++, at++) {
      if (values[at] >= costs[point]) continue;
      costs[point] = values[at];
      labels[point] = center;
    }
  }
  const sizes = new Float64Array(centers.rows);
  for (const label of labels) sizes[label]++;
  // An empty cluster takes the worst-served point that another can spare.
  for (let empty; (empty = sizes.indexOf(0)) >= 0;) {
    const point = argMax(costs.map((cost, at) => (sizes[labels[at]] > 1 ? cost : -1)));
    sizes[labels[point]]--;
    [labels[point], costs[point], sizes[empty]] = [empty, 0, 1];
  }
  return { labels, sizes, inertia: sum(costs) };
}

function lloyd(points: Matrix, norms: Float64Array, centers: Matrix): Clustering {
  for (let round = 1, previous = Infinity; ; round++) {
    const { labels, sizes, inertia } = assign(points, norms, centers);
    const sums = matrix(centers.rows, centers.columns);
    labels.forEach((label, point) => addScaled(rowOf(sums, label), 1, rowOf(points, point)));
    centers = scaleRows(
      sums,
      sizes.map((size) => 1 / size),
    );
    if (inertia >= previous || round === MOST_ROUNDS) return { labels, centers, inertia };
    previous = inertia;
  }
}

/** Clusters the rows, and keeps the best of several starts. */
export function kMeans(points: Matrix, k: number, seed: number, restarts = 10): Clustering {
  if (k > points.rows) throw new InputError(`${k} clusters cannot be made of ${points.rows} samples; ask for fewer`);
  const norms = squaredRowNorms(points);
  let best: Clustering | undefined;
  for (let start = 0; start < restarts; start++) {
    const found = lloyd(points, norms, spreadCenters(points, norms, k, new Random(seed, start)));
    if (!best || found.inertia < best.inertia * (1 - 1e-9)) best = found;
  }
  const { labels, centers, inertia } = best!;
  const order = [...new Set(labels)];
  return { labels: labels.map((label) => order.indexOf(label)), centers: selectRows(centers, order), inertia };
}
