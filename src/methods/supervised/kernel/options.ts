import { z } from 'zod';
import { shards, type SampleData } from '../../../samples/shards.js';
import type { Job } from '../../method.js';
import { maxIterations, modeRanks, seed } from '../../options.js';
import { positive } from '../options.js';
import { folds } from '../validation.js';
import { KERNEL_NAMES } from './tensor-kernels.js';

const kernelName = z.enum(KERNEL_NAMES);
export const common = z.strictObject({
  kernel: z
    .union([kernelName, z.array(kernelName).min(1).max(10)])
    .default('gaussian')
    .describe('the kernel between fibres, for all modes or for each'),
  bandwidth: positive
    .optional()
    .describe("the kernel's scale, in median distances between fibres (default: by validation)"),
  degree: z.int().min(1).max(10).default(2).describe('of a polynomial kernel'),
  cost: positive.optional().describe("the SVM's C, for a kernel scaled to unit variance (default: by validation)"),
  folds,
  maxIterations: maxIterations(100),
  seed,
  shards,
});

/** Only kernel-tt-stm has `combine`. */
export type Options = z.infer<typeof common> & {
  readonly rank?: z.infer<typeof modeRanks>;
  readonly combine?: 'product' | 'sum';
};
export type KernelJob = Job<Options, SampleData>;
