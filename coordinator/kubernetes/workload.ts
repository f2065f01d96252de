// The Deployment of a TensorJob's workers.
import { createHash } from 'node:crypto';
import type { V1Container, V1ResourceRequirements } from '@kubernetes/client-node';
import { DEPLOYMENTS, type Deployment, type Explained, type Pod, type PodTemplate } from './objects.js';
import { GROUP, poolOf, TENSOR_JOBS, type Identity, type WorkersSpec } from './tensor-job.js';

export const UID_LABEL = `${GROUP}/tensorjob-uid`;
const NAME_LABEL = `${GROUP}/tensorjob`;
const TEMPLATE_DIGEST = `${GROUP}/template-digest`;

export const digestOf = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 10);

const clip = (name: string, length: number): string => name.slice(0, length).replace(/[.-]+$/, '');

/** The suffix keeps a TensorJob from naming another's workload, or one of the chart's. */
export const workloadName = ({ name, uid }: Identity): string =>
  `${clip(name, 35).replaceAll('.', '-')}-${digestOf(uid)}`;

/** An amount that the author names replaces both of the chart's, so that a request never exceeds a default limit. */
function resourcesOf(given: WorkersSpec['resources'] = {}, usual: V1ResourceRequirements = {}): V1ResourceRequirements {
  const texts = (amounts: object): Record<string, string> =>
    Object.fromEntries(Object.entries(amounts).map(([name, amount]) => [name, String(amount)]));
  return {
    requests: texts({ ...usual.requests, ...given.limits, ...given.requests }),
    limits: texts({ ...usual.limits, ...given.requests, ...given.limits }),
  };
}

/** Field by field, never by merging: nothing else of the author's reaches the pod. */
function templateOf(identity: Identity, workers: WorkersSpec, { metadata, spec }: PodTemplate): PodTemplate {
  const [usual] = spec.containers;
  const volumes = (workers.volumes ?? []).map((volume) => ({ ...volume, mountPath: `/mnt/${volume.name}` }));
  const replaced = usual.volumeMounts?.filter((mount) =>
    volumes.some(({ mountPath }) => mountPath === mount.mountPath),
  );
  const isKept = ({ name }: { name: string }): boolean => !replaced?.some((mount) => mount.name === name);
  const container: V1Container = {
    ...usual,
    args: [...usual.args!, '--pool', poolOf(identity)],
    resources: resourcesOf(workers.resources, usual.resources),
    volumeMounts: [
      ...(usual.volumeMounts ?? []).filter(isKept),
      ...volumes.map(({ name, mountPath }) => ({ name: `job-${name}`, mountPath })),
    ],
  };
  const own = volumes.map(({ name, emptyDir, persistentVolumeClaim }) => ({
    name: `job-${name}`,
    emptyDir: emptyDir && { medium: emptyDir.medium, sizeLimit: emptyDir.sizeLimit?.toString() },
    persistentVolumeClaim,
  }));
  const labels = { ...metadata.labels, [NAME_LABEL]: clip(identity.name, 63), [UID_LABEL]: identity.uid };
  return {
    metadata: { ...metadata, labels },
    spec: {
      ...spec,
      containers: [container],
      nodeSelector: { ...workers.nodeSelector, ...spec.nodeSelector },
      tolerations: [...(spec.tolerations ?? []), ...(workers.tolerations ?? [])],
      volumes: [...(spec.volumes ?? []).filter(isKept), ...own],
    },
  };
}

/** The Deployment to write, or nothing if `current` is right. The server adds defaults, so a digest is compared. */
export function workloadUpdate(
  { name, uid }: Identity,
  workers: WorkersSpec,
  usual: PodTemplate,
  current?: Deployment,
): object | undefined {
  const template = templateOf({ name, uid }, workers, usual);
  const [digest, { replicas }] = [digestOf(template), workers];
  const isSameTemplate = current?.metadata.annotations?.[TEMPLATE_DIGEST] === digest;
  if (isSameTemplate && current.spec.replicas === replicas) return undefined;
  return {
    apiVersion: DEPLOYMENTS.apiVersion,
    kind: DEPLOYMENTS.kind,
    metadata: {
      name: workloadName({ name, uid }),
      resourceVersion: current?.metadata.resourceVersion,
      labels: template.metadata.labels,
      annotations: { ...current?.metadata.annotations, [TEMPLATE_DIGEST]: digest },
      ownerReferences: [{ apiVersion: TENSOR_JOBS.apiVersion, kind: TENSOR_JOBS.kind, name, uid, controller: true }],
    },
    spec: {
      replicas,
      revisionHistoryLimit: 0,
      selector: { matchLabels: { [UID_LABEL]: uid } },
      // Rescaling keeps what `kubectl rollout restart` wrote in the template, or it would replace every pod.
      template: isSameTemplate ? current.spec.template : template,
    },
  };
}

const explain = ({ reason, message }: Explained): string => [reason, message].filter(Boolean).join(': ');

function troubleOfPod({ status }: Pod): string | undefined {
  const unscheduled = status?.conditions?.find(({ type, status }) => type === 'PodScheduled' && status === 'False');
  if (unscheduled) return explain(unscheduled);
  const { state, lastState } = status?.containerStatuses?.[0] ?? {};
  const exit = lastState?.terminated;
  if (!state?.waiting) return undefined;
  return explain(state.waiting) + (exit ? ` (it last ended as ${exit.reason}, with status ${exit.exitCode})` : '');
}

/** What Kubernetes knows of why workers are missing. */
export function explainAbsence(workload: Deployment | undefined, pods: readonly Pod[]): string {
  const refusal = workload?.status?.conditions?.find(({ type }) => type === 'ReplicaFailure');
  if (refusal) return explain(refusal);
  if (pods.length === 0) return 'no pod has been created';
  return pods.map(troubleOfPod).find(Boolean) ?? 'the pods have not connected to NATS';
}
