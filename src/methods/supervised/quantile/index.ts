// Quantile regression with Tucker effects, after Pietrosanu, "Regularized Tensor Quantile Regression for Functional Data
// Analysis with Applications to Neuroimaging".
import { z } from 'zod';
import { columnOf, matrix } from '../../../linalg/matrix.js';
import { sum } from '../../../linalg/vector.js';
import type { Learnt, ModelArray } from '../../../model/model.js';
import { sampleInput } from '../../../samples/input.js';
import type { SampleSchema } from '../../../samples/read.js';
import type { SampleData } from '../../../samples/shards.js';
import { sizeOf } from '../../../tensor/dense.js';
import type { Method } from '../../method.js';
import { FORMS } from '../forms.js';
import type { SampleJob } from '../jobs.js';
import { blockArrays, viewPrefix } from '../linear-model.js';
import { clippedRanks } from '../ranks.js';
import { LARGEST_BLOCK, relaxationMemory } from '../relaxation/loop.js';
import { heldOutLoss, lossAt, onMask, type Problem } from '../relaxation/problem.js';
import { relaxationSteps } from '../relaxation/steps.js';
import { converge, geometricAxis, range, rankAxis, searching, type Search, type Setting } from '../search.js';
import { cellDeviation } from '../statistics.js';
import { trainingMasks } from '../validation.js';
import { quantileAbilities } from './abilities.js';
import { anneal, begin, checkLoss, LEVELS, quantileProblems, type Annealed } from './annealing.js';
import { check, isPenalized, multiOptions, penaltyOptions, plainOptions, type Options } from './options.js';

const MOST_RANKS = 12;
/** A trial stops while the loss is still smooth, which changes the ranking of settings little. */
const TRIAL = { levels: 5, sweeps: 30, tolerance: 3e-3 };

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
  const views = schema.viewShapes.length;
  const { stacked } = problem.scoring;
  const least = kind === 'lasso' && lambda > 0 ? smoothing / 2 : 0;
  const arrays: Record<string, ModelArray> = { effects: { shape: [fit.effects.length], values: fit.effects } };
  const tensors = fit.terms.map((blocks, term) => {
    const orthonormal = FORMS.tucker.focus(blocks, blocks.length - 1, problem.shapes[term]);
    const prefix = viewPrefix(term, fit.terms.length);
    Object.assign(arrays, blockArrays(FORMS.tucker, [orthonormal], problem.shapes[term], prefix));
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
  ...sampleInput<Options>({ targets: 'numbers', covariates: true, views }, (options, schema) => check(schema, options)),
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
  abilities: quantileAbilities,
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
