// Heng, Chi and Liu, "Robust Low-rank Tensor Decomposition with the L2 Criterion".
//
// The criterion has no penalty, so on sparse data its descent soon overfits. A trial descent finds how many steps help
// the held-out entries. The start is then fitted to those too, and the real descent takes that many steps from it.
import { InputError } from '../../errors.js';
import type { Metrics } from '../../model/model.js';
import { sizeOf } from '../../tensor/dense.js';
import { scoreEntries } from '../completion/errors.js';
import { loadProblem, memoryFor, rowCounts, type CompletionData } from '../completion/problem.js';
import { FINAL_ITERATIONS, isHoldingOut } from '../completion/schedule.js';
import { givenRanks, tuckerMemory, tuckerRanks } from '../completion/tucker.js';
import type { Iteration, Method } from '../method.js';
import { sumPulls } from './criterion.js';
import { beginDescent, descend, reached, type Course, type Descent } from './descent.js';
import { problemOf, robustOptions, sweepOptions, type Problem, type RobustOptions } from './problem.js';
import { noiseScale, tally, tallyResiduals } from './residuals.js';
import { robustAbilities, robustResult } from './result.js';
import { measureSpread, sampleValues, type Spread } from './spread.js';
import { firstStart, sweepInliers, type Start } from './start.js';
import { metricsOf, survey } from './survey.js';
import { trimmedSteps } from './trimming.js';

/** The trial ends after this many steps without a new least held-out error. */
const PATIENCE = 8;
/** The paper finds the criterion unstable with fewer of the cells observed. */
const SPARSE = 0.2;
/** L-BFGS holds some thirty float64 vectors, and a checkpoint as many again. */
const DESCENT_BYTES_PER_CELL = 480;

interface State {
  readonly spread: Spread;
  readonly phase: 'sweeps' | 'trial' | 'descent';
  readonly start: Start;
  readonly descent?: Descent;
  /** The held-out errors after the best number of steps so far. */
  readonly best?: { readonly steps: number; readonly validationMae: number; readonly validationRmse: number };
}

const bestOf = (steps: number, { validationMae, validationRmse }: Metrics): State['best'] => ({
  steps,
  validationMae,
  validationRmse,
});

const courseOf = (problem: Problem, { start, phase }: State): Course => ({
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
    const done = search.done || steps === state.best?.steps;
    return { state: { ...state, descent }, metrics: { ...metrics, objective: search.value }, done };
  }
  const best = metrics.validationMae < state.best!.validationMae ? bestOf(steps, metrics)! : state.best!;
  const over = search.done || steps >= best.steps + PATIENCE || left <= FINAL_ITERATIONS + steps + 1;
  return {
    state: over ? { ...state, best, phase: 'sweeps', descent: undefined } : { ...state, best, descent },
    metrics: { ...metrics, trialObjective: search.value },
    done: false,
  };
}

export const tuckerL2e: Method<RobustOptions, CompletionData, State> = {
  name: 'tucker-l2e',
  task: 'completion',
  summary: 'Robust Tucker: ignores entries that are grossly wrong, and points them out',
  example: 'readings.csv --method tucker-l2e --rank 6,6,2 --out model',
  options: robustOptions,
  steps: [sampleValues, tallyResiduals, sumPulls, scoreEntries, ...trimmedSteps.values()],

  async load(source, options, blocks, notify) {
    const cut = { kind: 'rows', tucker: true, givenRanks } as const;
    const data = await loadProblem(source, sweepOptions(options), blocks, notify, cut);
    if (data.values.min === data.values.max)
      throw new InputError(`every value is ${data.values.min}, so there is no scale by which to tell an outlier`);
    if (data.validationEntries === 0 && data.entries < SPARSE * sizeOf(rowCounts(data)))
      notify('over 80% of the cells are missing and none is held out, so the fit may be unstable; give --validation');
    return data;
  },

  memory(data, options) {
    const ranks = tuckerRanks(sweepOptions(options), data);
    const cells = rowCounts(data).reduce((total, rows, mode) => total + rows * (ranks[mode] + 1), sizeOf(ranks));
    const { driver, worker } = tuckerMemory(data, sweepOptions(options));
    // A worker also holds the model that the entries are judged by.
    return { driver: driver + DESCENT_BYTES_PER_CELL * cells, worker: worker + memoryFor(data, ranks).worker };
  },

  async start(job) {
    const spread = await measureSpread({ ...job, options: sweepOptions(job.options) });
    return { spread, phase: 'sweeps', start: await firstStart(problemOf(job, spread)) };
  },

  iterate(job, state, iteration) {
    const problem = problemOf(job, state.spread);
    const left = job.options.maxIterations - iteration;
    const noTimeForTrial = state.phase === 'trial' && !state.descent && left <= FINAL_ITERATIONS;
    if (state.phase === 'sweeps' || noTimeForTrial) return sweepOnce(problem, state, iteration);
    return stepOnce(problem, state, job.options.tolerance, left);
  },

  async finish(job, state) {
    const problem = problemOf(job, state.spread);
    const { start, descent, best } = state;
    const { model } = start.fit;
    const end = descent
      ? reached(courseOf(problem, state), descent)
      : { model, noise: noiseScale(problem, await tally(problem, model, 'all')) };
    if (best?.steps === 0)
      job.notify(
        'no step on the L2 criterion helped the held-out entries, so the model is the penalised fit to the inliers',
      );
    return robustResult(problem, start, end, {
      ...(best && { validationRmse: best.validationRmse, validationMae: best.validationMae }),
      descentSteps: descent?.steps ?? 0,
    });
  },

  abilities: robustAbilities,
};
