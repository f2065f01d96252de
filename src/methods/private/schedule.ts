// How a job's μ² is shared out. The shares of its stages are fixed by the options. Within a stage they follow the
// numbers of labels, which are public or have been released.
import { sum } from '../../linalg/vector.js';
import type { Schedule, ScheduledStep } from '../../privacy/noise-source.js';
import type { PrivateData } from './load.js';
import type { PrivateOptions } from './options.js';

const SELECTION_SHARE = 0.1;
const MOMENTS_SHARE = 0.02;
/** With the unit `entry`, of what the factors get: publishing the longest mode takes most of it. */
const LAST_RELEASE_SHARE = 0.7;
/** The part of a step that goes on its Gram matrices. */
const GRAM_SHARES = { bias: 0.2, sweep: 0.4, last: 0.3 };
/** Later sweeps decide the model, so each gets this much more than the one before, over at most this many steps. */
const GROWTH = { factor: 1.1, steps: 20 };
/** Keeps the rounding of the shares from adding up to more than the whole. */
const WHOLE = 1 - 1e-9;

export const STEPS = {
  labels: (mode: string): string => `labels of ${mode}`,
  mean: 'mean',
  spread: 'spread',
  biases: (mode: string): string => `biases of ${mode}`,
  factor: (sweep: number, mode: string): string => `sweep ${sweep}, factor of ${mode}`,
  core: (sweep: number): string => `sweep ${sweep}, core`,
  last: (mode: string): string => `factor of ${mode}`,
};

export const hasNamedUnit = ({ modes, groupMode }: PrivateData): boolean => modes[groupMode].kind === 'unit';

/** The modes that sweeps update. */
export const sweptModes = ({ modes, groupMode }: PrivateData): number[] =>
  [...modes.keys()].filter((mode) => mode !== groupMode);

export const publishedModes = (data: PrivateData): number[] => [
  ...(hasNamedUnit(data) ? [] : [data.groupMode]),
  ...sweptModes(data),
];

export const selectionSchedule = (selected: readonly string[], muSquared: number): Schedule =>
  selected.map((mode) => ({
    step: STEPS.labels(mode),
    costs: { votes: (WHOLE * muSquared * SELECTION_SHARE) / selected.length },
  }));

function shareOut(
  budget: number,
  gramShare: number,
  claims: readonly (readonly [step: string, weight: number])[],
): ScheduledStep[] {
  const total = sum(claims.map(([, weight]) => weight));
  return (budget > 0 ? claims : []).map(([step, weight]) => {
    const cost = (budget * weight) / total;
    return { step, costs: { gram: gramShare * cost, side: (1 - gramShare) * cost } };
  });
}

/** Every release of the job, in order. A CP model has no `coreCells`. */
export function scheduleOf(
  options: PrivateOptions,
  data: PrivateData,
  muSquared: number,
  coreCells?: number,
): Schedule {
  const { modes, groupMode } = data;
  const { biasShare, maxIterations } = options;
  const selected = modes.filter(({ kind }) => kind === 'selected').map(({ name }) => name);
  const moment = (WHOLE * muSquared * MOMENTS_SHARE) / 3;
  const left = WHOLE * muSquared * (1 - MOMENTS_SHARE - (selected.length > 0 ? SELECTION_SHARE : 0));
  const [factors, lastShare] = [left * (1 - biasShare), hasNamedUnit(data) ? 0 : LAST_RELEASE_SHARE];
  const weightOf = (mode: number): number => Math.sqrt(Math.max(1, modes[mode].labels.length));
  const sweeps = Array.from({ length: maxIterations }, (_, index): [string, number][] => {
    const growth = GROWTH.factor ** (index * Math.min(1, GROWTH.steps / maxIterations));
    return [
      ...sweptModes(data).map((mode): [string, number] => [
        STEPS.factor(index + 1, modes[mode].name),
        growth * weightOf(mode),
      ]),
      ...(coreCells ? [[STEPS.core(index + 1), growth * Math.sqrt(coreCells)] as [string, number]] : []),
    ];
  });
  const biases = publishedModes(data).map((mode) => [STEPS.biases(modes[mode].name), weightOf(mode)] as const);
  return [
    ...selectionSchedule(selected, muSquared),
    { step: STEPS.mean, costs: { count: moment, total: moment } },
    { step: STEPS.spread, costs: { squares: moment } },
    ...shareOut(left * biasShare, GRAM_SHARES.bias, biases),
    ...shareOut(factors * (1 - lastShare), GRAM_SHARES.sweep, sweeps.flat()),
    ...shareOut(factors * lastShare, GRAM_SHARES.last, [[STEPS.last(modes[groupMode].name), 1]]),
  ];
}
