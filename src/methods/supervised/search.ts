// The driver of a method that chooses its unset options: an iteration for each trial, then one for each sweep of the fit.
import type { Learnt, ModelData } from '../../model/model.js';
import type { Section } from '../../model/sections.js';
import { metricTitle } from '../../model/summary.js';
import type { CommonOptions, Iteration, Job, Method } from '../method.js';

/** The candidates for one option. */
export interface Axis {
  readonly values: readonly number[];
  /** The position to try first: 0. */
  readonly start?: number;
  /** How far a move may go: [1]. */
  readonly strides?: readonly number[];
  /** Such axes also move together, as ranks must that are of no use alone. */
  readonly joint?: boolean;
  /** Such an axis may also rise while the others fall, as one of two ways to buy the same fit. */
  readonly traded?: boolean;
}

/** An option that the user gave has no axis. */
export type Axes = Readonly<Record<string, Axis | undefined>>;

/** A value for each axis. */
export type Setting = Readonly<Record<string, number>>;

interface Trial {
  readonly positions: readonly number[];
  /** Lower is better. */
  readonly score: number;
}

export interface Search<Fit> {
  readonly axes: readonly (Axis & { readonly name: string })[];
  readonly trials: readonly Trial[];
  readonly fit?: Fit;
}

type Eventually<T> = T | Promise<T>;

export interface Learner<Options, Data, Fit> {
  readonly criterion: 'bic' | 'validationLoss';
  axes(job: Job<Options, Data>): Eventually<Axes>;
  score(job: Job<Options, Data>, setting: Setting): Promise<number>;
  begin(job: Job<Options, Data>, setting: Setting): Eventually<Fit>;
  sweep(job: Job<Options, Data>, setting: Setting, fit: Fit): Eventually<Iteration<Fit>>;
  finish(job: Job<Options, Data>, setting: Setting, fit: Fit): Eventually<Learnt<object>>;
}

export const range = (count: number, first = 0): number[] => Array.from({ length: count }, (_, at) => first + at);

/** Ranks from 1 to `most`, trying `first` first. */
export const rankAxis = (most: number, first = 1): Axis => ({
  values: range(Math.max(1, most), 1),
  start: Math.max(0, Math.min(first, most) - 1),
});

/** unit × ratio^k for k from `low` to `high`, trying k = 0 first. */
export const geometricAxis = (unit: number, ratio: number, low: number, high: number): Axis => ({
  values: range(high - low + 1, low).map((power) => Number((unit * ratio ** power).toPrecision(3))),
  start: -low,
});

/** A later trial must win by more than rounding. */
const bestOf = (trials: readonly Trial[]): Trial =>
  trials.reduce((best, trial) => (trial.score < best.score - 1e-9 * Math.abs(best.score) ? trial : best));

/** The best positions so far, or the first to try. */
const leading = ({ axes, trials }: Search<unknown>): readonly number[] =>
  trials.length > 0 ? bestOf(trials).positions : axes.map(({ start = 0 }) => start);

/** Climbs the grid: an untried neighbour of the best trial, further the way that last helped if possible. */
function nextPositions(search: Search<unknown>): readonly number[] | undefined {
  const { axes, trials } = search;
  const from = leading(search);
  if (trials.length === 0) return axes.some(({ values }) => values.length > 1) ? from : undefined;
  const earlier = trials.slice(0, trials.indexOf(bestOf(trials)));
  const onward = earlier.length > 0 ? [bestOf(earlier).positions.map((position, axis) => from[axis] - position)] : [];
  const single = axes.flatMap(({ strides = [1] }, axis) =>
    strides.flatMap((stride) => [stride, -stride].map((move) => axes.map((_, at) => (at === axis ? move : 0)))),
  );
  const together = [1, -1].map((move) =>
    axes.map(({ joint, values }, at) => (joint && from[at] + move in values ? move : 0)),
  );
  const trades = axes.flatMap(({ traded }, axis) => (traded ? [axes.map((_, at) => (at === axis ? 1 : -1))] : []));
  const tried = new Set(trials.map(({ positions }) => positions.join()));
  return [...onward, ...single, ...together, ...trades]
    .map((moves) => moves.map((move, axis) => from[axis] + move))
    .find((to) => !tried.has(to.join()) && to.every((position, axis) => position in axes[axis].values));
}

const settingAt = ({ axes }: Search<unknown>, positions: readonly number[]): Setting =>
  Object.fromEntries(axes.map(({ name, values }, axis) => [name, values[positions[axis]]]));

/** The score of a setting that the data cannot support. Scores are stored as JSON, which has no infinity. */
const UNUSABLE = Number.MAX_VALUE;

export function searching<Options extends CommonOptions, Data, Fit>(
  learner: Learner<Options, Data, Fit>,
): Pick<Method<Options, Data, Search<Fit>>, 'start' | 'iterate' | 'finish'> {
  const { criterion } = learner;
  return {
    async start(job) {
      const axes = Object.entries(await learner.axes(job)).flatMap(([name, axis]) => (axis ? [{ ...axis, name }] : []));
      return { axes, trials: [] };
    },
    async iterate(job, search, iteration) {
      const positions = search.fit ? undefined : nextPositions(search);
      if (positions && iteration <= job.options.maxIterations / 2) {
        const score = await learner.score(job, settingAt(search, positions));
        const usable = Number.isFinite(score);
        const trials = [...search.trials, { positions, score: usable ? score : UNUSABLE }];
        return { state: { ...search, trials }, metrics: usable ? { [criterion]: score } : {}, done: false };
      }
      if (positions) job.notify('the choice of ranks and penalties was cut short at half of --max-iterations');
      const setting = settingAt(search, leading(search));
      const { state, ...progress } = await learner.sweep(
        job,
        setting,
        search.fit ?? (await learner.begin(job, setting)),
      );
      return { ...progress, state: { ...search, fit: state } };
    },
    async finish(job, search) {
      const setting = settingAt(search, leading(search));
      const learnt = await learner.finish(job, setting, search.fit!);
      const trials = search.trials
        .filter(({ score }) => score !== UNUSABLE)
        .map(({ positions, score }) => ({ ...settingAt(search, positions), [criterion]: score }));
      return { ...learnt, parameters: { ...learnt.parameters, trials }, metrics: { ...setting, ...learnt.metrics } };
    },
  };
}

/** Sweeps until the fit is done, `most` times at most. */
export async function converge<Fit>(
  fit: Fit,
  most: number,
  sweep: (fit: Fit) => Eventually<Iteration<Fit>>,
): Promise<Fit> {
  for (let count = 0, done = false; count < most && !done; count++) ({ state: fit, done } = await sweep(fit));
  return fit;
}

/** The fit with the lowest objective among several starts. A later one must win by more than rounding. */
export async function bestStart<Fit extends { readonly objective: number }>(
  starts: number,
  attempt: (start: number) => Promise<Fit>,
): Promise<Fit> {
  let best = await attempt(0);
  for (let start = 1; start < starts; start++) {
    const fit = await attempt(start);
    if (fit.objective < best.objective - 1e-9 * Math.abs(best.objective)) best = fit;
  }
  return best;
}

export function trialSections(model: ModelData): Section[] {
  const { trials } = model.parameters as { trials: Setting[] };
  if (trials.length === 0) return [];
  const header = Object.keys(trials[0]).map(metricTitle);
  const rows = trials.map((trial) => Object.values(trial));
  return [{ kind: 'table', title: 'Settings tried', note: 'The lowest score was chosen.', header, rows }];
}
