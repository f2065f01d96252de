// With a standby, the Service selects the leader by a label. Readiness cannot do that: a Deployment with a pod that is
// never ready never finishes a rollout, and its disruption budget blocks every drain.
import type { KubernetesApi } from './api.js';
import { backoffMilliseconds, Informer } from './informer.js';
import { PODS, type Pod } from './objects.js';
import { GROUP } from './tensor-job.js';
import { WorkQueue } from './work-queue.js';

const LEADER_LABEL = `${GROUP}/leader`;

interface LabelOptions {
  /** The name of this coordinator's pod. */
  readonly pod: string;
  /** Of all the coordinators' pods. */
  readonly selector: string;
  readonly resyncSeconds: number;
  readonly onError: (error: unknown) => void;
}

/** Keeps the label on this pod and off the others, until the signal. */
export async function keepLeaderLabel(api: KubernetesApi, options: LabelOptions, signal: AbortSignal): Promise<void> {
  const { pod, selector, resyncSeconds, onError } = options;
  const queue = new WorkQueue(2, async (name) => {
    const metadata = informer.objects.get(name)?.metadata;
    const wanted = name === pod ? 'true' : null;
    if (!metadata || (metadata.labels?.[LEADER_LABEL] ?? null) === wanted) return undefined;
    try {
      return void (await api.patchMetadata(PODS, metadata, { labels: { [LEADER_LABEL]: wanted } }));
    } catch (error) {
      if (!signal.aborted) onError(error);
      return backoffMilliseconds(2);
    }
  });
  const onChange = ({ metadata }: Pod): void => queue.add(metadata.name);
  const informer: Informer<Pod> = new Informer(api, PODS, {
    selectors: { labelSelector: selector },
    resyncSeconds,
    onChange,
    onError,
  });
  await informer.run(signal);
  await queue.close();
}
