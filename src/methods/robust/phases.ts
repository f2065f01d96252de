// The criterion has no penalty, so on sparse data its descent soon overfits. A trial descent finds how many steps help
// the held-out entries. The start is then fitted to those too, and the real descent takes that many steps from it.
// Where the tensor is dense and much is left unexplained, a plain start gets a trial too, and the better one is taken.
import type { Metrics } from '../../model/model.js';
import { sizeOf } from '../../tensor/dense.js';
import { rowCounts, type CompletionData } from '../completion/problem.js';
import { FINAL_ITERATIONS, isHoldingOut } from '../completion/schedule.js';
import type { Iteration, Job } from '../method.js';
import { beginDescent, descend, reached, type Course, type Descent } from './descent.js';
import { isAtFloor, problemOf, type Problem, type RobustOptions } from './problem.js';
import { noiseScale } from './residuals.js';
import { type Spread } from './spread.js';
import { plainStart, sweepInliers, type Start } from './start.js';
import { metricsOf, survey } from './survey.js';

/** The trial ends after this many steps without a new least held-out error. */
const PATIENCE = 8;
/** From a plain start, that error may rise for a long time while the descent tells the outliers from the rest. */
const PLAIN_PATIENCE = 30;
/** The paper finds the criterion unstable with fewer of the cells observed. */
const SPARSE = 0.2;
/** The plain start wins with at most this share of the penalised one's held-out error. */
const CLEARLY_BETTER = 0.99;

export const isSparse = (data: CompletionData): boolean => data.entries < SPARSE * sizeOf(rowCounts(data));

/** The held-out errors after the best number of steps so far. */
interface Best {
  readonly steps: number;
  readonly validationMae: number;
  readonly validationRmse: number;
}

export interface State {
  readonly spread: Spread;
  readonly phase: 'sweeps' | 'trial' | 'restart' | 'descent';
  readonly start: Start;
  readonly descent?: Descent;
  readonly best?: Best;
  /** The penalised start, while the plain one has its trial. */
  readonly rival?: { readonly start: Start; readonly best: Best };
  /** Whether the plain start won. */
  readonly plain?: boolean;
}

const bestOf = (steps: number, { validationMae, validationRmse }: Metrics): Best => ({
  steps,
  validationMae,
  validationRmse,
});

export const courseOf = (problem: Problem, { start, phase }: State): Course => ({
  problem,
  origin: start.fit.model,
  holdingOut: phase === 'trial',
});

async function sweepOnce(problem: Problem, state: State, iteration: number): Promise<Iteration<State>> {
  const { start, metrics, done } = await sweepInliers(problem, state.start, iteration);
  const [held, holds] = [state.start, start].map(({ progress }) => isHoldingOut(problem.job, progress));
  const best = held ? bestOf(0, metrics) : state.best;
  const phase = done ? 'descent' : held && !holds ? 'trial' : 'sweeps';
  return { state: { ...state, start, best, phase }, metrics, done: done && best?.steps === 0 };
}

async function restart(problem: Problem, state: State): Promise<Iteration<State>> {
  const start = await plainStart(problem, state.start.fit.model);
  const found = await survey(problem, start.fit.model, true);
  const metrics = metricsOf(problem, found, noiseScale(problem, found.heldOut!));
  const rival = { start: state.start, best: state.best! };
  return { state: { ...state, phase: 'trial', start, best: bestOf(0, metrics), rival }, metrics, done: false };
}

/** `spare` is the number of iterations that the best course so far does not need. */
function afterTrial(
  problem: Problem,
  { spread, start, rival }: State,
  best: Best,
  noise: number,
  spare: number,
): State {
  if (rival) {
    const wins = best.validationMae < CLEARLY_BETTER * rival.best.validationMae;
    return wins ? { spread, phase: 'descent', start, best, plain: true } : { spread, phase: 'sweeps', ...rival };
  }
  const restarts = !isSparse(problem.job.data) && !isAtFloor(problem, noise) && spare > 2 * PLAIN_PATIENCE;
  return { spread, phase: restarts ? 'restart' : 'sweeps', start, best };
}

async function stepOnce(problem: Problem, state: State, tolerance: number, left: number): Promise<Iteration<State>> {
  const course = courseOf(problem, state);
  const { origin, holdingOut } = course;
  const firstNoise = async (): Promise<number> =>
    noiseScale(problem, (await survey(problem, origin, holdingOut)).fitted);
  const descent = await descend(course, state.descent ?? (await beginDescent(course, await firstNoise())), tolerance);
  const { model, noise } = reached(course, descent);
  const metrics = metricsOf(problem, await survey(problem, model, holdingOut), noise);
  const { steps, search } = descent;
  if (!holdingOut) {
    const done = search.done || steps >= (state.best?.steps ?? Infinity);
    return { state: { ...state, descent }, metrics: { ...metrics, objective: search.value }, done };
  }
  const best = metrics.validationMae < state.best!.validationMae ? bestOf(steps, metrics) : state.best!;
  const spare = left - FINAL_ITERATIONS - Math.max(steps, state.rival?.best.steps ?? 0) - 1;
  const over = search.done || steps >= best.steps + (state.rival ? PLAIN_PATIENCE : PATIENCE) || spare <= 0;
  return {
    state: over ? afterTrial(problem, state, best, noise, spare) : { ...state, best, descent },
    metrics: { ...metrics, trialObjective: search.value },
    done: false,
  };
}

export function iterate(
  job: Job<RobustOptions, CompletionData>,
  state: State,
  iteration: number,
): Promise<Iteration<State>> {
  const problem = problemOf(job, state.spread);
  const left = job.options.maxIterations - iteration;
  const noTimeForTrial = state.phase === 'trial' && !state.descent && left <= FINAL_ITERATIONS;
  if (state.phase === 'sweeps' || noTimeForTrial) return sweepOnce(problem, state, iteration);
  return state.phase === 'restart' ? restart(problem, state) : stepOnce(problem, state, job.options.tolerance, left);
}
