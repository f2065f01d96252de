import { median, ROUNDS, twoAtOnce } from '../speed/programs.mjs';
import { workload } from '../workloads.mjs';
import { withCluster } from './cluster.mjs';
import { printTable } from './figures.mjs';

const TARGET = 0.8;
const ITERATIONS = 16;

/** The two sides take turns, so that a change in the machine's load meets both. */
export async function pair() {
  const data = workload('w3');
  const flags = ['--method', 'cp-als', '--rank', 10, '--lambda', 0.1, '--tolerance', 0, '--max-iterations', ITERATIONS];
  const rounds = [];
  await withCluster(async ({ growTo, fit }) => {
    await growTo(2);
    while (rounds.length < ROUNDS) {
      const { iteration } = await twoAtOnce(data, flags);
      const { seconds, cpu } = await fit(data.train, { rank: 10, lambda: 0.1, maxIterations: ITERATIONS });
      rounds.push({
        'two fits at once, seconds an iteration': iteration,
        'two workers over NATS': seconds,
        'their CPU seconds': cpu,
        ratio: iteration / seconds,
      });
    }
  });
  printTable(rounds);
  const ratio = median(rounds.map((round) => round.ratio));
  printTable([{ 'median ratio': ratio, [`target ${TARGET}`]: ratio >= TARGET ? 'met' : 'MISSED' }]);
}
