// The controller runs inside the leading coordinator: it observes, asks `reconcile`, and carries out the answer.
import { setMaxListeners } from 'node:events';
import { hostname } from 'node:os';
import { messageOf } from '../../src/errors.js';
import type { Leader } from '../jobs/leader.js';
import type { Settings } from '../settings.js';
import { hasStatus, KubernetesApi, type Selectors } from './api.js';
import { checkSpec, SpecError } from './check-spec.js';
import { backoffMilliseconds, Informer, type InformerOptions } from './informer.js';
import { identityOf, Jobs, keyOf } from './jobs.js';
import { loadKubeconfig } from './kubeconfig.js';
import { keepLeaderLabel } from './leader-label.js';
import { DEPLOYMENTS, EVENTS, PODS, type Deployment, type Kind, type Pod, type Stored } from './objects.js';
import type { Action, Announcement, Observed } from './observed.js';
import { readPolicy, type Policy } from './policy.js';
import { reconcile } from './reconcile.js';
import { timeOf } from './status.js';
import { hasEnded, TENSOR_JOBS, type TensorJob } from './tensor-job.js';
import { WorkQueue } from './work-queue.js';
import { digestOf, UID_LABEL, workloadName } from './workload.js';

const CONCURRENCY = 8;

/** What is kept between two looks at a TensorJob. Losing it costs one more try. */
interface Memory {
  failures: number;
  reportedAt?: number;
  trouble?: string;
  /** What the coordinator or the API server has against this generation of the spec. */
  refusal?: { readonly generation?: number; readonly message: string };
}

class Controller {
  private readonly leadingSince = Date.now();
  private readonly memories = new Map<string, Memory>();
  private readonly queue = new WorkQueue(CONCURRENCY, (key) => this.look(key));
  private readonly jobs: Jobs;
  private readonly tensorJobs: Informer<TensorJob>;
  private readonly workloads: Informer<Deployment>;
  private readonly pods: Informer<Pod>;

  constructor(
    private readonly api: KubernetesApi,
    private readonly policy: Policy,
    private readonly leader: Leader,
    private readonly signal: AbortSignal,
  ) {
    this.jobs = new Jobs(leader);
    const ours: Selectors = { labelSelector: UID_LABEL };
    this.tensorJobs = this.informer<TensorJob>(TENSOR_JOBS, {
      onChange: ({ metadata }) => this.queue.add(keyOf(metadata)),
      // Finds the jobs whose TensorJob went while nobody was watching.
      onListed: () => this.jobs.keys().forEach((key) => this.queue.add(key)),
    });
    this.workloads = this.informer<Deployment>(DEPLOYMENTS, {
      selectors: ours,
      onChange: ({ metadata: { ownerReferences = [] } }) => {
        for (const owner of ownerReferences) if (owner.kind === TENSOR_JOBS.kind) this.queue.add(keyOf(owner));
      },
    });
    this.pods = this.informer<Pod>(PODS, { selectors: ours });
  }

  async run(): Promise<void> {
    await Promise.all([this.tensorJobs, this.workloads, this.pods].map((informer) => informer.run(this.signal)));
    await this.queue.close();
  }

  private informer<T extends Stored>(kind: Kind, options: Partial<InformerOptions<T>>): Informer<T> {
    const onError = (error: unknown): void => this.leader.site.log.warn(`watching ${kind.plural}: ${messageOf(error)}`);
    return new Informer(this.api, kind, { ...options, onError, resyncSeconds: this.policy.resyncSeconds });
  }

  private async look(key: string): Promise<number | undefined> {
    const memory = this.memories.get(key) ?? { failures: 0 };
    this.memories.set(key, memory);
    try {
      const delay = await this.settle(key, memory);
      Object.assign(memory, { failures: 0, trouble: undefined });
      if (delay === undefined) this.memories.delete(key);
      return delay;
    } catch (error) {
      const isRace = hasStatus(error, 404, 409) || this.signal.aborted;
      this.leader.site.log[isRace ? 'debug' : 'warn']({ tensorJob: identityOf(key).name }, messageOf(error));
      return backoffMilliseconds(memory.failures++);
    }
  }

  /** The informers' copies may lag. They tell whether there is something to do, but nothing is done on their word. */
  private async settle(key: string, memory: Memory): Promise<number | undefined> {
    const identity = identityOf(key);
    const [name, workload] = [identity.name, workloadName(identity)];
    const glance = await this.observe(
      key,
      memory,
      this.tensorJobs.objects.get(name),
      this.workloads.objects.get(workload),
    );
    const { actions, lookAgainIn } = reconcile(glance);
    if (actions.length === 0) return lookAgainIn;

    const fresh = [
      this.api.get<TensorJob>(TENSOR_JOBS, name),
      this.api.get<Deployment>(DEPLOYMENTS, workload),
    ] as const;
    const observed = await this.observe(key, memory, ...(await Promise.all(fresh)));
    const plan = reconcile(observed);
    // A deposed coordinator has old records, and would report a newer job as lost.
    await this.leader.term.fence();
    for (const action of plan.actions) await this.carryOut(action, key, observed, memory);
    return plan.lookAgainIn;
  }

