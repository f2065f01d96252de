// The simulated designs of the supervised methods. Each gives `arrays` for an archive, beside the truth.
import {
  addScaled,
  matrix,
  matrixOf,
  multiply,
  norm,
  scale,
  sliceColumns,
  timesVector,
} from '../../src/linalg/index.js';
import { fromRows, identity, kronecker } from '../../src/linalg/index.js';
import { asRows, batch, cpTensor, expand, project, sizeOf, tensorOf } from '../../src/samples/index.js';
import { normalMatrix, uniformMatrix } from './matrices.js';
import { relativeError } from './planted-outliers.js';
import { orthonormal } from './planted-subspaces.js';
import { normalBatch } from './samples.js';

export const cauchy = (random) => Math.tan(Math.PI * (random.uniform() - 0.5));

export const logisticLabel = (random, score) => +(random.uniform() * (1 + Math.exp(-score)) < 1);

const inBox = (u, v, halfWidth, halfHeight) => Math.abs(u) < halfWidth && Math.abs(v) < halfHeight;
const inTriangle = (u, v) => v < 0.22 && v > 1.8 * Math.abs(u) - 0.4;

/** On the square from −1 to 1, with v pointing down. */
const OUTLINES = {
  square: (u, v) => inBox(u, v, 0.25, 0.25),
  t: (u, v) => inBox(u, v + 0.375, 0.375, 0.125) || inBox(u, v - 0.125, 0.125, 0.375),
  mirroredT: (u, v) => OUTLINES.t(u, -v),
  cross: (u, v) => inBox(u, v, 0.375, 0.125) || inBox(u, v, 0.125, 0.375),
  disk: (u, v) => Math.hypot(u, v) < 0.25,
  triangle: inTriangle,
  star: (u, v) => inTriangle(u, v) || inTriangle(u, -v),
};

export const picture = (name, side) =>
  tensorOf([side, side], ([row, column]) => +OUTLINES[name]((2 * column + 1) / side - 1, (2 * row + 1) / side - 1));

export const lowRank = (random, shape, rank) => cpTensor(shape.map((length) => normalMatrix(random, length, rank)));

/** Gaussian views and covariates; `respond` turns a sample's score into its target. */
export function linearSamples(random, count, truths, respond, effects = []) {
  const views = [truths].flat().map(({ shape }) => normalBatch(random, count, shape));
  const covariates = normalMatrix(random, count, effects.length);
  const scores = timesVector(covariates, Float64Array.from(effects));
  [truths].flat().forEach(({ values }, view) => addScaled(scores, 1, timesVector(asRows(views[view]), values)));
  const named = views.map((x, view) => [views.length > 1 ? `x${view + 1}` : 'x', x]);
  return { ...Object.fromEntries(named), y: scores.map(respond), ...(effects.length > 0 && { covariates }) };
}

/** Example 1 of the density-convoluted SVM: a function that draws samples from one truth. */
export function dctExample(random, length) {
  const truth = cpTensor([
    matrixOf(length, 2, (_, component) => [1, -2][component] + Math.sqrt(0.05) * random.normal()),
    normalMatrix(random, 5, 2),
    fromRows([
      [-1, -1],
      [1, 0.5],
    ]),
  ]);
  const effects = Array.from({ length }, () => 3 + random.normal());
  return (count) => linearSamples(random, count, truth, (score) => logisticLabel(random, score + 1), effects);
}

/** A component on the diagonal for each of `strengths`, with unit-normal heads and noise of variance 0.1. */
export function orthogonalComponents(random, shape, targetShape, rank, strengths) {
  const bases = shape.map((length) => orthonormal(random, length, rank * strengths.length));
  const components = strengths.map((_, at) => bases.map((basis) => sliceColumns(basis, at * rank, (at + 1) * rank)));
  const heads = strengths.map((strength) =>
    scale(normalMatrix(random, rank ** shape.length, sizeOf(targetShape)), strength),
  );
  const draw = (count) => {
    const x = normalBatch(random, count, shape);
    const y = scale(normalMatrix(random, count, sizeOf(targetShape)), Math.sqrt(0.1)).values;
    components.forEach((own, at) => addScaled(y, 1, multiply(asRows(project(x, own)), heads[at]).values));
    return { x, y: batch(count, targetShape, y) };
  };
  return { components, draw };
}

