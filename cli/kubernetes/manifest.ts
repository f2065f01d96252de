import { randomBytes } from 'node:crypto';
import { stringify } from 'yaml';
import type { ClusterSpec } from '../../coordinator/jobs/spec.js';
import { TENSOR_JOBS, tensorJobSpec } from '../../coordinator/kubernetes/tensor-job.js';
import { InputError } from '../../src/errors.js';
import { requireCount, requireThreads } from '../../worker/limits.js';

export interface Placement {
  readonly namespace?: string;
  readonly workers?: string;
  readonly threads?: string;
}

export interface Manifest {
  readonly metadata: { readonly name: string; readonly namespace?: string };
}

const NAME = /^(?=.{1,253}$)[a-z0-9]([a-z0-9-]*[a-z0-9])?(\.[a-z0-9]([a-z0-9-]*[a-z0-9])?)*$/;
const MAX_WORKERS = 10_000;

/** The TensorJob that asks for a job. What is at its default is left out. */
export function manifestOf(job: ClusterSpec, { namespace, workers, threads }: Placement): Manifest {
  const {
    name = `${job.method}-${randomBytes(3).toString('hex')}`,
    pool,
    priority,
    maxTries,
    dataPlane,
    ...rest
  } = job;
  if (pool !== undefined || priority !== 0) {
    throw new InputError('--pool and --priority do not go with --kubernetes: a TensorJob has workers of its own');
  }
  if (!NAME.test(name)) throw new InputError('--name of a TensorJob takes small letters, digits, hyphens and dots');
  const unlessDefault = (field: 'dataPlane' | 'backoffLimit', value: unknown): object =>
    value === tensorJobSpec.shape[field].parse(undefined) ? {} : { [field]: value };
  const spec = {
    ...rest,
    ...unlessDefault('dataPlane', dataPlane),
    ...unlessDefault('backoffLimit', maxTries - 1),
    workers: {
      replicas: requireCount('--workers', Number(workers ?? 1), MAX_WORKERS),
      resources: threads === undefined ? undefined : { limits: { cpu: requireThreads(Number(threads)) } },
    },
  };
  const manifest = { apiVersion: TENSOR_JOBS.apiVersion, kind: TENSOR_JOBS.kind, metadata: { name, namespace }, spec };
  return manifest;
}

/** kubectl reads YAML 1.1, in which a column named `y` or `no` has to be quoted. */
export const toYaml = (manifest: Manifest): string =>
  stringify(manifest, { version: '1.1', directives: false, lineWidth: 0, aliasDuplicateObjects: false }).trimEnd();
