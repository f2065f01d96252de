// One damped Newton step in one block and the effects, for any smooth loss and any of the penalties.
import { addDiagonal, addScaled, diagonalOf, dot, matrix, rowOf, selectColumns } from '../../../linalg/index.js';
import { scaled, selectRows, solvePositive, sum, type Matrix } from '../../../linalg/index.js';
import { batch, SAMPLES, type SampleData } from '../../../samples/index.js';
import type { Job } from '../../method.js';
import { FORMS } from '../forms.js';
import { entryBounds, entryPenalty, softThreshold, tensorPenalty } from '../penalties.js';
import type { EntryPenalty, SmoothPenalty, TensorPenalty } from '../penalties.js';
import { range } from '../search.js';
import { sumBlock, sumLosses, type BlockPlace, type Predictor, type Scoring } from './steps.js';

export type SampleJob<Options = unknown> = Job<Options, SampleData>;

/** Minimise lossWeight × Σ weights × loss + penalties. */
export interface Problem {
  readonly scoring: Scoring;
  /** Of each term's tensor. */
  readonly shapes: readonly (readonly number[])[];
  readonly ranks: readonly (readonly number[])[];
  readonly lossWeight: number;
  /** Of each sample; by default 1. */
  readonly weights?: Float64Array;
  readonly entryPenalty: EntryPenalty;
  /** Whether the entry penalty covers the covariates' effects too. */
  readonly penalizeCovariates?: boolean;
  readonly tensorPenalty?: TensorPenalty;
  /** Whether the first row of every CP factor but the last is held at 1. */
  readonly fixFirstRows?: boolean;
  /** The intercept to start from, and the rough norm of a tensor that would explain the targets. */
  readonly guess: { readonly intercept: number; readonly norm: number };
}

export type Relaxed = Predictor & { readonly objective: number };

const DAMPING = 1e-9;
const SHORTEST_STEP = 2 ** -36;
const MOST_PASSES = 200;

export const roundOf = <Args>(
  { weights }: Problem,
  args: Args,
): { group: string; factors: Record<string, Float64Array>; args: Args } => ({
  group: SAMPLES,
  factors: weights ? { weights } : {},
  args,
});

/** The summed loss of the samples that have weight. */
export async function lossAt(job: SampleJob, problem: Problem, { terms, effects }: Predictor): Promise<number> {
  const predictor = { terms, effects };
  const [loss] = await job.sum(
    sumLosses,
    roundOf(problem, { scoring: problem.scoring, predictor, to: predictor, lengths: [0] }),
  );
  return loss;
}

const smoothPenalties = ({ tensorPenalty: penalty, shapes }: Problem): SmoothPenalty[] =>
  penalty && penalty.lambda > 0 ? shapes.map((shape) => tensorPenalty(penalty, shape)) : [];

export function penaltyAt(problem: Problem, { terms, effects }: Predictor, smooth = smoothPenalties(problem)): number {
  const entries = [
    ...terms.flat().map(({ values }) => values),
    ...(problem.penalizeCovariates ? [effects.subarray(1)] : []),
  ];
  const whole = terms.map(
    (blocks, term) => smooth[term]?.value(FORMS[problem.scoring.form].tensor(blocks, problem.shapes[term]).values) ?? 0,
  );
  return sum(entries.map((values) => entryPenalty(problem.entryPenalty, values))) + sum(whole);
}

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

/** In place. The tensor is linear in the block, and `design` of a lone tensor is the transpose of that map. */
function addTensorPenalty(
  model: Quadratic,
  problem: Problem,
  { terms }: Predictor,
  place: BlockPlace,
  penalty: SmoothPenalty,
): void {
  const [form, shape, blocks] = [FORMS[problem.scoring.form], problem.shapes[place.term], terms[place.term]];
  const { rows, columns } = blocks[place.block];
  const size = rows * columns;
  const pullBack = (cells: Float64Array): Float64Array =>
    form.design(batch(1, shape, cells), blocks, place.block).values;
  const { gradient, curve } = penalty.around(form.tensor(blocks, shape).values);
  addScaled(model.gradient.subarray(0, size), 1, pullBack(gradient));
  for (let entry = 0; entry < size; entry++) {
    const unit = matrix(rows, columns);
    unit.values[entry] = 1;
    const direction = form.tensor(blocks.with(place.block, unit), shape).values;
    addScaled(rowOf(model.curvature, entry).subarray(0, size), 1, pullBack(curve(direction)));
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

/** Each entry is damped on its own scale, and one that nothing depends on stays where it is. */
export const damped = (curvature: Matrix, share = DAMPING): Matrix =>
  addDiagonal(
    curvature,
    diagonalOf(curvature).map((cell) => (cell > 1e-280 ? share * cell : 1)),
  );

/** The step that minimises the model plus Σ l1 |point + step|, one coordinate at a time. */
function lassoStep({ gradient, curvature }: Quadratic, point: Float64Array, l1: Float64Array): Float64Array {
  const [next, slopes, diagonal] = [point.slice(), gradient.slice(), diagonalOf(curvature)];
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

function newtonStep(
  model: Quadratic,
  problem: Problem,
  { terms, effects }: Predictor,
  place?: BlockPlace,
): Float64Array {
  const block = place ? terms[place.term][place.block] : matrix(0, 0);
  const point = Float64Array.from([...block.values, ...effects]);
  const [l1, l2] = [new Float64Array(point.length), new Float64Array(point.length)];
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
  const [to, penalty] = [moved(predictor, place, step, 1), penaltyAt(problem, predictor, smooth)];
  const start = { terms: predictor.terms, effects: predictor.effects, objective: model.loss + penalty };
  const rounding = 1e-13 * start.objective;
  if (Math.abs(dot(model.gradient, step)) + Math.abs(penaltyAt(problem, to, smooth) - penalty) <= rounding)
    return start;

  // One round tries several lengths: many where the loss is so nearly straight that the model says little.
  let best: Relaxed = start;
  for (
    let longest = 1, count = scoring.loss.name === 'quantile' ? 8 : 2;
    best === start && longest > SHORTEST_STEP;
    count *= 2
  ) {
    const lengths = range(count).map((halvings) => longest / 2 ** halvings);
    const losses = await job.sum(sumLosses, roundOf(problem, { scoring, predictor, to, lengths }));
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
