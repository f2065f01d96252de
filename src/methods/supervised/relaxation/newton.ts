// One damped Newton step in one block and the effects, for any smooth loss and any of the penalties.
import {
  addDiagonal,
  diagonalOf,
  matrix,
  rowOf,
  selectColumns,
  selectRows,
  subtract,
  type Matrix,
} from '../../../linalg/matrix.js';
import { timesVector, transposeTimes, transposeTimesVector } from '../../../linalg/products.js';
import { cholesky, solveCholesky, solvePositive } from '../../../linalg/solve.js';
import { addScaled, dot, pick, scaled } from '../../../linalg/vector.js';
import { batch } from '../../../tensor/dense.js';
import { FORMS } from '../forms.js';
import type { SampleJob } from '../jobs.js';
import { entryBounds, softThreshold, type SmoothPenalty } from '../penalties.js';
import { range } from '../search.js';
import { damped } from '../solving.js';
import { penaltyAt, roundOf, smoothPenalties, type Problem, type Relaxed } from './problem.js';
import { sumBlock, sumLosses, type BlockPlace, type Predictor } from './steps.js';

const SHORTEST_STEP = 2 ** -36;
const MOST_PASSES = 200;

/** The predictor moved by length × step, which lists the block's entries and then the effects. */
export function moved(
  { terms, effects }: Predictor,
  place: BlockPlace | undefined,
  step: Float64Array,
  length: number,
): Predictor {
  const size = step.length - effects.length;
  effects = addScaled(effects.slice(), length, step.subarray(size));
  if (!place) return { terms, effects };
  const block = terms[place.term][place.block];
  const values = addScaled(block.values.slice(), length, step.subarray(0, size));
  return { terms: terms.with(place.term, terms[place.term].with(place.block, { ...block, values })), effects };
}

interface Quadratic {
  readonly gradient: Float64Array;
  readonly curvature: Matrix;
}

/** The rows of a block, in groups whose members have no neighbour in common, even on a ring. */
function distantRows(rows: number): number[][] {
  const whole = rows - (rows % 3);
  const groups = range(whole > 0 ? 3 : 0).map((first) => range(whole / 3).map((at) => first + 3 * at));
  return [...groups, ...range(rows % 3, whole).map((row) => [row])];
}

/**
 * In place. The tensor is linear in the block, and `design` of a lone tensor is the transpose of that map. The penalty
 * ties a row of a factor to its two neighbours at most, so one product gives the curvature of many distant rows.
 */
function addTensorPenalty(
  model: Quadratic,
  problem: Problem,
  { terms }: Predictor,
  place: BlockPlace,
  penalty: SmoothPenalty,
): void {
  const form = FORMS[problem.scoring.form];
  const shape = problem.shapes[place.term];
  const blocks = terms[place.term];
  const { rows, columns } = blocks[place.block];
  const pullBack = (cells: Float64Array): Float64Array =>
    form.design(batch(1, shape, cells), blocks, place.block).values;
  const { gradient, curve } = penalty.around(form.tensor(blocks, shape).values);
  addScaled(model.gradient.subarray(0, rows * columns), 1, pullBack(gradient));
  for (const group of distantRows(rows)) {
    for (const column of range(columns)) {
      const probe = matrix(rows, columns);
      for (const row of group) probe.values[row * columns + column] = 1;
      const image = matrix(rows, columns, pullBack(curve(form.tensor(blocks.with(place.block, probe), shape).values)));
      for (const row of group) {
        const own = rowOf(model.curvature, row * columns + column);
        for (const near of new Set([(row + rows - 1) % rows, row, (row + 1) % rows])) {
          addScaled(own.subarray(near * columns, (near + 1) * columns), 1, rowOf(image, near));
        }
      }
    }
  }
}

/** The weighted loss, and the quadratic model of it and of the tensor penalty. */
export async function modelAt(
  job: SampleJob,
  problem: Problem,
  predictor: Predictor,
  place?: BlockPlace,
  smooth = smoothPenalties(problem),
): Promise<Quadratic & { loss: number }> {
  const { scoring, lossWeight } = problem;
  const sums = await job.sum(sumBlock, roundOf(problem, { scoring, predictor, ...(place && { place }) }));
  const curvature = { ...sums.curvature, values: scaled(sums.curvature.values, lossWeight) };
  const model = { loss: lossWeight * sums.loss, gradient: scaled(sums.gradient, lossWeight), curvature };
  if (place && smooth[place.term]) addTensorPenalty(model, problem, predictor, place, smooth[place.term]);
  return model;
}

