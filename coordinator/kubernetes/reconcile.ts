// From what is observed of one TensorJob to what should be done about it. No I/O, and no clock.
import { isFinished, type Failure } from '../jobs/record.js';
import type { Action, Observed, Plan } from './observed.js';
import { conditionOf, finalStatus, liveStatus, report, whyNoWorkers, type Ending } from './status.js';
import { FINALIZER, hasEnded, lifecycle, toClusterSpec, type TensorJob } from './tensor-job.js';
import { digestOf, workloadUpdate } from './workload.js';

/** A job's progress is in the coordinator's own memory, so looking at it is cheap. */
const POLL_MILLISECONDS = 250;
/** A coordinator that has just taken over has yet to hear from the workers. */
const ROLL_CALL_MILLISECONDS = 5000;

const FAILURE_REASONS: Readonly<Record<Failure['kind'], string>> = {
  input: 'InvalidInput',
  fit: 'FitFailed',
  memory: 'InsufficientMemory',
  storage: 'StorageFull',
  workers: 'WorkersKeptDying',
  interrupted: 'BackoffLimitExceeded',
};

const failure = (reason: string, message: string): Ending => ({ phase: 'Failed', reason, message });

/** Status times are cut to whole seconds, so a limit counts from the end of that second and never strikes early. */
const dueAt = (time: string, seconds: number): number => Date.parse(time) + 1000 * (seconds + 1);

export function reconcile(observed: Observed): Plan {
  const { tensorJob } = observed;
  if (!tensorJob || tensorJob.metadata.deletionTimestamp) return forget(observed);
  if (hasEnded(tensorJob.status)) return retire(observed, tensorJob);
  const ending = outcomeOf(observed, tensorJob) ?? missedDeadline(observed, tensorJob);
  if (ending) return { actions: report(observed, tensorJob, finalStatus(observed, tensorJob, ending)) };
  const { finalizers = [] } = tensorJob.metadata;
  if (!finalizers.includes(FINALIZER)) {
    return { actions: [{ type: 'setFinalizers', finalizers: [...finalizers, FINALIZER] }] };
  }
  const { suspend } = lifecycle.parse(tensorJob.spec);
  // The status goes first: a job gets no workers until its id is stored, so it can never have run unrecorded.
  const reports = report(observed, tensorJob, liveStatus(observed, tensorJob, suspend));
  return { actions: [...reports, ...steer(observed, tensorJob, suspend)], lookAgainIn: POLL_MILLISECONDS };
}

function outcomeOf({ job, specProblem, workload, spec }: Observed, { status }: TensorJob): Ending | undefined {
  if (!job && status?.jobId) {
    return failure('JobLost', `the coordinator no longer has ${status.jobId}: it was deleted, or NATS lost its data`);
  }
  if (job?.state === 'succeeded') {
    const message = spec?.output
      ? `the model is at ${spec.output}`
      : `fetch the model with "lacuna download ${job.id}"`;
    return { phase: 'Succeeded', reason: 'Completed', message };
  }
  if (job?.state === 'cancelled') return failure('Cancelled', `${job.id} was cancelled through the coordinator's API`);
  if (job?.error) return failure(FAILURE_REASONS[job.error.kind], job.error.message);
  // A faulty edit does not cost a job that is under way its work.
  const isUnderWay = workload !== undefined || (job?.attempts ?? 0) > 0;
  return specProblem === undefined || isUnderWay ? undefined : failure('InvalidSpec', specProblem);
}

function missedDeadline(observed: Observed, { spec, status }: TensorJob): Ending | undefined {
  const { now, workers, leadingSince } = observed;
  const { suspend, activeDeadlineSeconds: limit, workers: wait } = lifecycle.parse(spec);
  if (suspend) return undefined;
  if (limit !== undefined && status?.startTime && now >= dueAt(status.startTime, limit)) {
    const cause = workers === 0 ? `; it had no workers: ${whyNoWorkers(observed)}` : '';
    return failure('DeadlineExceeded', `the job ran past spec.activeDeadlineSeconds, ${limit}${cause}`);
  }
  const absence = conditionOf(status, 'WorkersReady');
  if (workers > 0 || absence?.reason !== 'Waiting' || now < leadingSince + ROLL_CALL_MILLISECONDS) return undefined;
  if (now < dueAt(absence.lastTransitionTime, wait.timeoutSeconds)) return undefined;
  const cause = whyNoWorkers(observed);
  return failure(
    'WorkersUnavailable',
    `no worker came within spec.workers.timeoutSeconds, ${wait.timeoutSeconds}: ${cause}`,
  );
}

function steer(observed: Observed, { metadata }: TensorJob, suspend: boolean): Action[] {
  const { job, spec, workload, workerTemplate } = observed;
  if (!job) return spec ? [{ type: 'submit', spec: toClusterSpec(metadata, spec) }] : [];
  if (suspend !== (job.state === 'suspended')) return [{ type: 'request', action: suspend ? 'suspend' : 'resume' }];
  // The checkpoint may need the workers.
  if (suspend) return job.hasRun ? [] : freeWorkers(observed);
  if (!spec || workload?.metadata.deletionTimestamp) return [];
  const update = workloadUpdate(metadata, spec.workers, workerTemplate, workload);
  if (!update) return [];
  const write: Action = { type: 'writeWorkload', workload: update };
  const [from, to] = [workload?.spec.replicas, spec.workers.replicas];
  if (from === undefined || from === to) return [write];
  const [id, message] = [digestOf(['Scaled', metadata.generation]), `scaled from ${from} to ${to} workers`];
  return [{ type: 'announce', event: { id, type: 'Normal', reason: 'Scaled', message } }, write];
}

const freeWorkers = ({ workload }: Observed): Action[] =>
  workload && !workload.metadata.deletionTimestamp ? [{ type: 'deleteWorkload' }] : [];

function stop(observed: Observed): Action[] {
  const isLive = observed.job && !isFinished(observed.job.state);
  return [...(isLive ? [{ type: 'request', action: 'cancel' } as const] : []), ...freeWorkers(observed)];
}

function release({ tensorJob }: Observed): Action[] {
  const finalizers = tensorJob?.metadata.finalizers ?? [];
  if (!finalizers.includes(FINALIZER)) return [];
  return [{ type: 'setFinalizers', finalizers: finalizers.filter((name) => name !== FINALIZER) }];
}

/** The coordinator's record and its copy of the model go with the TensorJob. What `output` names stays. */
function forget(observed: Observed): Plan {
  const removal: Action[] = observed.job ? [{ type: 'request', action: 'delete' }] : [];
  return { actions: [...stop(observed), ...removal, ...release(observed)] };
}

/** A finished TensorJob has no finalizer, so it can be deleted even when the chart is gone. */
function retire(observed: Observed, { metadata, spec, status }: TensorJob): Plan {
  const actions = [...stop(observed), ...release(observed)];
  if (actions.length > 0) return { actions };
  if (status?.observedGeneration !== metadata.generation) {
    return { actions: [{ type: 'setStatus', status: { ...status, observedGeneration: metadata.generation } }] };
  }
  const { ttlSecondsAfterFinished: lifetime } = lifecycle.parse(spec);
  if (lifetime === undefined || !status?.completionTime) return { actions };
  const left = dueAt(status.completionTime, lifetime) - observed.now;
  return left > 0 ? { actions, lookAgainIn: left } : { actions: [{ type: 'deleteTensorJob' }] };
}
