// Records as users see them.
import type { HistoryEntry } from '../../src/model/model.js';
import type { Leader } from '../jobs/leader.js';
import { figuresOf, type JobRecord } from '../jobs/record.js';
import type { CatalogEntry } from '../storage/catalog.js';
import type { Dataset, Job, Upload, Worker } from './schemas.js';

const PACE_ITERATIONS = 10;

const PHASES = {
  loading: 'reading the data',
  waiting: 'waiting for a worker',
  training: 'training',
  finishing: 'finishing the model',
};

const timeOf = (milliseconds?: number): string | undefined =>
  milliseconds === undefined ? undefined : new Date(milliseconds).toISOString();

function secondsLeft(history: readonly HistoryEntry[], maxIterations: number): number | undefined {
  const recent = history.slice(-PACE_ITERATIONS);
  if (recent.length === 0) return undefined;
  const pace = recent.reduce((total, { seconds }) => total + seconds, 0) / recent.length;
  return pace * (maxIterations - recent.at(-1)!.iteration);
}

export function jobView(leader: Leader, record: JobRecord): Job {
  const { id, spec, state, maxIterations, privacy, memory, error } = record;
  const history = leader.liveJournal(id)?.history ?? [];
  const latest = history.at(-1);
  const attempt = state === 'running' ? leader.attempts.get(id) : undefined;
  return {
    ...spec,
    ...(privacy && { privacy }),
    id,
    state,
    detail: state === 'queued' ? leader.scheduler.obstacle(record) : attempt && PHASES[attempt.phase],
    iteration: latest?.iteration ?? record.iteration,
    maxIterations,
    metrics: latest && state !== 'succeeded' ? figuresOf(latest) : record.metrics,
    secondsLeft: attempt && secondsLeft(history, maxIterations),
    workers: [...(attempt?.workers ?? [])],
    memory,
    attempts: record.attempt,
    error,
    submittedAt: timeOf(record.submittedAt)!,
    startedAt: timeOf(record.startedAt),
    finishedAt: timeOf(record.finishedAt),
  };
}

export function workerViews({ site, attempts }: Leader): Worker[] {
  const loads = [...attempts].flatMap(([job, { workers }]) => workers.map((load) => ({ ...load, job })));
  return site.pool
    .workers()
    .map((info) => ({ ...info, kernels: [...info.kernels], jobs: loads.filter(({ worker }) => worker === info.id) }));
}

export function uploadView({ location, fileName, bundle, uploadedAt }: CatalogEntry): Upload {
  const [{ bytes, sha256 }] = bundle.files;
  return { location, fileName, bytes, sha256, uploadedAt: timeOf(uploadedAt)! };
}

/** A size or a digest would tell a data set from its neighbour with one record more. */
export function datasetView({ budgets }: Leader, entry: CatalogEntry): Dataset {
  const name = entry.location.slice('dataset:'.length);
  const { bytes, sha256, ...rest } = uploadView(entry);
  return { name, ...rest, ...(!budgets.has(name) && { bytes, sha256 }) };
}
