// The TensorJob resource. The CRD, the controller's checks and `lacuna submit --kubernetes` all come from here.
import { z } from 'zod';
import { clusterSpec, type ClusterSpec } from '../jobs/spec.js';
import type { Kind, Metadata } from './objects.js';

export const GROUP = 'lacuna.dev';
export const VERSION = 'v1alpha1';
export const TENSOR_JOBS: Kind = { apiVersion: `${GROUP}/${VERSION}`, kind: 'TensorJob', plural: 'tensorjobs' };
export const FINALIZER = `${GROUP}/cancel`;

const seconds = z.int().max(2 ** 31 - 1);
const text = z.string().max(317);

const quantity = z
  .union([
    z.int().min(1),
    z.string().regex(/^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$/, 'write it like 2, 500m or 4Gi'),
  ])
  .optional();
const amounts = z.strictObject({ cpu: quantity, memory: quantity, 'ephemeral-storage': quantity }).optional();

const toleration = z.strictObject({
  key: text.optional(),
  operator: z.enum(['Equal', 'Exists']).optional(),
  value: text.optional(),
  effect: z.enum(['NoSchedule', 'PreferNoSchedule', 'NoExecute']).optional(),
  tolerationSeconds: seconds.min(0).optional(),
});

/** It has no mount path: a volume laid over the program would run its author's code with the cluster's credentials. */
const volume = z
  .strictObject({
    name: z
      .string()
      .regex(/^[a-z0-9]([a-z0-9-]{0,38}[a-z0-9])?$/, 'use up to 40 small letters, digits and hyphens')
      .describe('it is mounted at /mnt/NAME; workers keep what does not fit in memory on the one named scratch'),
    emptyDir: z.strictObject({ medium: z.enum(['Memory']).optional(), sizeLimit: quantity }).optional(),
    persistentVolumeClaim: z
      .strictObject({ claimName: text.min(1), readOnly: z.boolean().optional() })
      .optional()
      .describe("a claim that the chart's jobs.allowedClaims lists"),
  })
  .refine((given) => !given.emptyDir !== !given.persistentVolumeClaim, 'give emptyDir or persistentVolumeClaim');

export const workersSpec = z.strictObject({
  replicas: z.int().min(1).default(1).describe('worker pods; changing it rescales a running job'),
  resources: z
    .strictObject({ requests: amounts, limits: amounts })
    .optional()
    .describe('of each pod; the limits, which default to the requests, set its threads and its memory budget'),
  nodeSelector: z.record(text, text).optional().describe('labels that a node must have'),
  tolerations: z.array(toleration).max(32).optional().describe('taints that the pods tolerate'),
  volumes: z.array(volume).max(8).optional().describe('an emptyDir or a claim for each'),
  timeoutSeconds: seconds.min(1).default(600).describe('fail the job once it has had no worker for this long'),
});

/** The fields that hold even while the rest of the spec is faulty. The API server has checked them. */
export const lifecycle = z.object({
  suspend: z.boolean().default(false).describe('true checkpoints the job and frees its pods; false lets it go on'),
  activeDeadlineSeconds: seconds.min(1).optional().describe('fail this long after the start or the last resume'),
  ttlSecondsAfterFinished: seconds.min(0).optional().describe('delete the TensorJob this long after it has finished'),
  workers: z.object({ timeoutSeconds: workersSpec.shape.timeoutSeconds }).prefault({}),
});

export const tensorJobSpec = clusterSpec.omit({ name: true, pool: true, priority: true, maxTries: true }).extend({
  backoffLimit: z.int().min(0).max(99).default(5).describe('tries after the first, in a row, that may get no further'),
  ...lifecycle.shape,
  workers: workersSpec.prefault({}).describe('the pods that compute for this job alone'),
});

export const PHASES = ['Pending', 'Running', 'Suspended', 'Succeeded', 'Failed'] as const;

const time = z.string().meta({ format: 'date-time' });

const condition = z.object({
  type: z.enum(['SpecValid', 'WorkersReady', 'Suspended', 'Succeeded', 'Failed']),
  status: z.enum(['True', 'False']),
  reason: z.string(),
  message: z.string(),
  lastTransitionTime: time,
  observedGeneration: z.int().optional(),
});

export const tensorJobStatus = z
  .object({
    phase: z.enum(PHASES),
    message: z.string().describe('what the job is doing or waiting for'),
    conditions: z.array(condition),
    observedGeneration: z.int(),
    jobId: z.string().describe('its id for "lacuna logs", "lacuna download" and the dashboard'),
    iteration: z.int().describe('iterations completed'),
    maxIterations: z.int(),
    metrics: z.record(z.string(), z.number()).describe("the method's latest figures, such as trainRmse"),
    workers: z.int().describe('workers that are connected'),
    error: z.string().describe('why the job failed'),
    startTime: time.describe('of the start or the last resume'),
    completionTime: time,
  })
  .partial();

export type TensorJobSpec = z.output<typeof tensorJobSpec>;
export type WorkersSpec = TensorJobSpec['workers'];
export type Status = z.infer<typeof tensorJobStatus>;
export type Condition = z.infer<typeof condition>;

export interface TensorJob {
  readonly metadata: Metadata;
  /** As its author wrote it. */
  readonly spec: unknown;
  readonly status?: Status;
}

/** One TensorJob for all time: a later one of the same name has another uid. */
export type Identity = Pick<Metadata, 'name' | 'uid'>;

export const hasEnded = (status?: Status): boolean => status?.phase === 'Succeeded' || status?.phase === 'Failed';

/** The pool that joins a job to its own workers. */
export const poolOf = ({ uid }: Identity): string => `tensorjob-${uid}`;

export function toClusterSpec(identity: Identity, spec: TensorJobSpec): ClusterSpec {
  const own = { name: identity.name.slice(0, 128), pool: poolOf(identity), maxTries: spec.backoffLimit + 1 };
  return clusterSpec.strip().parse({ ...spec, ...own });
}
