// `lacuna submit --kubernetes`.
import { replaceLocations } from '../../coordinator/jobs/files.js';
import { clusterSpec, type ClusterSpec, type JobRequest } from '../../coordinator/jobs/spec.js';
import { conditionOf } from '../../coordinator/kubernetes/status.js';
import type { Status } from '../../coordinator/kubernetes/tensor-job.js';
import { isLocation } from '../../coordinator/storage/location.js';
import { InputError } from '../../src/errors.js';
import { loadMethod } from '../../src/methods/registry.js';
import { formatNumber, metricTitle } from '../../src/model/summary.js';
import type { Client } from '../client/client.js';
import { uploadFiles } from '../client/submit.js';
import { alignColumns, notify, print, printable, printJson } from '../output.js';
import { manifestOf, toYaml, type Placement } from './manifest.js';

export interface KubernetesFlags extends Placement {
  readonly kubeconfig?: string;
  readonly context?: string;
  readonly dryRun?: boolean;
  readonly wait?: boolean;
  readonly json: boolean;
  /** The coordinator, if the user has named it. Files on this machine can go to and fro only through it. */
  readonly client?: Client;
  /** A folder on this machine for the model. */
  readonly out?: string;
}

/** Failures that the user can mend by changing the command, and that therefore exit with 2. */
const USAGE_REASONS = ['InvalidSpec', 'InvalidInput', 'InsufficientMemory'];

async function requireNoLocalFile(spec: ClusterSpec, { out, dryRun }: KubernetesFlags): Promise<void> {
  const refuse = (path: string): never => {
    const remedy = dryRun ? '' : ', or name the coordinator with --server';
    throw new InputError(
      `${path} is on this machine, which the cluster cannot reach; write file:/PATH or s3://BUCKET/KEY${remedy}`,
    );
  };
  await replaceLocations(spec, await loadMethod(spec.method), (name) => (isLocation(name) ? name : refuse(name)));
  if (out !== undefined) refuse(out);
}

function printEnd(name: string, { jobId: id, iteration, metrics = {}, message = '' }: Status, json: boolean) {
  if (json) return printJson({ name, id, state: 'succeeded', iterations: iteration, ...metrics });
  const figures = Object.entries(metrics).map(([metric, value]) => [metricTitle(metric), formatNumber(value)]);
  notify(printable(message));
  return print(alignColumns([...figures, ['iterations', String(iteration)]]));
}

export async function submitTensorJob(request: JobRequest, flags: KubernetesFlags): Promise<void> {
  const { client, out, json, dryRun, wait = true } = flags;
  const spec = clusterSpec.parse(request);
  if (dryRun || !client) await requireNoLocalFile(spec, flags);
  // Made before any upload, so that a bad flag does not cost one.
  const draft = manifestOf(spec, flags);
  if (dryRun) return json ? printJson(draft) : print(toYaml(draft));

  // The Kubernetes client takes a second to load, which a dry run is spared.
  const { connect, create, follow } = await import('./follow.js');
  const api = connect(flags);
  const created = await create(api, client ? manifestOf(await uploadFiles(client, spec), flags) : draft);
  const { name } = created.metadata;
  if (!json) await print(`tensorjob/${name}`);
  if (!wait) return json ? printJson({ name, namespace: api.namespace }) : undefined;

  notify(`created tensorjob/${name} in ${api.namespace}; it goes on if this command is interrupted`);
  const status = await follow(api, created);
  const failure = conditionOf(status, 'Failed');
  if (failure) {
    const message = `${printable(failure.message)} (tensorjob/${name})`;
    throw USAGE_REASONS.includes(failure.reason) ? new InputError(message) : new Error(message);
  }
  if (out !== undefined) await client!.download(status.jobId!, out);
  await printEnd(name, status, json);
}
