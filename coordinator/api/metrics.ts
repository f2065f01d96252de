// Prometheus metrics. No label holds a user's text, or the id of a job that is not running.
import { collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { Leader } from '../jobs/leader.js';
import { JOB_STATES } from '../jobs/record.js';
import type { Api, Context } from './context.js';
import { jobView } from './views.js';

type Sample = readonly [labels: Record<string, string>, value: number];

const runningJobs = (leader: Leader) => [...leader.attempts.values()].map(({ record }) => jobView(leader, record));

const GAUGES: readonly { name: string; help: string; labelNames: string[]; read: (leader: Leader) => Sample[] }[] = [
  {
    name: 'lacuna_jobs',
    help: 'Jobs in each state',
    labelNames: ['state'],
    read: ({ records }) =>
      JOB_STATES.map((state) => [{ state }, [...records.values()].filter((job) => job.state === state).length]),
  },
  {
    name: 'lacuna_workers',
    help: 'Live workers',
    labelNames: [],
    read: ({ site }) => [[{}, site.pool.workers().length]],
  },
  {
    name: 'lacuna_job_iteration',
    help: 'Iterations that a running job has completed',
    labelNames: ['job_id'],
    read: (leader) => runningJobs(leader).map(({ id, iteration }) => [{ job_id: id }, iteration]),
  },
  {
    name: 'lacuna_job_metric',
    help: 'The latest figures that the method of a running job reported',
    labelNames: ['job_id', 'metric'],
    read: (leader) =>
      runningJobs(leader).flatMap(({ id, metrics }) =>
        Object.entries(metrics).map(([metric, value]): Sample => [{ job_id: id, metric }, value]),
      ),
  },
];

/** Times every route of `api`. Returns the registry to serve. */
export function collectMetrics(api: Api, context: Context): Registry {
  const registry = new Registry();
  const registers = [registry];
  collectDefaultMetrics({ register: registry });
  const leading = (): Leader | undefined => {
    try {
      return context.leader();
    } catch {
      return undefined;
    }
  };

  new Gauge({
    name: 'lacuna_leader',
    help: '1 while this coordinator leads and can write its records',
    registers,
    collect() {
      const leader = leading();
      this.set(leader && !leader.term.trouble ? 1 : 0);
    },
  });
  for (const { read, ...description } of GAUGES) {
    new Gauge({
      ...description,
      registers,
      collect() {
        const leader = leading();
        this.reset();
        for (const [labels, value] of leader ? read(leader) : []) this.set(labels, value);
      },
    });
  }

  const durations = new Histogram({
    name: 'lacuna_http_request_duration_seconds',
    help: 'Time to answer a request',
    labelNames: ['method', 'route', 'status'],
    registers,
  });
  api.addHook('onResponse', ({ method, routeOptions }, { statusCode, elapsedTime }, done) => {
    durations.observe({ method, route: routeOptions.url ?? 'none', status: statusCode }, elapsedTime / 1000);
    done();
  });
  return registry;
}