  private async observe(key: string, memory: Memory, namesake?: TensorJob, workload?: Deployment): Promise<Observed> {
    const identity = identityOf(key);
    const tensorJob = namesake?.metadata.uid === identity.uid ? namesake : undefined;
    const verdict = tensorJob && !hasEnded(tensorJob.status) && (await this.judge(key, tensorJob, memory));
    const record = this.jobs.recordOf(key);
    return {
      ...verdict,
      now: Date.now(),
      tensorJob,
      job: record && this.jobs.view(record),
      workload,
      pods: [...this.pods.objects.values()].filter(({ metadata }) => metadata.labels?.[UID_LABEL] === identity.uid),
      workerTemplate: this.policy.workerTemplate,
      workers: this.jobs.workersOf(identity),
      trouble: memory.trouble,
      leadingSince: this.leadingSince,
      reportedAt: memory.reportedAt,
    };
  }

  private async judge(key: string, tensorJob: TensorJob, { refusal }: Memory): Promise<Partial<Observed>> {
    if (refusal && refusal.generation === tensorJob.metadata.generation) return { specProblem: refusal.message };
    try {
      return { spec: await checkSpec(tensorJob, this.policy, this.jobs.recordOf(key)?.spec) };
    } catch (error) {
      if (error instanceof SpecError) return { specProblem: error.message };
      throw error;
    }
  }

  private async carryOut(action: Action, key: string, observed: Observed, memory: Memory): Promise<void> {
    const { api } = this;
    const { tensorJob, job, workload } = observed;
    const remember = (error: unknown): void => {
      const refusal = hasStatus(error, 400, 422) ? new SpecError(['workers'], messageOf(error)) : error;
      if (refusal instanceof SpecError) {
        memory.refusal = { generation: tensorJob!.metadata.generation, message: refusal.message };
        return;
      }
      if (!hasStatus(error, 409)) memory.trouble = messageOf(error);
      throw error;
    };
    this.signal.throwIfAborted();
    switch (action.type) {
      case 'setFinalizers':
        return api.patchMetadata(TENSOR_JOBS, tensorJob!.metadata, { finalizers: action.finalizers });
      case 'announce':
        return this.announce(tensorJob!, action.event);
      case 'setStatus':
        await api.replace(TENSOR_JOBS, [tensorJob!.metadata.name, 'status'], { ...tensorJob, status: action.status });
        memory.reportedAt = Date.now();
        return;
      case 'submit':
        return this.jobs.submit(key, action.spec).catch(remember);
      case 'request':
        return this.leader.request({ type: 'requested', id: job!.id, action: action.action });
      case 'writeWorkload':
        if (workload) return api.replace(DEPLOYMENTS, [workload.metadata.name], action.workload).catch(remember);
        return void (await api.create(DEPLOYMENTS, action.workload).catch(remember));
      case 'deleteWorkload':
        return api.delete(DEPLOYMENTS, workload!.metadata);
      case 'deleteTensorJob':
        return api.delete(TENSOR_JOBS, tensorJob!.metadata);
    }
  }

  private async announce({ metadata: { name, uid } }: TensorJob, { id, ...event }: Announcement): Promise<void> {
    const { apiVersion, kind } = TENSOR_JOBS;
    const now = timeOf(Date.now());
    const body = {
      ...event,
      metadata: { name: `${workloadName({ name, uid })}.${digestOf([uid, id])}` },
      involvedObject: { apiVersion, kind, namespace: this.api.namespace, name, uid },
      source: { component: 'lacuna-coordinator' },
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
    };
    await this.api.create(EVENTS, body).catch((error: unknown) => {
      // It is there already, or a quota or a rate limit on Events refuses it. Neither may hold up the job.
      if (!hasStatus(error, 403, 409, 422, 429)) throw error;
    });
  }
}

/** Reads the settings and the credentials. What it returns runs until its signal, whatever the API server does. */
export async function openController(policyFile: string): Promise<Settings['whileLeading']> {
  const [policy, config] = [await readPolicy(policyFile), loadKubeconfig()];
  const { coordinatorSelector: selector, resyncSeconds } = policy;
  const pod = process.env.POD_NAME ?? hostname();
  return async (leader, signal) => {
    setMaxListeners(0, signal);
    const api = new KubernetesApi(config, policy.namespace, signal);
    const onError = (error: unknown): void => leader.site.log.warn(`labelling the leader's pod: ${messageOf(error)}`);
    await Promise.all([
      new Controller(api, policy, leader, signal).run(),
      selector && keepLeaderLabel(api, { pod, selector, resyncSeconds, onError }, signal),
    ]);
  };
}
