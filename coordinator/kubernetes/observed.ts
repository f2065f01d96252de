// What `reconcile` is told, and what it answers.
import type { Job } from '../api/schemas.js';
import type { Action as JobAction } from '../jobs/events.js';
import type { ClusterSpec } from '../jobs/spec.js';
import type { Deployment, Pod, PodTemplate } from './objects.js';
import type { Status, TensorJob, TensorJobSpec } from './tensor-job.js';

export interface ObservedJob extends Pick<
  Job,
  'id' | 'state' | 'detail' | 'iteration' | 'maxIterations' | 'metrics' | 'attempts' | 'error'
> {
  /** Whether a run is under way. A suspended job has one until its checkpoint is stored. */
  readonly hasRun: boolean;
}

/** All about one TensorJob at one moment. Times are milliseconds since 1970. */
export interface Observed {
  readonly now: number;
  /** Absent once it is gone, when its job and workload may still be there. */
  readonly tensorJob?: TensorJob;
  /** Exactly one of these two is set for a TensorJob that has not ended. */
  readonly spec?: TensorJobSpec;
  readonly specProblem?: string;
  readonly job?: ObservedJob;
  readonly workload?: Deployment;
  readonly pods: readonly Pod[];
  readonly workerTemplate: PodTemplate;
  /** Its workers that the coordinator hears from. */
  readonly workers: number;
  /** Why the last try to queue the job or to write its workload failed, if that may pass. */
  readonly trouble?: string;
  readonly leadingSince: number;
  /** When this controller last wrote the status. */
  readonly reportedAt?: number;
}

export interface Announcement {
  /** The same whenever the same change is announced, so that a repeat makes no second Event. */
  readonly id: string;
  readonly type: 'Normal' | 'Warning';
  readonly reason: string;
  readonly message: string;
}

export type Action =
  | { readonly type: 'setFinalizers'; readonly finalizers: readonly string[] }
  | { readonly type: 'announce'; readonly event: Announcement }
  | { readonly type: 'setStatus'; readonly status: Status }
  | { readonly type: 'submit'; readonly spec: ClusterSpec }
  | { readonly type: 'request'; readonly action: JobAction }
  | { readonly type: 'writeWorkload'; readonly workload: object }
  | { readonly type: 'deleteWorkload' }
  | { readonly type: 'deleteTensorJob' };

export interface Plan {
  /** Carried out in order, up to the first that fails. */
  readonly actions: readonly Action[];
  /** Milliseconds until another look is due, even if no object changes. */
  readonly lookAgainIn?: number;
}