/** The step that minimises the model plus Σ l1 |point + step|, one coordinate at a time. */
function coordinateDescent({ gradient, curvature }: Quadratic, point: Float64Array, l1: Float64Array): Float64Array {
  const next = point.slice();
  const slopes = gradient.slice();
  const diagonal = diagonalOf(curvature);
  for (let pass = 0, first = 0; pass < MOST_PASSES; pass++) {
    let progress = 0;
    for (let at = 0; at < next.length; at++) {
      const value = softThreshold(diagonal[at] * next[at] - slopes[at], l1[at]) / diagonal[at];
      const change = value - next[at];
      if (change !== 0) addScaled(slopes, change, rowOf(curvature, at));
      next[at] = value;
      progress += diagonal[at] * change * change;
    }
    first ||= progress;
    if (progress <= 1e-8 * first) break;
  }
  return addScaled(next, -1, point);
}

/**
 * `coordinateDescent` in the entries that have an l1, with the others eliminated. Samples far from zero tie every entry
 * to the intercept, and one coordinate at a time would then hardly move.
 */
function lassoStep({ gradient, curvature }: Quadratic, point: Float64Array, l1: Float64Array): Float64Array {
  const [sparse, free] = [true, false].map((wanted) => range(l1.length).filter((at) => l1[at] > 0 === wanted));
  const part = (rows: number[], columns: number[]): Matrix => selectColumns(selectRows(curvature, rows), columns);
  const [lower, ties] = [cholesky(part(free, free)), part(free, sparse)];
  const [alone, following] = [solveCholesky(lower, pick(gradient, free)), solveCholesky(lower, ties)];
  const reduced = {
    gradient: addScaled(pick(gradient, sparse), -1, transposeTimesVector(ties, alone)),
    curvature: subtract(part(sparse, sparse), transposeTimes(ties, following)),
  };
  const moves = coordinateDescent(reduced, pick(point, sparse), pick(l1, sparse));
  const step = new Float64Array(point.length);
  moves.forEach((move, at) => (step[sparse[at]] = move));
  timesVector(following, moves).forEach((shift, at) => (step[free[at]] = -alone[at] - shift));
  return step;
}

function newtonStep(
  model: Quadratic,
  problem: Problem,
  { terms, effects }: Predictor,
  place?: BlockPlace,
): Float64Array {
  const block = place ? terms[place.term][place.block] : matrix(0, 0);
  const point = Float64Array.from([...block.values, ...effects]);
  const l1 = new Float64Array(point.length);
  const l2 = new Float64Array(point.length);
  const penalize = (first: number, end: number): void => {
    const bounds = entryBounds(problem.entryPenalty, point.subarray(first, end));
    l1.set(bounds.l1, first);
    l2.set(bounds.l2, first);
  };
  penalize(0, block.values.length);
  if (problem.penalizeCovariates) penalize(block.values.length + 1, point.length);
  const gradient = model.gradient.map((slope, at) => slope + l2[at] * point[at]);
  const curvature = damped(addDiagonal(model.curvature, l2));
  if (l1.some((weight) => weight > 0)) return lassoStep({ gradient, curvature }, point, l1);

  const held = problem.fixFirstRows && place && place.block < terms[place.term].length - 1 ? block.columns : 0;
  if (held === 0) return solvePositive(curvature, scaled(gradient, -1));
  const free = range(point.length - held, held);
  const step = new Float64Array(point.length);
  step.set(solvePositive(selectColumns(selectRows(curvature, free), free), scaled(gradient.subarray(held), -1)), held);
  return step;
}

/** Never raises the objective. With no place, it moves the effects alone. */
export async function improveBlock(
  job: SampleJob,
  problem: Problem,
  predictor: Predictor,
  place?: BlockPlace,
): Promise<Relaxed> {
  const { scoring, lossWeight } = problem;
  const smooth = smoothPenalties(problem);
  const model = await modelAt(job, problem, predictor, place, smooth);
  const step = newtonStep(model, problem, predictor, place);
  const to = moved(predictor, place, step, 1);
  const penalty = penaltyAt(problem, predictor, smooth);
  const start = { terms: predictor.terms, effects: predictor.effects, objective: model.loss + penalty };
  const rounding = 1e-13 * start.objective;
  if (Math.abs(dot(model.gradient, step)) + Math.abs(penaltyAt(problem, to, smooth) - penalty) <= rounding)
    return start;

  // One round tries several lengths: many where the loss is so nearly straight that the model says little.
  let best: Relaxed = start;
  let count = scoring.loss.name === 'quantile' ? 8 : 2;
  for (let longest = 1; best === start && longest > SHORTEST_STEP; count *= 2) {
    const lengths = range(count).map((halvings) => longest / 2 ** halvings);
    const losses = await job.sum(
      sumLosses,
      roundOf(problem, { scoring, predictor, ...(place && { place }), step, lengths }),
    );
    for (const [at, length] of lengths.entries()) {
      const candidate = moved(predictor, place, step, length);
      const objective = lossWeight * losses[at] + penaltyAt(problem, candidate, smooth);
      if (objective < best.objective - rounding) best = { ...candidate, objective };
      else if (best !== start) break;
    }
    longest /= 2 ** count;
  }
  return best;
}
