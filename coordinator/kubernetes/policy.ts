// What the chart's operator decides for all TensorJobs. The chart renders it as the file of `--kubernetes`.
import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import { InputError, messageOf } from '../../src/errors.js';
import type { PodTemplate } from './objects.js';

const podTemplate = z.object({
  metadata: z.looseObject({ labels: z.record(z.string(), z.string()) }),
  spec: z.looseObject({ containers: z.tuple([z.looseObject({ args: z.array(z.string()) })]) }),
});

const policy = z.strictObject({
  version: z.literal(1),
  namespace: z.string().min(1),
  /** A TensorJob changes only those parts of it that its `workers` name. */
  workerTemplate: podTemplate.transform((template) => template as unknown as PodTemplate),
  maxReplicas: z.int().min(1),
  allowedClaims: z.array(z.string()),
  /** Data sets are the API users' files, and the author of a TensorJob need not have the API's token. */
  allowDatasets: z.boolean(),
  /** Selects the coordinators' pods, where there is a standby. The leader then labels its own for the Service. */
  coordinatorSelector: z.string().min(1).optional(),
  resyncSeconds: z.number().min(1).max(3600),
});

export type Policy = z.output<typeof policy>;

export async function readPolicy(path: string): Promise<Policy> {
  try {
    return policy.parse(JSON.parse(await readFile(path, 'utf8')));
  } catch (error) {
    const cause = error instanceof z.ZodError ? `${error.issues[0].path.join('.')}: ${error.issues[0].message}` : error;
    throw new InputError(`cannot use --kubernetes ${path}: ${messageOf(cause)}`);
  }
}
