import { DATA_PLANES } from '../../dist/proto/job-spec.js';
import { matrixOf, solvePositive, gram, transposeTimes } from '../../dist/src/linalg/index.js';
import { workload } from '../workloads.mjs';
import { requireOneModel, withCluster } from './cluster.mjs';
import { driverSeconds, planOf, roundsOf, totalOf } from './cost-model.mjs';
import { printTable, record } from './figures.mjs';

const COUNTS = [2, 4, 8, 16];
const RANK = 32;

/** The driver's CPU time for a task and for a byte, by least squares. */
function fitDriverCosts(runs) {
  const counts = runs.map((run) => [totalOf(run.rounds, 'tasks'), (run.toWorkers + run.fromWorkers) / 1e6]);
  const design = matrixOf(runs.length, 2, (run, column) => counts[run][column]);
  const seconds = matrixOf(runs.length, 1, (run) => runs[run].driverCpu);
  const [perTask, perMegabyte] = solvePositive(gram(design), transposeTimes(design, seconds)).values;
  return { perTask, perByte: perMegabyte / 1e6 };
}

/** The bytes of an iteration as workers are added, beside the cost model's. */
export async function bytes() {
  const data = workload('w1');
  const plan = planOf(data);
  const [fixed, learnt] = [[], []];
  await withCluster(async ({ growTo, fit }) => {
    const measure = async (workers, dataPlane, options) => {
      const copies = options.lambda ? 1 : 2;
      const rounds = roundsOf(plan, { rank: RANK, workers, dataPlane, copies });
      return { workers, dataPlane, rounds, ...(await fit(data.train, { rank: RANK, ...options }, dataPlane)) };
    };
    for (const workers of COUNTS) {
      await growTo(workers);
      for (const plane of DATA_PLANES) fixed.push(await measure(workers, plane, { lambda: 0.1, maxIterations: 12 }));
    }
    for (const plane of DATA_PLANES) learnt.push(await measure(COUNTS.at(-1), plane, { maxIterations: 4 }));
  });
  const costs = fitDriverCosts(fixed);
  const rowOf = (run) => ({
    workers: run.workers,
    'data plane': run.dataPlane,
    'MB from the driver': run.toWorkers / 1e6,
    'MB to the driver': run.fromWorkers / 1e6,
    'MB between workers': run.betweenWorkers / 1e6,
    'MB in all': (run.toWorkers + run.fromWorkers + run.betweenWorkers) / 1e6,
    'MB by the model':
      ['fromDriver', 'toDriver', 'between'].reduce((all, key) => all + totalOf(run.rounds, key), 0) / 1e6,
    'CPU ms': 1000 * run.cpu,
    "driver's CPU ms": 1000 * run.driverCpu,
    "driver's by the model": 1000 * driverSeconds(run.rounds, costs),
  });
  printTable(fixed.map(rowOf));
  console.log('With the learnt penalty:\n');
  printTable(learnt.map(rowOf));
  printTable([{ "driver's ms a task": 1e3 * costs.perTask, "driver's ms a megabyte": 1e9 * costs.perByte }]);
  record('bytes', costs);
  [fixed, learnt].forEach(requireOneModel);
}
