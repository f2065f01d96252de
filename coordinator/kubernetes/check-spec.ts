// What the CRD's schema cannot check. Every refusal starts with the path of the field.
import { z } from 'zod';
import { InputError } from '../../src/errors.js';
import { loadMethod } from '../../src/methods/registry.js';
import { didYouMean } from '../../src/nearest.js';
import { plainFault } from '../../src/schemas.js';
import { replaceLocations } from '../jobs/files.js';
import type { ClusterSpec } from '../jobs/spec.js';
import { Refusal } from '../refusal.js';
import { parseLocation } from '../storage/location.js';
import type { Policy } from './policy.js';
import { tensorJobSpec, toClusterSpec, type TensorJob, type TensorJobSpec, type WorkersSpec } from './tensor-job.js';

export class SpecError extends InputError {
  constructor(path: readonly PropertyKey[], message: string) {
    super(`${z.core.toDotPath(['spec', ...path])}: ${message}`);
  }
}

function parseAt<Schema extends z.ZodObject>(at: readonly string[], schema: Schema, given: unknown): z.output<Schema> {
  const parsed = schema.safeParse(given, { error: plainFault });
  if (parsed.success) return parsed.data;
  // A misspelt field explains the missing one that goes with it.
  const { issues } = parsed.error;
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  if (issue.code !== 'unrecognized_keys') throw new SpecError([...at, ...issue.path], issue.message);
  const hint = issue.path.length === 0 ? didYouMean(issue.keys[0], Object.keys(schema.shape)) : '';
  throw new SpecError([...at, ...issue.path, issue.keys[0]], `there is no such field${hint}`);
}

/** Runs a check, and makes its refusal one of the field. Other errors may pass, and are left as they are. */
export async function checkField<T>(path: readonly PropertyKey[], check: () => T | Promise<T>): Promise<T> {
  try {
    return await check();
  } catch (error) {
    const mayPass = !(error instanceof Refusal) || error.status >= 500 || error.status === 429;
    const isAuthors = error instanceof InputError || !mayPass;
    throw isAuthors ? new SpecError(path, error.message) : error;
  }
}

function differences(first: unknown, second: unknown, path: string[] = []): string[][] {
  if (typeof first !== 'object' || typeof second !== 'object' || !first || !second) {
    return first === second ? [] : [path];
  }
  const [left, right] = [first, second] as Record<string, unknown>[];
  return Object.keys({ ...left, ...right }).flatMap((key) => differences(left[key], right[key], [...path, key]));
}

/** Each location that the job reads, with the path of its field. */
export async function inputsOf(spec: ClusterSpec): Promise<{ path: string[]; location: string }[]> {
  const marked = await replaceLocations(spec, await loadMethod(spec.method), (location) => `${location}*`);
  const valueAt = (path: string[]): unknown =>
    path.reduce<unknown>((value, key) => (value as Record<string, unknown>)[key], spec);
  return differences(spec, marked).map((path) => ({ path, location: valueAt(path) as string }));
}

function checkWorkers({ replicas, volumes = [], nodeSelector = {} }: WorkersSpec, policy: Policy): void {
  if (replicas > policy.maxReplicas) {
    throw new SpecError(['workers', 'replicas'], `is over the chart's jobs.maxReplicas, ${policy.maxReplicas}`);
  }
  for (const [label, value] of Object.entries(policy.workerTemplate.spec.nodeSelector ?? {})) {
    if (!Object.hasOwn(nodeSelector, label) || nodeSelector[label] === value) continue;
    throw new SpecError(['workers', 'nodeSelector', label], `the chart fixes it as ${JSON.stringify(value)}`);
  }
  volumes.forEach(({ name, persistentVolumeClaim: claim }, position) => {
    const path = ['workers', 'volumes', position];
    if (volumes.findIndex((other) => other.name === name) < position)
      throw new SpecError([...path, 'name'], 'is taken');
    if (!claim || policy.allowedClaims.includes(claim.claimName)) return;
    throw new SpecError([...path, 'persistentVolumeClaim', 'claimName'], "is not in the chart's jobs.allowedClaims");
  });
}

/** `accepted` is the job as it was submitted, once it has been. */
export async function checkSpec(tensorJob: TensorJob, policy: Policy, accepted?: ClusterSpec): Promise<TensorJobSpec> {
  const spec = parseAt([], tensorJobSpec, tensorJob.spec);
  checkWorkers(spec.workers, policy);
  const job = toClusterSpec(tensorJob.metadata, spec);
  if (accepted) {
    const [changed] = differences(accepted, job);
    if (!changed) return spec;
    const path = changed[0] === 'maxTries' ? ['backoffLimit'] : changed;
    throw new SpecError(path, 'cannot change once the job is queued; undo the change, or create another TensorJob');
  }
  const method = await checkField(['method'], () => loadMethod(spec.method));
  parseAt(['options'], method.options, spec.options);
  for (const { path, location } of await inputsOf(job)) {
    await checkField(path, () => parseLocation(location));
    if (location.startsWith('dataset:') && !policy.allowDatasets) {
      throw new SpecError(path, "data sets are closed to TensorJobs unless the chart's jobs.allowDatasets is set");
    }
  }
  return spec;
}
