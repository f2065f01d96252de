// One sweep of the Gibbs sampler. Scales, covariances and rates are drawn just before their use, so a chain keeps none.
import { addDiagonal, matrix, rowOf, type Matrix } from '../../../linalg/matrix.js';
import { gram } from '../../../linalg/products.js';
import { cholesky, choleskyLogDeterminant } from '../../../linalg/solve.js';
import { sum } from '../../../linalg/vector.js';
import { Random } from '../../../random.js';
import { range } from '../search.js';
import type { Cells } from './cells.js';
import { bernoulli, betaLogit, gamma, inverseGaussian, SmallGaussian, wishartPrecision } from './draws.js';

/** All that the sampler needs of the data, over the modelled cells. */
export interface Statistics {
  readonly count: number;
  /** Z'Z, and the sum of each predictor. */
  readonly gram: Matrix;
  readonly predictorSums: Float64Array;
  /** Z'Y: predictors × cells. */
  readonly cross: Matrix;
  /** Of the responses, which sum to zero. */
  readonly squares: number;
}

/** The low-rank mean of one predictor's effects. */
export interface Latent {
  /** Nodes × rank; zeros for a node that is not active. */
  readonly vectors: Matrix;
  readonly active: Float64Array;
  /** 1 for each component that is switched on. */
  readonly components: Float64Array;
}

export interface Chain {
  intercept: number;
  variance: number;
  /** Predictors × cells. */
  readonly effects: Matrix;
  readonly latents: readonly Latent[];
}

export interface Prior {
  /** The rate ζ of the Laplace departure of a cell from its low-rank mean; by default it is drawn too. */
  readonly shrinkage?: number;
  readonly freedom: number;
}

/** Cells × rank: the product of the vectors of each cell's nodes. */
function componentTerms({ count, order, nodes }: Cells, { columns: rank, values }: Matrix): Float64Array {
  const terms = new Float64Array(count * rank).fill(1);
  for (let cell = 0; cell < count; cell++) {
    for (let at = cell * order; at < (cell + 1) * order; at++) {
      for (let r = 0; r < rank; r++) terms[cell * rank + r] *= values[nodes[at] * rank + r];
    }
  }
  return terms;
}

function meansOf(terms: Float64Array, components: Float64Array): Float64Array {
  const rank = components.length;
  const means = new Float64Array(terms.length / rank);
  for (let cell = 0; cell < means.length; cell++) {
    for (let r = 0; r < rank; r++) means[cell] += components[r] * terms[cell * rank + r];
  }
  return means;
}

function drawIntercept(chain: Chain, { count, predictorSums }: Statistics, random: Random): void {
  const explained = sum(predictorSums.map((total, predictor) => total * sum(rowOf(chain.effects, predictor))));
  const spread = 1 / ((count * chain.effects.columns) / chain.variance + 1);
  chain.intercept = (-spread * explained) / chain.variance + Math.sqrt(spread) * random.normal();
}

/** Of the exponential prior on ζ. */
const SHRINKAGE_RATE = 0.01;

function drawShrinkage({ effects, variance }: Chain, means: readonly Float64Array[], random: Random): number {
  let departures = 0;
  means.forEach((own, predictor) => {
    for (let cell = 0; cell < own.length; cell++)
      departures += Math.abs(effects.values[predictor * own.length + cell] - own[cell]);
  });
  return gamma(random, 1 + effects.values.length) / (SHRINKAGE_RATE + departures / Math.sqrt(variance));
}

/** Draws each cell's scales κ and effects, then the variance. Returns 1/κ, as predictors × cells. */
function drawEffects(
  chain: Chain,
  data: Statistics,
  means: readonly Float64Array[],
  shrinkage: number,
  random: Random,
): Matrix {
  const { rows: size, columns: cells, values: effects } = chain.effects;
  const { intercept } = chain;
  const products = data.gram.values;
  const cross = data.cross.values;
  const deviation = Math.sqrt(chain.variance);
  const tightness = new Float64Array(size * cells);
  const gaussian = new SmallGaussian(size);
  let squares = data.squares + data.count * cells * intercept * intercept;
  let departures = 0;
  for (let cell = 0; cell < cells; cell++) {
    for (let at = 0; at < size * size; at++) gaussian.precision[at] = products[at];
    for (let s = 0, at = cell; s < size; s++, at += cells) {
      const departure = Math.max(1e-10, Math.abs(effects[at] - means[s][cell]));
      tightness[at] = inverseGaussian(random, (shrinkage * deviation) / departure, shrinkage * shrinkage);
      gaussian.precision[s * size + s] += tightness[at];
      gaussian.pull[s] = cross[at] - intercept * data.predictorSums[s] + tightness[at] * means[s][cell];
    }
    gaussian.settle();
    const drawn = gaussian.draw(random, deviation);
    for (let s = 0, at = cell; s < size; s++, at += cells) {
      effects[at] = drawn[s];
      departures += tightness[at] * (drawn[s] - means[s][cell]) ** 2;
      squares -= 2 * drawn[s] * (cross[at] - intercept * data.predictorSums[s]);
      for (let other = 0; other < size; other++) squares += drawn[s] * products[s * size + other] * drawn[other];
    }
  }
  chain.variance = (1 + (Math.max(0, squares) + departures) / 2) / gamma(random, 1 + ((data.count + size) * cells) / 2);
  return matrix(size, cells, tightness);
}

