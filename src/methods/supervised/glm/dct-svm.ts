// After Wang, Zhou, Yang and Mai, "Density-convoluted tensor support vector machines".
import { z } from 'zod';
import { shards } from '../../../samples/shards.js';
import { maxIterations, seed, singleRank, tolerance } from '../../options.js';
import { MARGIN_LOSSES } from '../losses.js';
import { positive, starts, weight } from '../options.js';
import { ridge } from '../penalties.js';
import { geometricAxis } from '../search.js';
import { ridgeUnit } from '../statistics.js';
import { folds } from '../validation.js';
import { cpMethod } from './cp-model.js';

export const dctSvm = cpMethod({
  name: 'dct-svm',
  task: 'classification',
  summary: 'Classifies tensors and covariates by a smoothed hinge loss, with a CP coefficient tensor',
  example: 'scans.npz --method dct-svm',
  options: z.strictObject({
    rank: singleRank.optional().describe('components of the coefficient tensor (default: by validation)'),
    lambda: weight.optional().describe('weight of the squared factors and covariate effects (default: by validation)'),
    loss: z.enum(MARGIN_LOSSES).default('gaussian').describe('the density that smooths the hinge, or another loss'),
    bandwidth: positive.optional().describe('how widely the hinge is smoothed (default: by validation)'),
    fixFirstRows: z.boolean().default(false).describe('hold the first row of all factors but the last at 1'),
    folds,
    starts: starts(5),
    tolerance: tolerance(1e-6),
    maxIterations: maxIterations(200),
    seed,
    shards,
  }),
  criterion: 'validationLoss',
  loss: ({ loss, bandwidth }, setting) => ({ name: loss, smoothing: bandwidth ?? setting?.bandwidth ?? 1 }),
  // Smoothing adds to a loss, so all bandwidths are judged by one that has none.
  validationLoss: { name: 'ramp' },
  axes: ({ options: { lambda, bandwidth, loss }, data }) => ({
    lambda: lambda === undefined ? geometricAxis(0.01 * ridgeUnit(data), 10 ** (2 / 3), -6, 6) : undefined,
    bandwidth: bandwidth === undefined && loss !== 'logistic' ? { values: [1, 0.1, 0.01] } : undefined,
  }),
  penalty: ({ options, data }, setting) => ({
    entryPenalty: ridge(options.lambda ?? setting.lambda),
    penalizeCovariates: true,
    lossWeight: 1 / data.count,
    fixFirstRows: options.fixFirstRows,
  }),
});
