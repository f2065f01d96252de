// Quantile regression with Tucker effects, after Pietrosanu, "Regularized Tensor Quantile Regression for Functional Data
// Analysis with Applications to Neuroimaging". The check loss is smoothed less and less.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { columnOf, matrix, sum } from '../../../linalg/index.js';
import type { Abilities, Learnt, ModelArray, ModelData } from '../../../model/model.js';
import {
  formatShape,
  loadSamples,
  openQuery,
  ranksWithin,
  sameShape,
  sampleAbilities,
  shards,
} from '../../../samples/index.js';
import { sizeOf, type SampleData, type SampleParameters, type SampleSchema } from '../../../samples/index.js';
import type { Iteration, Method } from '../../method.js';
import { maxIterations, modeRanks, seed, tolerance } from '../../options.js';
import { clippedRanks, FORMS } from '../forms.js';
import { blockArrays, linearScores, linearSections, viewPrefix } from '../linear-model.js';
import { lossOf, type LossChoice } from '../losses.js';
import { starts, weight } from '../options.js';
import { ridge } from '../penalties.js';
import { converge, geometricAxis, range, rankAxis, searching, type Search, type Setting } from '../search.js';
import { cellDeviation, deviationOf, folds, quantileOf, trainingMasks } from '../validation.js';
import { beginRelaxation, heldOutLoss, LARGEST_BLOCK, onMask, relaxationMemory } from './loop.js';
import { requireSmallBlocks, sweepBlocks } from './loop.js';
import { lossAt, penaltyAt, type Problem, type Relaxed, type SampleJob } from './newton.js';
import { relaxationSteps } from './steps.js';

const LEVELS = 15;
const SWEEPS_PER_LEVEL = 25;
const MOST_RANKS = 12;
/** A trial stops while the loss is still smooth, which changes the ranking of settings little. */
const TRIAL = { levels: 5, sweeps: 30, tolerance: 3e-3 };

const plainOptions = {
  quantile: z.number().min(0.001).max(0.999).default(0.5).describe('the quantile to predict; 0.5 is the median'),
  rank: modeRanks.optional().describe('Tucker ranks of the effect (default: by validation)'),
  folds,
  starts: starts(3),
  tolerance: tolerance(1e-4).describe('smooth less at a relative change below this'),
  maxIterations: maxIterations(500),
  seed,
  shards,
};
const modes = z.union([z.int().min(1), z.array(z.int().min(1)).min(1)]).optional();
const penaltyOptions = {
  lambda: weight.optional().describe('weight of the penalty beside the mean loss (default: by validation)'),
  fuse: modes.describe('the modes, from 1, along which a fused penalty joins neighbours (default: all)'),
  wrap: modes.describe('the fused modes whose last index is next to their first'),
};
const multiOptions = z.strictObject({
  ...plainOptions,
  rank: z
    .union([modeRanks.options[0], z.array(modeRanks.options[0]).min(1).max(100)])
    .optional()
    .describe("Tucker ranks: one for all, one for each mode, or each tensor's in turn (default: by validation)"),
  factors: z.enum(['separate', 'shared']).default('separate').describe('whether the effects have the same factors'),
  penalty: z.enum(['none', 'lasso', 'fused']).default('none').describe('the penalty on the cells of the effects'),
  ...penaltyOptions,
});

type Options = z.infer<z.ZodObject<typeof plainOptions>> & Partial<z.infer<typeof multiOptions>>;
type Annealed = Relaxed & { readonly level: number; readonly sweeps: number };

const isPenalized = ({ penalty = 'none' }: Options): boolean => penalty !== 'none';

/** The ranks of each view, from the option or else from a trial's single rank. */
function viewRanks({ viewShapes }: SampleSchema, given: Options['rank'], tried: number): number[][] {
  if (given === undefined) return viewShapes.map((shape) => clippedRanks(tried, shape));
  const all = [given].flat();
  if (all.length !== viewShapes.flat().length) return viewShapes.map((shape) => ranksWithin(given, shape));
  return viewShapes.map((shape) => ranksWithin(all.splice(0, shape.length), shape));
}

function check(schema: SampleSchema, options: Options): void {
  const { viewShapes, shape, covariates } = schema;
  const ranks = viewRanks(schema, options.rank, 1);
  viewShapes.forEach((own, view) => {
    requireSmallBlocks(own, ranks[view], covariates);
    if (options.factors !== 'shared' || (sameShape(own, shape) && sameShape(ranks[view], ranks[0]))) return;
    const [first, other] = [0, view].map(
      (at) => `x${at + 1} is ${formatShape(viewShapes[at])} at ranks ${ranks[at].join()}`,
    );
    throw new InputError(`--factors shared needs equal shapes and ranks, but ${first} and ${other}`);
  });
  const order = Math.max(...viewShapes.map((own) => own.length));
  for (const flag of ['fuse', 'wrap'] as const) {
    const listed = [options[flag] ?? []].flat();
    if (listed.length > 0 && options.penalty !== 'fused') throw new InputError(`--${flag} needs --penalty fused`);
    if (Math.max(...listed) > order)
      throw new InputError(`--${flag} ${Math.max(...listed)} is past the samples' ${order} modes`);
  }
  if (options.lambda !== undefined && !isPenalized(options))
    throw new InputError('--lambda needs --penalty lasso or fused');
}

