// The questions that can be put to a model. Flags, routes and the library's types all come from these schemas.
import { z } from 'zod';

const MAX_TOP = 100_000;

const label = z.union([z.string(), z.number()]).meta({ placeholder: 'LABEL' });
const labels = z.record(z.string(), label);
const top = (fallback: number, meaning: string): z.ZodDefault<z.ZodInt> =>
  z.int().min(1).max(MAX_TOP).default(fallback).describe(meaning);
const minCount = z.int().min(0).default(0).describe('skip labels with fewer training entries than this');
const interval = z
  .number()
  .gt(0)
  .lt(1)
  .optional()
  .describe('add the bounds that hold this share of true values, such as 0.9');

export const predictRequest = z.strictObject({ interval });

export const completeRequest = z.strictObject({
  where: labels.default({}).describe('only the slice with these labels'),
  interval,
  maxCells: z.int().min(1).default(100_000_000).describe('refuse a slice of more cells than this'),
});

export const recommendRequest = z.strictObject({
  for: labels.describe('the labels to hold fixed; any other mode is averaged over'),
  mode: z.string().optional().describe('the mode to choose from (default: the longest that is not fixed)'),
  top: top(10, 'how many to list'),
  minCount,
  lowest: z.boolean().default(false).describe('prefer low values, as for delays or prices'),
});

export const similarRequest = z.strictObject({
  to: labels.describe('the label to compare the others of its mode with'),
  top: top(10, 'how many to list'),
  minCount,
});

export const anomaliesRequest = z.strictObject({ top: top(20, 'how many to list') });

export const forecastRequest = z.strictObject({
  horizon: z.int().min(1).max(10_000).default(1).describe('how many steps past the end of the series'),
  interval,
});

export const evaluateRequest = z.strictObject({
  top: top(10, 'the k of recall and NDCG at k'),
  mode: z.string().optional().describe('the mode to rank (default: the longest)'),
  relevant: z.number().optional().describe('the least value that counts as a hit (default: the mean)'),
  interval: interval.describe('also measure how many values fall in the intervals of this level'),
});

export type PredictRequest = z.infer<typeof predictRequest>;
export type CompleteRequest = z.infer<typeof completeRequest>;
export type RecommendRequest = z.infer<typeof recommendRequest>;
export type SimilarRequest = z.infer<typeof similarRequest>;
export type AnomaliesRequest = z.infer<typeof anomaliesRequest>;
export type ForecastRequest = z.infer<typeof forecastRequest>;
export type EvaluateRequest = z.infer<typeof evaluateRequest>;
