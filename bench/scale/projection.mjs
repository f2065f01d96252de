import { DATA_PLANES } from '../../dist/proto/job-spec.js';
import { WORKLOADS } from '../workloads.mjs';
import { driverSeconds, networkSeconds, planOf, roundsOf, totalOf } from './cost-model.mjs';
import { printTable, recorded } from './figures.mjs';

/** Assumed, not measured: a machine for each worker, on a 10 Gbit/s network within one building. */
const LINK = { delay: 1e-4, bytesPerSecond: 1.25e9 };
const COUNTS = [2, 16, 64, 1024];

/** The cost model beyond what one machine can run, with the constants that "large" and "bytes" measured. */
export function projection() {
  const [large, measuredCosts] = [recorded('large'), recorded('bytes')];
  if (!large) throw new Error('run the section "large" first');
  if (!measuredCosts) console.log('The section "bytes" has not run, so the driver\'s time is left out.');
  const [{ workload, computeSeconds }, costs] = [large, measuredCosts ?? { perTask: 0, perByte: 0 }];
  const plan = planOf(WORKLOADS[workload]);
  const rowOf = (workers, dataPlane) => {
    const rounds = roundsOf(plan, { rank: 10, workers, dataPlane });
    const { latency, links } = networkSeconds(rounds, LINK);
    const compute = (computeSeconds * totalOf(rounds, 'heaviestShare')) / rounds.length;
    const terms = { compute, driver: driverSeconds(rounds, costs), links, latency };
    // The driver's work on a message overlaps with its passage.
    const seconds = compute + latency + Math.max(terms.driver, links);
    return {
      workers,
      'data plane': dataPlane,
      'at work in a round': Math.max(...rounds.map(({ tasks }) => tasks)),
      ...Object.fromEntries(Object.entries(terms).map(([name, term]) => [`${name} ms`, 1000 * term])),
      'iteration ms': 1000 * seconds,
      'speed-up': computeSeconds / seconds,
    };
  };
  console.log(
    `A projection for ${workload} at rank 10, from ${computeSeconds.toFixed(2)} s an iteration on one core:\n`,
  );
  printTable(COUNTS.flatMap((workers) => DATA_PLANES.map((dataPlane) => rowOf(workers, dataPlane))));
}
