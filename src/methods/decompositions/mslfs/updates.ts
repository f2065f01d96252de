// Each sample X is rebuilt as H₀ W₀ X (H₁ W₁)': W picks a mode's indices, and H spreads them over all again.
import { nearestNeighbours, neighbourGraph } from '../../../learning/index.js';
import {
  add,
  columnNorms,
  columnSums,
  dot,
  gram,
  mapEigenvalues,
  multiply,
  positivePart,
  rowGram,
  scale,
  scaleColumns,
  scaleRows,
  sum,
  timesTranspose,
  transposeTimes,
  type Matrix,
} from '../../../linalg/index.js';
import { rescaled } from '../non-negative.js';

/** One mode's factors, and the similarities of its slices. */
export interface Side {
  readonly w: Matrix;
  readonly h: Matrix;
  readonly graph: Matrix;
}

/** With Q = H W of the other mode: Σ X Q X' and Σ X Q'Q X'. */
export interface Moments {
  readonly p: Matrix;
  readonly r: Matrix;
}

export interface Weights {
  readonly alpha: number;
  readonly beta: number;
  readonly gamma: number;
}

/** The paper's power of 1 turns an error of scale in W into its reciprocal, and oscillates. */
const POWER = 1 / 4;
/** An update moves the factors little, and costs far less than the pass over the data that gave its moments. */
const UPDATES_PER_PASS = 10;

/** From the slices' inner products. Without `sigma`, the kernel is as wide as the distances to the neighbours. */
export function sliceGraph(products: Matrix, k: number, sigma: number | undefined): Matrix {
  const points = mapEigenvalues(products, (value) => Math.sqrt(Math.max(0, value)));
  const found = nearestNeighbours(points, points, k, true);
  const width = sigma === undefined ? sum(found.squaredDistances) / found.indices.length || 1 : sigma ** 2;
  return neighbourGraph(found, points.rows, (distance) => Math.exp(-distance / width));
}

/** The mode's share of each penalty; the objective multiplies the two modes' shares. */
function sharesOf({ w, h, graph }: Side) {
  const products = rowGram(w).values;
  return {
    roughness: dot(h.values, scaleRows(h, columnSums(graph)).values) - dot(h.values, multiply(graph, h).values),
    spread: sum(columnNorms(w)),
    energy: dot(w.values, w.values),
    overlap: dot(products, products),
  };
}

/** Terms that pull a cell up go above the line, and the rest below. On non-negative data the negative parts are zero. */
export function updateSide(side: Side, other: Side, { p, r }: Moments, { alpha, beta, gamma }: Weights): Side {
  const { roughness, spread, energy, overlap } = sharesOf(other);
  const [pPlus, pMinus, rPlus, rMinus] = [p, scale(p, -1), r, scale(r, -1)].map(positivePart);
  const [{ graph }, degrees] = [side, columnSums(side.graph)];
  // With terms of both signs, only the root is sure not to overshoot.
  const rebuilderPower = rMinus.values.some((value) => value > 0) ? 1 / 2 : 1;

  function selector(w: Matrix, h: Matrix): Matrix {
    const hhw = multiply(gram(h), w);
    const shrink = scaleColumns(
      w,
      columnNorms(w).map((length) => 1 / Math.max(length, 1e-12)),
    );
    const gain = add(add(transposeTimes(h, pPlus), multiply(hhw, rMinus)), w, gamma * energy);
    const loss = add(add(transposeTimes(h, pMinus), multiply(hhw, rPlus)), shrink, beta * spread);
    return rescaled(w, gain, add(loss, multiply(rowGram(w), w), gamma * overlap), POWER);
  }

  function rebuilder(w: Matrix, h: Matrix): Matrix {
    const terms = (pPart: Matrix, rPart: Matrix): Matrix =>
      add(timesTranspose(pPart, w), multiply(h, timesTranspose(multiply(w, rPart), w)));
    const gain = add(terms(pPlus, rMinus), multiply(graph, h), alpha * roughness);
    const loss = add(terms(pMinus, rPlus), scaleRows(h, degrees), alpha * roughness);
    return rescaled(h, gain, loss, rebuilderPower);
  }

  let { w, h } = side;
  for (let update = 0; update < UPDATES_PER_PASS; update++) {
    w = selector(w, h);
    h = rebuilder(w, h);
  }
  return { w, h, graph };
}

/** `moments` are those that `side` was updated with. */
export function objectiveOf(
  side: Side,
  other: Side,
  { p, r }: Moments,
  weights: Weights,
  squaredNorm: number,
): { objective: number; relativeError: number } {
  const rebuild = multiply(side.h, side.w);
  const misfit = Math.max(
    0,
    squaredNorm - 2 * dot(rebuild.values, p.values) + dot(multiply(rebuild, r).values, rebuild.values),
  );
  const [a, b] = [sharesOf(side), sharesOf(other)];
  const skew = a.overlap * b.overlap - 2 * a.energy * b.energy + side.w.rows * other.w.rows;
  const penalties =
    (weights.alpha / 2) * a.roughness * b.roughness + weights.beta * a.spread * b.spread + (weights.gamma / 4) * skew;
  return { objective: misfit / 2 + penalties, relativeError: Math.sqrt(misfit / squaredNorm) };
}
