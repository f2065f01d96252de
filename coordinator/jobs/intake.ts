// From a request to an accepted job: everything that can be checked without reading the data is checked here.
import { createHash, randomBytes } from 'node:crypto';
import type { Method } from '../../src/methods/method.js';
import { parseOptions } from '../../src/methods/options.js';
import { loadMethod } from '../../src/methods/registry.js';
import { Refusal } from '../refusal.js';
import { refuseScoring } from '../runs/conceal.js';
import { parseLocation } from '../storage/location.js';
import { exposedLocations, locationsOf, replaceLocations } from './files.js';
import type { Leader } from './leader.js';
import type { JobRecord, Submission, UploadedFile } from './record.js';
import type { ClusterSpec } from './spec.js';

export const isUploaded = (location: string): boolean => ['dataset', 'upload'].includes(parseLocation(location).kind);

function withSortedKeys(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The same for every upload of the same bytes, whether or not a job has claimed it. */
function contentOf({ catalog, scheduler }: Leader, location: string): string {
  if (!location.startsWith('upload:')) return location;
  const claimant = [...scheduler.jobs.values()].find(({ uploads }) => location in uploads);
  return (claimant?.uploads[location] ?? catalog.get(location))?.bundle.files[0].sha256 ?? location;
}

/** Equal for two requests that ask for the same job, even if the second uploaded its files afresh. */
async function fingerprintOf(leader: Leader, spec: ClusterSpec, method: Method): Promise<string> {
  const byContent = await replaceLocations(spec, method, (location) => contentOf(leader, location));
  return createHash('sha256').update(JSON.stringify(byContent, withSortedKeys)).digest('hex');
}

function earlierJob(leader: Leader, idempotency: Submission['idempotency']): string | undefined {
  if (!idempotency) return undefined;
  const earlier = [...leader.scheduler.jobs.values()].find((job) => job.idempotency?.key === idempotency.key);
  if (!earlier || earlier.idempotency?.fingerprint === idempotency.fingerprint) return earlier?.id;
  throw new Refusal(409, `this idempotency key belongs to ${earlier.id}, which has another spec; use a new key`);
}

function requireRoomInQueue({ scheduler, site }: Leader): void {
  if (scheduler.queueLength < site.settings.maxQueued) return;
  throw new Refusal(429, `the queue is at its limit of ${site.settings.maxQueued} jobs; submit again later`);
}

export function uploadAt(leader: Leader, location: string): UploadedFile {
  const entry = leader.catalog.get(location);
  if (entry) return { bundle: entry.bundle, fileName: entry.fileName, uploadedAt: entry.uploadedAt };
  const remedy = location.startsWith('dataset:') ? 'see "lacuna datasets"' : 'an upload serves one job, within an hour';
  throw new Refusal(422, `there is no ${location}; ${remedy}`);
}

/** Resolves once the job is durable. `created` is false if the key had been used for the same job before. */
export async function submit(
  leader: Leader,
  spec: ClusterSpec,
  key?: string,
): Promise<{ record: JobRecord; created: boolean }> {
  const method = await loadMethod(spec.method);
  const options = parseOptions(method, spec.options);
  const { maxIterations } = options;
  const privacy = method.privacy?.cost(options, spec.input);
  if (privacy) refuseScoring(spec.test);
  const locations = await locationsOf(spec, method);
  const uploaded = locations.filter(isUploaded);
  const exposed = await exposedLocations(spec, method);
  const idempotency = key === undefined ? undefined : { key, fingerprint: await fingerprintOf(leader, spec, method) };
  if (!earlierJob(leader, idempotency)) {
    for (const location of locations) if (!isUploaded(location)) await leader.site.places.checkInput(location);
    if (spec.output) await leader.site.places.checkOutput(spec.output);
  }

  // Nothing is awaited from here to the event, so two requests cannot both pass these checks.
  const earlier = earlierJob(leader, idempotency);
  const id = earlier ?? `job-${randomBytes(6).toString('hex')}`;
  if (earlier) {
    await leader.request();
  } else {
    requireRoomInQueue(leader);
    const uploads = Object.fromEntries(uploaded.map((location) => [location, uploadAt(leader, location)]));
    const submission = { id, spec, maxIterations, privacy, uploads, idempotency };
    leader.budgets.requireUncapped(exposed);
    leader.budgets.requireRoom(submission, leader.scheduler.jobs.values());
    await leader.request({ type: 'submitted', submission });
  }
  // The job's record holds these now. Those of a repeated request stay until they expire, since it may come once more.
  const record = leader.job(id);
  const claimed = Object.keys(record.uploads).filter((location) => location.startsWith('upload:'));
  for (const location of claimed) leader.catalog.remove(location).catch(() => {});
  return { record, created: !earlier };
}
