// Generalised linear models whose coefficients are a CP tensor.
import { z } from 'zod';
import { shards } from '../../../samples/shards.js';
import { maxIterations, seed, singleRank, tolerance } from '../../options.js';
import type { SampleJob } from '../jobs.js';
import type { LossChoice } from '../losses.js';
import { starts, weight } from '../options.js';
import { ridge } from '../penalties.js';
import { geometricAxis } from '../search.js';
import { cellDeviation, deviationOf, ridgeUnit } from '../statistics.js';
import { folds } from '../validation.js';
import { cpMethod } from './cp-model.js';

const LOGISTIC: LossChoice = { name: 'logistic', smoothing: 1 };

const family = z
  .enum(['normal', 'bernoulli', 'poisson'])
  .default('normal')
  .describe('normal for numbers, bernoulli for classes, poisson for counts');

const lossOfFamily = (options: { family: z.infer<typeof family> }): LossChoice =>
  options.family === 'bernoulli' ? LOGISTIC : { name: options.family };

const common = { tolerance: tolerance(1e-6), maxIterations: maxIterations(200), seed, shards };
const validatedRank = singleRank.optional().describe('components of the coefficient tensor (default: by validation)');

export const cpGlm = cpMethod({
  name: 'cp-glm',
  task: 'regression',
  summary: 'Regresses a number, a class or a count on a tensor, with low-rank coefficients',
  example: 'scans.npz --method cp-glm',
  options: z.strictObject({
    family,
    rank: singleRank.optional().describe('components of the coefficient tensor (default: by BIC)'),
    lambda: weight.default(0).describe("weight of the factors' squared entries"),
    starts: starts(3),
    ...common,
  }),
  criterion: 'bic',
  loss: lossOfFamily,
  penalty: ({ options }) => ({ entryPenalty: ridge(options.lambda) }),
});

export const sparseCpGlm = cpMethod({
  name: 'sparse-cp-glm',
  task: 'regression',
  summary: 'cp-glm with sparse factors, to find the regions that matter from few samples',
  example: 'scans.npz --method sparse-cp-glm',
  options: z
    .strictObject({
      family,
      rank: validatedRank,
      lambda: weight.optional().describe('weight of the penalty beside the log-likelihood (default: by validation)'),
      penalty: z.enum(['power', 'elastic-net']).default('power').describe("the penalty on the factors' entries"),
      exponent: z.number().min(0.05).max(2).default(1).describe('of the penalty: 1 is the lasso, and 2 ridge'),
      folds,
      starts: starts(3),
      ...common,
    })
    .refine(({ penalty, exponent }) => penalty === 'power' || exponent >= 1, {
      path: ['exponent'],
      message: 'the elastic net needs 1 to 2',
    }),
  criterion: 'validationLoss',
  loss: lossOfFamily,
  axes({ options, data }, guess) {
    if (options.lambda !== undefined) return {};
    // The chance size of the gradient in one entry of a factor, while the others have their starting norms.
    const column = guess.norm ** (1 / data.shape.length);
    const residual = options.family === 'bernoulli' ? 0.5 : deviationOf(data.y) || 1;
    const chance =
      Math.sqrt(data.count) * residual * cellDeviation(data) * column ** (data.shape.length - options.exponent);
    return { lambda: geometricAxis(chance / 8, 2, -12, 5) };
  },
  penalty: ({ options: { penalty, lambda, exponent } }, setting) => ({
    entryPenalty: { kind: penalty, lambda: lambda ?? setting.lambda, exponent },
  }),
});

/** For cells of unit deviation. */
const LOGISTIC_RIDGE = 1e-3;

const logisticOptions = {
  lambda: weight
    .optional()
    .describe(`weight of the factors' squared entries (default: ${LOGISTIC_RIDGE}, scaled to the cells' units)`),
  starts: starts(3),
  ...common,
  maxIterations: maxIterations(100),
};

const logistic = {
  task: 'classification',
  criterion: 'validationLoss',
  loss: () => LOGISTIC,
  validationLoss: { name: 'ramp' },
  penalty: ({ options, data }: SampleJob<{ lambda?: number }>) => ({
    entryPenalty: ridge(options.lambda ?? LOGISTIC_RIDGE * ridgeUnit(data)),
  }),
} as const;

export const rank1Logistic = cpMethod({
  ...logistic,
  name: 'rank1-logistic',
  summary: 'Class probabilities from a weight tensor of rank 1',
  example: 'digits.npz --method rank1-logistic',
  options: z.strictObject(logisticOptions),
  rank: 1,
});

export const cpLogistic = cpMethod({
  ...logistic,
  name: 'cp-logistic',
  summary: 'Class probabilities from a CP weight tensor',
  example: 'digits.npz --method cp-logistic',
  options: z.strictObject({ rank: validatedRank, folds, ...logisticOptions }),
});