/** A spread of the targets that outliers do not sway. */
function spreadOf(y: Float64Array): number {
  const median = quantileOf(y, 0.5);
  const distances = y.map((value) => Math.abs(value - median));
  return quantileOf(distances, 0.5) || deviationOf(distances) || 1;
}

const checkLoss = (level: number, smoothing = 0): LossChoice => ({ name: 'quantile', level, smoothing });

/** The problem at each level of smoothing, from 1. */
export function quantileProblems({ data, options }: SampleJob<Options>, setting: Setting): (level: number) => Problem {
  const { viewShapes } = data.schema;
  const [stacked, spread] = [options.factors === 'shared', spreadOf(data.y)];
  const ranks = viewRanks(data.schema, options.rank, setting.rank);
  const guess = { intercept: quantileOf(data.y, options.quantile), norm: spread / cellDeviation(data) };
  const lists = (flag: Options['fuse'], mode: number): boolean => [flag].flat().includes(mode);
  const links = range(Math.max(...viewShapes.map((shape) => shape.length)), 1).map((mode) =>
    options.fuse && !lists(options.fuse, mode) ? 'none' : lists(options.wrap, mode) ? 'ring' : 'line',
  );
  const [kind, lambda] = [
    options.penalty === 'fused' ? 'fused' : 'lasso',
    options.lambda ?? setting.lambda ?? 0,
  ] as const;
  return (level) => ({
    scoring: { form: 'tucker', loss: checkLoss(options.quantile, spread / 2 ** (level + 1)), stacked },
    shapes: stacked ? [[...data.shape, viewShapes.length]] : viewShapes,
    ranks: stacked ? [[...ranks[0], viewShapes.length]] : ranks,
    lossWeight: 1 / data.count,
    entryPenalty: ridge(0),
    // A typical cell is this much smaller than the whole effect.
    tensorPenalty: { kind, lambda, links, smoothing: guess.norm / Math.sqrt(data.mean.length) / 2 ** (level + 1) },
    guess,
  });
}

async function anneal(
  job: SampleJob,
  problemAt: (level: number) => Problem,
  fit: Annealed,
  { levels, tolerance }: { levels: number; tolerance: number },
): Promise<Iteration<Annealed>> {
  const [{ level }, problem] = [fit, problemAt(fit.level)];
  const before =
    fit.sweeps > 0 ? fit.objective : problem.lossWeight * (await lossAt(job, problem, fit)) + penaltyAt(problem, fit);
  const next = await sweepBlocks(job, problem, fit);
  // Outliers add to the loss what no fit can gain, so they must not set the scale of a gain.
  const scale = Math.min(next.objective, problem.guess.norm * cellDeviation(job.data));
  const settled = before - next.objective <= tolerance * scale || fit.sweeps + 1 === SWEEPS_PER_LEVEL;
  const done = settled && level === levels;
  const state =
    settled && !done ? { ...next, level: level + 1, sweeps: 0 } : { ...next, level, sweeps: fit.sweeps + 1 };
  return { state, metrics: { objective: next.objective, smoothingLevel: level }, done };
}

const begin = async (job: SampleJob<Options>, problem: Problem, starts: number): Promise<Annealed> => ({
  ...(await beginRelaxation(job, problem, starts)),
  level: 1,
  sweeps: 0,
});

async function validate(job: SampleJob<Options>, setting: Setting): Promise<number> {
  const whole = quantileProblems(job, setting);
  let [loss, count] = [0, 0];
  for (const mask of trainingMasks(job.data, job.options)) {
    const problemAt = (level: number): Problem => onMask(whole(level), mask);
    const fit = await converge(await begin(job, problemAt(1), 1), TRIAL.sweeps, (state) =>
      anneal(job, problemAt, state, TRIAL),
    );
    loss += await heldOutLoss(job, problemAt(1), fit, checkLoss(job.options.quantile));
    count += mask.length - sum(mask);
  }
  return loss / count;
}