/** One predictor's effects by least squares, as observations of its low-rank mean with these precisions. */
interface Evidence {
  readonly effects: Float64Array;
  readonly precisions: Float64Array;
}

/** With the effects themselves integrated out: a tight prior ties them to their mean, and neither could move alone. */
function evidenceOf(
  { effects: all, intercept, variance }: Chain,
  data: Statistics,
  predictor: number,
  tightness: Float64Array,
): Evidence {
  const products = rowOf(data.gram, predictor);
  const effects = rowOf(data.cross, predictor).slice();
  const precisions = tightness.slice();
  const own = products[predictor];
  for (let cell = 0; cell < effects.length; cell++) {
    let rest = effects[cell] - intercept * data.predictorSums[predictor];
    for (let other = 0; other < all.rows; other++)
      if (other !== predictor) rest -= products[other] * all.values[other * all.columns + cell];
    effects[cell] = rest / (own || 1);
    precisions[cell] = (own * tightness[cell]) / ((own + tightness[cell]) * variance);
  }
  return { effects, precisions };
}

function drawNodes(
  { vectors, active, components }: Latent,
  cells: Cells,
  evidence: Evidence,
  freedom: number,
  random: Random,
  held: boolean,
): void {
  const { columns: rank, values } = vectors;
  const { order, nodes } = cells;
  const { effects, precisions } = evidence;
  const prior = wishartPrecision(random, addDiagonal(gram(vectors), 1), freedom + sum(active));
  const priorOdds =
    betaLogit(random, 1 + sum(active), 1 + active.length - sum(active)) + choleskyLogDeterminant(cholesky(prior)) / 2;
  const gaussian = new SmallGaussian(rank);
  const design = new Float64Array(rank);
  const { precision, pull } = gaussian;
  for (let node = 0; node < active.length; node++) {
    precision.set(prior.values);
    pull.fill(0);
    for (const cell of cells.touching[node]) {
      let present = 1;
      for (let r = 0; r < rank; r++) design[r] = components[r];
      for (let at = cell * order; at < (cell + 1) * order && present; at++) {
        if (nodes[at] === node) continue;
        present = active[nodes[at]];
        for (let r = 0; r < rank; r++) design[r] *= values[nodes[at] * rank + r];
      }
      for (let r = 0; r < rank && present; r++) {
        const weighted = precisions[cell] * design[r];
        pull[r] += weighted * effects[cell];
        for (let other = 0; other <= r; other++) precision[r * rank + other] += weighted * design[other];
      }
    }
    const odds = priorOdds + gaussian.settle();
    active[node] = held ? 1 : bernoulli(random, odds);
    if (active[node]) values.set(gaussian.draw(random), node * rank);
    else values.fill(0, node * rank, (node + 1) * rank);
  }
}

/** Component r is on with a rate drawn from Beta(1, r²), so later ones must earn their place. */
function drawComponents(
  { vectors, components }: Latent,
  cells: Cells,
  { effects, precisions }: Evidence,
  random: Random,
): void {
  const terms = componentTerms(cells, vectors);
  const rank = components.length;
  const means = meansOf(terms, components);
  for (const r of range(rank)) {
    const was = components[r];
    let odds = betaLogit(random, 1 + was, (r + 1) ** 2 + 1 - was);
    for (let cell = 0; cell < cells.count; cell++) {
      const term = terms[cell * rank + r];
      odds += precisions[cell] * term * (effects[cell] - means[cell] + (was - 0.5) * term);
    }
    components[r] = bernoulli(random, odds);
    for (let cell = 0; components[r] !== was && cell < cells.count; cell++)
      means[cell] += (1 - 2 * was) * terms[cell * rank + r];
  }
}

/** In place. While `held`, every node and component stays on, so that the vectors can find the effects first. */
export function sweepChain(
  chain: Chain,
  data: Statistics,
  cells: Cells,
  prior: Prior,
  random: Random,
  held: boolean,
): void {
  drawIntercept(chain, data, random);
  const means = chain.latents.map(({ vectors, components }) => meansOf(componentTerms(cells, vectors), components));
  const tightness = drawEffects(chain, data, means, prior.shrinkage ?? drawShrinkage(chain, means, random), random);
  chain.latents.forEach((latent, predictor) => {
    const tight = rowOf(tightness, predictor);
    const effects = rowOf(chain.effects, predictor);
    const own = rowOf(data.gram, predictor)[predictor];
    const evidence = evidenceOf(chain, data, predictor, tight);
    drawNodes(latent, cells, evidence, prior.freedom, random, held);
    if (!held) drawComponents(latent, cells, evidence, random);
    const moved = meansOf(componentTerms(cells, latent.vectors), latent.components);
    for (let cell = 0; cell < cells.count; cell++) {
      const total = own + tight[cell];
      effects[cell] =
        (own * evidence.effects[cell] + tight[cell] * moved[cell]) / total +
        Math.sqrt(chain.variance / total) * random.normal();
    }
  });
}
