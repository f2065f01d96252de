import { lacuna } from '../speed/programs.mjs';
import { workload } from '../workloads.mjs';
import { withCluster } from './cluster.mjs';
import { printTable } from './figures.mjs';

const TARGET = 0.8;
const ITERATIONS = 9;

/** Two separate fits at once show what two cores can give, even if they share one physical core. */
export async function pair() {
  const data = workload('w3');
  const flags = ['--method', 'cp-als', '--rank', 10, '--lambda', 0.1, '--tolerance', 0, '--max-iterations', ITERATIONS];
  const separate = await Promise.all([lacuna(data, flags), lacuna(data, flags)]);
  const ideal = 1 / separate.reduce((throughput, { iteration }) => throughput + 1 / iteration, 0);
  const { seconds, cpu } = await withCluster(async ({ growTo, fit }) => {
    await growTo(2);
    return fit(data.train, { rank: 10, lambda: 0.1, maxIterations: ITERATIONS });
  });
  printTable([
    {
      'two fits at once, seconds an iteration': ideal,
      'two workers over NATS': seconds,
      'their CPU seconds': cpu,
      ratio: ideal / seconds,
      [`target ${TARGET}`]: ideal / seconds >= TARGET ? 'met' : 'MISSED',
    },
  ]);
}