async function finish(job: SampleJob<Options>, setting: Setting, fit: Annealed): Promise<Learnt<object>> {
  const { count, shape, schema } = job.data;
  const problem = quantileProblems(job, setting)(fit.level);
  const { kind, lambda, smoothing } = problem.tensorPenalty!;
  const [views, { stacked }] = [schema.viewShapes.length, problem.scoring];
  const least = kind === 'lasso' && lambda > 0 ? smoothing / 2 : 0;
  const arrays: Record<string, ModelArray> = { effects: { shape: [fit.effects.length], values: fit.effects } };
  const tensors = fit.terms.map((blocks, term) => {
    Object.assign(
      arrays,
      blockArrays(FORMS.tucker, [blocks], problem.shapes[term], viewPrefix(term, fit.terms.length)),
    );
    return FORMS.tucker.tensor(blocks, problem.shapes[term]).values.map((cell) => (Math.abs(cell) < least ? 0 : cell));
  });
  schema.viewShapes.forEach((own, view) => {
    const values = stacked ? columnOf(matrix(sizeOf(own), views, tensors[0]), view) : tensors[view];
    arrays[`${viewPrefix(view, views)}coefficients`] = { shape: own, values };
  });
  const exact = { ...problem, scoring: { ...problem.scoring, loss: checkLoss(job.options.quantile) } };
  const metrics = { quantileLoss: (await lossAt(job, exact, fit)) / count };
  return { shape: [count, ...shape], arrays, parameters: { schema }, metrics };
}

function abilities(model: ModelData): Abilities {
  const scores = linearScores(model);
  const { schema } = model.parameters as SampleParameters;
  const loss = lossOf(checkLoss(model.options.quantile as number));
  const usual = sampleAbilities(model, { regress: (samples) => scores(samples).values });
  return {
    ...usual,
    async evaluate(source, notify) {
      const { all, count } = await openQuery(schema, source, notify, { targets: 'numbers' });
      let [total, below] = [0, 0];
      for await (const samples of all) {
        scores(samples).values.forEach((score, at) => {
          total += loss.value(score, samples.y.values[at]);
          below += +(samples.y.values[at] < score);
        });
      }
      return { ...(await usual.evaluate!(source, () => {})), quantileLoss: total / count, shareBelow: below / count };
    },
    describe: () => linearSections(model, () => 'effect'),
  };
}

function largestRank({ viewShapes, covariates }: SampleSchema): number {
  const grows = (rank: number, shape: readonly number[]): boolean => Math.max(...clippedRanks(rank, shape)) === rank;
  const fits = (rank: number, shape: readonly number[]): boolean =>
    covariates + Math.max(sizeOf(clippedRanks(rank, shape)), rank * Math.max(...shape)) <= LARGEST_BLOCK;
  const usable = (rank: number): boolean =>
    viewShapes.some((shape) => grows(rank, shape)) && viewShapes.every((shape) => fits(rank, shape));
  return range(MOST_RANKS, 1).findLast(usable) ?? 1;
}

type Quantile = Method<Options, SampleData, Search<Annealed>>;

const quantileMethod = (own: Pick<Quantile, 'name' | 'summary' | 'example' | 'options'>, views = false): Quantile => ({
  ...own,
  task: 'regression',
  steps: relaxationSteps,
  load: (source, options, blocks, notify) =>
    loadSamples(source, blocks, notify, {
      ...{ targets: 'numbers', covariates: true, views, shards: options.shards },
      check: (schema) => check(schema, options),
    }),
  memory: (data, { rank = 4 }) => relaxationMemory(data, Math.max(...[rank].flat())),
  ...searching<Options, SampleData, Annealed>({
    criterion: 'validationLoss',
    axes({ data, options }) {
      const lambdas = geometricAxis(cellDeviation(data) / Math.sqrt(data.count) / 8, 2, -8, 6);
      return {
        rank: options.rank === undefined ? rankAxis(largestRank(data.schema)) : undefined,
        lambda: isPenalized(options) && options.lambda === undefined ? lambdas : undefined,
      };
    },
    score: validate,
    begin: (job, setting) => begin(job, quantileProblems(job, setting)(1), job.options.starts),
    sweep: (job, setting, fit) =>
      anneal(job, quantileProblems(job, setting), fit, { levels: LEVELS, tolerance: job.options.tolerance }),
    finish,
  }),
  abilities,
});

export const tuckerQuantile = quantileMethod({
  name: 'tucker-quantile',
  summary: 'Predicts a median or another quantile from a tensor, unswayed by outliers',
  example: 'scans.npz --method tucker-quantile --quantile 0.9',
  options: z.strictObject(plainOptions),
});

export const penalizedTuckerQuantile = quantileMethod({
  name: 'penalized-tucker-quantile',
  summary: 'tucker-quantile with a cleaner effect: a clear background, or flat regions',
  example: 'scans.npz --method penalized-tucker-quantile --penalty fused',
  options: z.strictObject({
    ...plainOptions,
    penalty: z.enum(['lasso', 'fused']).default('lasso').describe('the penalty on the cells of the effect'),
    ...penaltyOptions,
  }),
});

export const multiTuckerQuantile = quantileMethod(
  {
    name: 'multi-tucker-quantile',
    summary: 'tucker-quantile on several tensors for each sample',
    example: 'two-scans.npz --method multi-tucker-quantile',
    options: multiOptions,
  },
  true,
);
