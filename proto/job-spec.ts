import { z } from 'zod';
import { readOptions } from '../src/io/source.js';

/** A name that is safe as one token of a subject, in a bucket's name and in a path. */
export const token = z.string().regex(/^[A-Za-z0-9_-]{1,128}$/, 'use 1 to 128 letters, digits, "-" or "_"');

const dataSource = readOptions.extend({
  path: z.string().min(1).describe('the data file'),
  name: z.string().min(1).optional().describe('the name that the user knows the file by'),
});

export const DATA_PLANES = ['nats', 'zeromq'] as const;

/** All that decides how one job runs. The method's own schema checks `options`. */
export const jobSpec = z.strictObject({
  method: z.string().min(1).describe('the method, as "lacuna methods" lists it'),
  options: z.record(z.string(), z.unknown()).default({}).describe("the method's options"),
  input: dataSource.describe('the data to fit'),
  test: dataSource.optional().describe('held-out data, scored once the model is final'),
  dataPlane: z.enum(DATA_PLANES).default('nats').describe('how factor rows travel between workers'),
  pool: token.optional().describe('run only on workers with this pool label (default: on those with none)'),
  checkpointSeconds: z
    .number()
    .min(0)
    .optional()
    .describe('seconds between checkpoints; 0 for every iteration (default: paced to cost at most 3% of the time)'),
});

export type JobSpec = z.output<typeof jobSpec>;
export type JobSpecInput = z.input<typeof jobSpec>;
