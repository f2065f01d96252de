// What may be asked of a finished job's model, and the answers.
import { z } from 'zod';
import * as requests from '../../src/model/requests.js';
import { locatedSource } from '../jobs/spec.js';

const history = locatedSource.optional().describe('entries of new labels, to fold in first');
const seen = z
  .union([locatedSource, z.literal(false)])
  .optional()
  .describe("the entries already seen, or false to leave nothing out (default: the job's input, if it is still there)");
const data = locatedSource.describe('the file to work on');
const notes = z.array(z.string());

/** By the last part of the route. */
export const questions = {
  predictions: requests.predictRequest.extend({ data, history }),
  transform: z.strictObject({ data }),
  reconstruct: z.strictObject({ data }),
  forecast: requests.forecastRequest,
  complete: requests.completeRequest.extend({
    maxCells: requests.completeRequest.shape.maxCells
      .unwrap()
      .max(1e7)
      .default(1e7)
      .describe('refuse a slice of more cells than this'),
    seen,
    history,
  }),
  recommend: requests.recommendRequest.extend({ seen, history }),
  similar: requests.similarRequest.extend({ history }),
  anomalies: requests.anomaliesRequest.extend({ data, history }),
  evaluate: requests.evaluateRequest.extend({ data, seen, history }),
};

export const rowList = z.object({ rows: z.array(z.record(z.string(), z.union([z.string(), z.number()]))), notes });
export const scoreList = z.object({ scores: z.record(z.string(), z.number()), notes });
export const heatMapList = z.object({
  heatMaps: z.array(
    z.object({
      title: z.string(),
      image: z.string().describe('a PNG, as a data: address'),
      labels: z.array(z.string()).describe('spread evenly down its side'),
      limit: z.number().describe('its colours run from orange at minus this to blue at this'),
      size: z.string(),
    }),
  ),
});

export type QuestionName = keyof typeof questions;
/** A question whose defaults may be left out. */
export type Question<Name extends QuestionName> = z.input<(typeof questions)[Name]>;
export type RowList = z.infer<typeof rowList>;
export type ScoreList = z.infer<typeof scoreList>;
