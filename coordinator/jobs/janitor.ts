import { modelBundleId } from './attempt.js';
import type { Leader } from './leader.js';

/**
 * Removes the blocks, checkpoints, uploads and models that no record needs, those left by a crash among them.
 *
 * It lists first, then decides, then writes to the ledger. That write succeeds only for the leader, and only after
 * the decisions, so a deposed coordinator removes nothing and nothing is removed on a decision that could be lost.
 */
export async function sweep(leader: Leader): Promise<void> {
  const { scheduler, catalog, site } = leader;
  await catalog.expire(Date.now());
  const [storedJobs, storedBundles] = await Promise.all([site.pool.storedJobs(), site.files.list()]);

  const live = scheduler.liveJobs();
  const needed = new Set(catalog.bundles());
  for (const { id, model, uploads } of scheduler.jobs.values()) {
    if (model) needed.add(model.id);
    if (live.has(id)) for (const { bundle } of Object.values(uploads)) needed.add(bundle.id);
  }
  const comingModels = [...live].map((job) => modelBundleId(job, ''));
  const jobs = storedJobs.filter((job) => !live.has(job));
  const bundles = storedBundles.filter((id) => !needed.has(id) && !comingModels.some((start) => id.startsWith(start)));
  if (jobs.length + bundles.length === 0) return;

  await leader.settled();
  await leader.term.confirm();
  for (const job of jobs) await site.pool.removeJobData(job);
  for (const bundle of bundles) await site.files.remove(bundle);
}