/** Scenario 2 of the additive models: the first `active` predictors act through a sine and a cosine. */
export function additiveScenario(random, count, predictors, active, outputs) {
  const core = tensorOf([2, 2, 2], () => 3 + 4 * random.uniform());
  const weights = expand(core, [orthonormal(random, active, 2), null, orthonormal(random, outputs, 2)]);
  const x = uniformMatrix(random, count, predictors);
  const curves = matrixOf(count, 2 * active, (sample, at) => {
    const value = x.values[sample * predictors + (at >> 1)];
    return at % 2 ? Math.cos(Math.PI * value) : Math.sin(2 * Math.PI * value);
  });
  const y = multiply(curves, matrix(2 * active, outputs, weights.values));
  addScaled(y.values, Math.sqrt(0.2), normalMatrix(random, count, outputs).values);
  return { x, y };
}

/** Networks on one Gaussian trait, with unit noise. The effects among active nodes have rank 2, or are `scattered`. */
export function networks(random, count, nodes, { share = 0.4, scattered = false } = {}) {
  const active = Array.from({ length: nodes }, () => +(random.uniform() < share));
  const vectors = matrixOf(nodes, 2, (node) => active[node] * (0.6 + Math.sqrt(0.5) * random.normal()));
  const symmetric = (cell) => {
    const upper = tensorOf([nodes, nodes], ([a, b]) => (a < b ? cell(a, b) : 0)).values;
    return tensorOf([nodes, nodes], ([a, b]) => upper[a * nodes + b] + upper[b * nodes + a]);
  };
  const products = cpTensor([vectors, vectors]).values;
  const truth = symmetric((a, b) =>
    scattered ? active[a] * active[b] * (random.uniform() < 0.5) * random.normal() : products[a * nodes + b],
  );
  const x = normalMatrix(random, count, 1);
  const y = fromRows(
    Array.from(
      x.values,
      (trait) => symmetric((a, b) => 0.2 + trait * truth.values[a * nodes + b] + random.normal()).values,
    ),
  );
  return { arrays: { x, y: batch(count, truth.shape, y.values) }, truth, active };
}

/** The Gibbs sampler's rates of finding nodes, its squared relative error beside that of least squares, and its coverage. */
export function networkScores({ arrays: found }, { arrays: { x, y }, truth, active }) {
  const rate = (wanted) => {
    const chances = found['node-probabilities'].values.filter((_, node) => active[node] === wanted);
    return chances.filter((chance) => chance > 0.5).length / chances.length;
  };
  const isEdge = (at) => at % (active.length + 1) !== 0;
  const slopes = multiply(
    matrix(1, x.rows, x.values),
    matrix(
      x.rows,
      truth.values.length,
      y.values.map((value) => value - 0.2),
    ),
  );
  const leastSquares = { values: slopes.values.map((slope, at) => (isEdge(at) * slope) / norm(x.values) ** 2) };
  const covered = truth.values.filter(
    (value, at) => isEdge(at) && found.lower.values[at] <= value && value <= found.upper.values[at],
  );
  return {
    truePositives: rate(1),
    falsePositives: rate(0),
    error: relativeError(found.coefficients, truth) ** 2,
    leastSquaresError: relativeError(leastSquares, truth) ** 2,
    coverage: covered.length / (truth.values.length - active.length),
  };
}

/** A series from a system with orthonormal matrices and unit noises. */
export function dynamicalSeries(random, count, shape, ranks) {
  const size = sizeOf(ranks);
  const system = {
    transitions: ranks.map((rank) => orthonormal(random, rank, rank)),
    loadings: ranks.map((rank, mode) => orthonormal(random, shape[mode], rank)),
    stateVariance: 1,
    noiseVariance: 1,
    first: { mean: normalMatrix(random, 1, size).values, covariance: identity(size) },
  };
  const [transition, states] = [kronecker(...system.transitions), []];
  for (let state = system.first.mean; states.length < count; state = timesVector(transition, states.at(-1))) {
    states.push(state.map((value) => value + random.normal()));
  }
  const x = expand(batch(count, ranks, fromRows(states).values), system.loadings);
  addScaled(x.values, 1, normalBatch(random, count, shape).values);
  return { x, system };
}
