// A TensorJob's status and Events, from what is observed.
import { isDeepStrictEqual } from 'node:util';
import type { Action, Announcement, Observed } from './observed.js';
import type { Condition, Status, TensorJob } from './tensor-job.js';
import { digestOf, explainAbsence } from './workload.js';

/** Figures alone are written no more often than this, to spare the API server. */
const PROGRESS_MILLISECONDS = 2000;
/** The limit of an Event's message. */
const MAX_MESSAGE_LENGTH = 1000;

export interface Ending {
  readonly phase: 'Succeeded' | 'Failed';
  readonly reason: string;
  readonly message: string;
}

type Fact = Pick<Condition, 'type' | 'reason' | 'message'> & { readonly holds: boolean };

export const timeOf = (milliseconds: number): string => new Date(milliseconds).toISOString().replace(/\.\d+Z$/, 'Z');

export const conditionOf = (status: Status | undefined, type: Condition['type']): Condition | undefined =>
  status?.conditions?.find((condition) => condition.type === type);

const shorten = (message: string): string => message.slice(0, MAX_MESSAGE_LENGTH).replace(/\p{Surrogate}/gu, '?');

function conditionsOf(facts: readonly Fact[], { metadata, status: before }: TensorJob, now: number): Condition[] {
  return facts.map(({ type, holds, reason, message }) => {
    const [status, earlier] = [holds ? 'True' : 'False', conditionOf(before, type)] as const;
    // The wait for workers starts afresh after a suspension, so a new reason counts as a transition.
    const isSame = earlier?.status === status && earlier.reason === reason;
    const lastTransitionTime = isSame ? earlier.lastTransitionTime : timeOf(now);
    const observedGeneration = metadata.generation;
    return { type, status, reason, message: shorten(message), lastTransitionTime, observedGeneration };
  });
}

function specFact({ specProblem }: Observed): Fact {
  const holds = specProblem === undefined;
  return {
    type: 'SpecValid',
    holds,
    reason: holds ? 'Accepted' : 'InvalidSpec',
    message: specProblem ?? 'the spec is valid',
  };
}

export const whyNoWorkers = ({ trouble, specProblem, workload, pods }: Observed): string =>
  trouble ?? (workload ? undefined : specProblem) ?? explainAbsence(workload, pods);

function workersFact(observed: Observed, wanted: boolean): Fact {
  const type = 'WorkersReady';
  if (!wanted) return { type, holds: false, reason: 'NotNeeded', message: 'the job is not active' };
  if (observed.workers === 0) return { type, holds: false, reason: 'Waiting', message: whyNoWorkers(observed) };
  return { type, holds: true, reason: 'Connected', message: 'the job has workers' };
}

function progressOf({ job }: Observed, { metadata, status }: TensorJob): Status {
  const metrics = job && Object.fromEntries(Object.entries(job.metrics).filter(([, value]) => Number.isFinite(value)));
  const progress = job && { jobId: job.id, iteration: job.iteration, maxIterations: job.maxIterations, metrics };
  return { ...status, ...progress, observedGeneration: metadata.generation };
}

export function liveStatus(observed: Observed, tensorJob: TensorJob, suspend: boolean): Status {
  const { job, now, workers, trouble, specProblem } = observed;
  const suspended = suspend && job?.state === 'suspended' && !job.hasRun;
  const pause: Fact = suspended
    ? { type: 'Suspended', holds: true, reason: 'Suspended', message: 'its progress is saved and its pods are freed' }
    : { type: 'Suspended', holds: false, reason: 'Active', message: 'the job may run' };
  const team = workersFact(observed, job !== undefined && !suspend);
  const activity = job ? (job.detail ?? job.state) : (trouble ?? 'waiting to be queued');
  return {
    ...progressOf(observed, tensorJob),
    phase: suspended ? 'Suspended' : job?.hasRun || job?.state === 'running' ? 'Running' : 'Pending',
    message: shorten(specProblem ?? (team.reason === 'Waiting' ? `waiting for workers: ${team.message}` : activity)),
    conditions: conditionsOf([specFact(observed), team, pause], tensorJob, now),
    workers,
    startTime: suspend ? undefined : (tensorJob.status?.startTime ?? timeOf(now)),
  };
}

export function finalStatus(observed: Observed, tensorJob: TensorJob, { phase, reason, message }: Ending): Status {
  const facts = [specFact(observed), { type: phase, holds: true, reason, message }];
  return {
    ...progressOf(observed, tensorJob),
    phase,
    message: shorten(message),
    error: phase === 'Failed' ? shorten(message) : undefined,
    conditions: conditionsOf(facts, tensorJob, observed.now),
    workers: 0,
    completionTime: timeOf(observed.now),
  };
}

function newsOf(before: Status | undefined, after: Status): Omit<Announcement, 'id'>[] {
  const news: Omit<Announcement, 'id'>[] = [];
  const tell = (type: Announcement['type'], reason: string, message = ''): unknown =>
    news.push({ type, reason, message });
  const [wasValid, isValid] = [before, after].map((status) => conditionOf(status, 'SpecValid'));
  const [hadWorkers, hasWorkers] = [before, after].map((status) => conditionOf(status, 'WorkersReady'));
  if (after.jobId !== before?.jobId) tell('Normal', 'Queued', `queued as ${after.jobId}`);
  if (after.phase !== 'Failed' && isValid?.status === 'False' && isValid.message !== wasValid?.message) {
    tell('Warning', isValid.reason, isValid.message);
  }
  if (hadWorkers?.status === 'True' && hasWorkers?.reason === 'Waiting') {
    tell('Warning', 'WorkersLost', hasWorkers.message);
  }
  if (after.phase === before?.phase) return news;
  if (before?.phase === 'Suspended' && after.phase !== 'Failed') tell('Normal', 'Resumed', 'the job goes on');
  if (after.phase === 'Running') tell('Normal', 'Started', `started with ${after.iteration} iterations done`);
  if (after.phase === 'Suspended') tell('Normal', 'Suspended', `suspended at iteration ${after.iteration}`);
  if (after.phase === 'Succeeded') tell('Normal', 'Succeeded', after.message);
  if (after.phase === 'Failed') tell('Warning', conditionOf(after, 'Failed')!.reason, after.message);
  return news;
}

/** What a change of state leaves in a status, as opposed to what changes at every iteration. */
function landmarksOf(status?: Status): unknown[] {
  const marks = status?.conditions?.map(({ type, reason, lastTransitionTime }) => [type, reason, lastTransitionTime]);
  return [status?.phase, status?.jobId, status?.observedGeneration, marks];
}

/** Events go first, under names that repeat, so a crash between the two writes neither loses nor doubles one. */
export function report({ now, reportedAt = -Infinity }: Observed, tensorJob: TensorJob, next: Status): Action[] {
  const [before, status] = [tensorJob.status, JSON.parse(JSON.stringify(next)) as Status];
  const news = newsOf(before, status);
  const isRoutine = news.length === 0 && isDeepStrictEqual(landmarksOf(before), landmarksOf(status));
  if (isRoutine && (now - reportedAt < PROGRESS_MILLISECONDS || isDeepStrictEqual(before, status))) return [];
  const announce = (event: Omit<Announcement, 'id'>): Action => {
    const isOnce = event.reason === 'Queued' || status.completionTime !== undefined;
    return { type: 'announce', event: { ...event, id: digestOf([event.reason, isOnce || landmarksOf(before)]) } };
  };
  return [...news.map(announce), { type: 'setStatus', status }];
}
