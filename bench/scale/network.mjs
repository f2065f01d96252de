import { BRIDGE_ADDRESS, createHosts } from '../chaos/network.mjs';
import { workload } from '../workloads.mjs';
import { requireOneModel, withCluster } from './cluster.mjs';
import { networkSeconds, planOf, roundsOf } from './cost-model.mjs';
import { printTable } from './figures.mjs';
import { slowLink } from './slow-link.mjs';

const WORKERS = 4;
const OPTIONS = { rank: 32, lambda: 0.1, maxIterations: 9 };
/** Milliseconds each way, and megabits a second. The first is the baseline. */
const LINKS = [
  [0, Infinity],
  [25, Infinity],
  [100, Infinity],
  [5, 100],
];

/** Each worker in a network namespace of its own, across a slow link from the NATS server and the driver. */
export async function network() {
  const data = workload('w1');
  const rounds = roundsOf(planOf(data), { rank: OPTIONS.rank, workers: WORKERS });
  const hosts = await createHosts(WORKERS);
  const runs = [];
  await withCluster(async ({ port, growTo, fit }) => {
    const link = await slowLink(BRIDGE_ADDRESS, port);
    await growTo(WORKERS, (worker) => ({
      prefix: hosts[worker].prefix,
      nats: `nats://${BRIDGE_ADDRESS}:${link.port}`,
    }));
    for (const [milliseconds, megabits] of LINKS) {
      Object.assign(link, { delay: milliseconds / 1000, bytesPerSecond: (megabits * 1e6) / 8 });
      runs.push({ milliseconds, megabits, ...networkSeconds(rounds, link), ...(await fit(data.train, OPTIONS)) });
    }
  }, BRIDGE_ADDRESS).finally(() => Promise.all(hosts.map((host) => host.remove())));
  printTable(
    runs.map((run) => ({
      'delay, ms each way': run.milliseconds,
      'Mbit/s': Number.isFinite(run.megabits) ? run.megabits : 'no limit',
      'seconds an iteration': run.seconds,
      'by the model': runs[0].seconds + run.latency + run.links,
    })),
  );
  requireOneModel(runs);
}
