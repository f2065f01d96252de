// What a user asks of a cluster. The API's validation, OpenAPI and the typed client all come from this schema.
import { z } from 'zod';
import { jobSpec } from '../../proto/job-spec.js';
import { readOptions } from '../../src/io/source.js';

/** Text that is shown as it is, on terminals too, and so holds no control characters. */
export const plainText = (maxLength: number): z.ZodString =>
  z
    .string()
    .min(1)
    .max(maxLength)
    .refine((text) => !/\p{Cc}/u.test(text), 'must not hold control characters');

const location = plainText(1024);

export const locatedSource = readOptions.extend({
  location: location.describe('dataset:NAME, upload:ID, file:/PATH under an allowed root, or s3://BUCKET/KEY'),
});

/** A run's spec, with a location wherever that has a path. */
export const clusterSpec = jobSpec.extend({
  input: locatedSource.describe('the data to fit; a field that names a file holds a location'),
  test: locatedSource.optional().describe("held-out data to score the model on; the input's options are its defaults"),
  output: location.optional().describe('where the coordinator also writes the model: file:/PATH or s3://BUCKET/PREFIX'),
  name: plainText(128).optional().describe('a label for people; it need not be unique'),
  priority: z.int().min(-1000).max(1000).default(0).describe('a higher one starts first'),
  maxTries: z.int().min(1).max(100).default(6).describe('fail after this many tries in a row that get no further'),
});

export type LocatedSource = z.infer<typeof locatedSource>;
export type ClusterSpec = z.infer<typeof clusterSpec>;
/** A spec whose defaults may be left out. */
export type JobRequest = z.input<typeof clusterSpec>;
