// The paper's algorithm: L-BFGS on the criterion, over the core, the factors and η = log τ together, with η capped.
import { startLbfgs, stepLbfgs, type LbfgsState, type Objective } from '../../learning/lbfgs.js';
import { sum } from '../../linalg/vector.js';
import { columnSquares, rowsOf, type Multilinear } from '../completion/multilinear.js';
import { criterion } from './criterion.js';
import type { Problem } from './problem.js';

/** The variables are moves from the start, each in a stride that changes the predictions about as much as any other. */
interface Chart {
  readonly origin: Multilinear;
  /** Those of each mode's columns, the bias last. */
  readonly factors: readonly Float64Array[];
  readonly core: number;
  readonly eta: number;
}

export interface Descent {
  /** The noise scale at the start. */
  readonly firstNoise: number;
  readonly search: LbfgsState;
  readonly steps: number;
}

interface Point {
  readonly model: Multilinear;
  readonly eta: number;
}

/** All that a descent holds fixed. */
export interface Course {
  readonly problem: Problem;
  readonly origin: Multilinear;
  readonly holdingOut: boolean;
}

function chartOf({ problem: { job }, origin }: Course, noise: number): Chart {
  const { entries, modes } = job.data;
  const { ranks } = origin;
  const rowSquares = ranks.map(
    (rank, mode) => sum(columnSquares(origin, mode, modes[mode].counts).subarray(0, rank)) / entries || 1,
  );
  const factors = ranks.map((rank, mode) => {
    const bias = Math.sqrt(rowsOf(origin, mode) / entries);
    return new Float64Array(rank + 1).fill(bias * Math.sqrt(rowSquares[mode])).fill(bias, rank);
  });
  const coreCurvature = ranks.reduce((product, rank, mode) => (product * rowSquares[mode]) / rank, entries);
  return { origin, factors, core: coreCurvature ** -0.5, eta: 1 / (noise * Math.sqrt(entries)) };
}

/** The variables are the factors' cells, then the core's, and last η's distance from its cap. */
function pointAt({ maxTau }: Problem, chart: Chart, x: Float64Array): Point {
  const { ranks, factors, core } = chart.origin;
  let at = 0;
  const model = {
    ranks,
    factors: factors.map((factor, mode) => {
      const strides = chart.factors[mode];
      return factor.map((value, cell) => value + strides[cell % strides.length] * x[at++]);
    }),
    core: core!.map((value) => value + chart.core * x[at++]),
  };
  return { model, eta: Math.log(maxTau) + chart.eta * x[at] };
}

function objectiveOf({ problem, holdingOut }: Course, chart: Chart): Objective {
  return async (x) => {
    const { model, eta } = pointAt(problem, chart, x);
    const slopes = await criterion(problem, model, eta, holdingOut);
    const gradient = new Float64Array(x.length);
    let at = 0;
    slopes.factors.forEach((factor, mode) => {
      const strides = chart.factors[mode];
      factor.forEach((slope, cell) => (gradient[at++] = strides[cell % strides.length] * slope));
    });
    for (const slope of slopes.core) gradient[at++] = chart.core * slope;
    gradient[at] = chart.eta * slopes.eta;
    return { value: slopes.value, gradient };
  };
}

export async function beginDescent(course: Course, firstNoise: number): Promise<Descent> {
  const { problem, origin } = course;
  const chart = chartOf(course, firstNoise);
  const x = new Float64Array(origin.factors.reduce((cells, factor) => cells + factor.length, origin.core!.length + 1));
  x[x.length - 1] = Math.min(0, Math.log(problem.unit / problem.maxTau / firstNoise) / chart.eta);
  return { firstNoise, search: await startLbfgs(objectiveOf(course, chart), x), steps: 0 };
}

export async function descend(course: Course, descent: Descent, tolerance: number): Promise<Descent> {
  const upper = new Float64Array(descent.search.x.length).fill(Infinity).fill(0, -1);
  const objective = objectiveOf(course, chartOf(course, descent.firstNoise));
  return {
    ...descent,
    search: await stepLbfgs(objective, descent.search, { upper, tolerance }),
    steps: descent.steps + 1,
  };
}

export function reached(course: Course, { firstNoise, search }: Descent): { model: Multilinear; noise: number } {
  const { model, eta } = pointAt(course.problem, chartOf(course, firstNoise), search.x);
  return { model, noise: course.problem.unit / Math.exp(eta) };
}
