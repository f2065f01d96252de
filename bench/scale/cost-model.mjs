// What an iteration of cp-als costs. The partitions and their owners come from the real planner and placement, given
// the row counts that a workload's Zipf law leads one to expect, so no data is read.
import { Placement } from '../../dist/coordinator/runs/placement.js';
import { Random } from '../../dist/src/random.js';
import { partitionSize, planRows } from '../../dist/src/tensor/row-partitions.js';

const ZIPF = 0.8;
/** What the NATS transport has under way to one receiver before it waits for an acknowledgement. */
const WINDOW_BYTES = 2 << 20;

export const sum = (values) => values.reduce((total, value) => total + value, 0);

export function expectedCounts({ shape, entries }) {
  const random = new Random(1);
  return shape.map((length) => {
    const weights = Float64Array.from(random.permutation(length), (place) => (place + 1) ** -ZIPF);
    const unit = entries / sum(weights);
    return Uint32Array.from(weights, (weight) => Math.round(weight * unit));
  });
}

export const planOf = (recipe, size = partitionSize(recipe.entries)) =>
  expectedCounts(recipe).map((counts, mode) => planRows(mode, counts, size));

/** For each mode, the partitions of each worker. */
export function place(plan, workers) {
  const placement = new Placement(new Map(plan.map((group, mode) => [mode, group.map(({ entries }) => entries)])));
  const names = [...Array(workers).keys()];
  placement.setWorkers(names);
  return plan.map((group, mode) => {
    placement.place(mode, [...group.keys()]);
    return names.map((worker) => group.filter((_, partition) => placement.ownerOf(mode, partition) === worker));
  });
}

/**
 * A round for each mode. Its tasks carry the factor that the round before made, less each worker's own rows.
 * `copies` is 2 under the learnt penalty, which also exchanges each cell's mean square.
 */
export function roundsOf(plan, { rank, workers, dataPlane = 'nats', copies = 1 }) {
  const owned = place(plan, workers);
  const solvedBytes = (partitions) =>
    sum(partitions.map(({ rows, split }) => (split ? 0 : 4 * copies * (rank + 1) * rows)));
  return plan.map((group, mode) => {
    const before = plan.at(mode - 1);
    const factorBytes = 4 * copies * (rank + 1) * (before.at(-1).firstRow + before.at(-1).rows);
    const entriesOf = (partitions) => sum(partitions.map(({ entries }) => entries));
    // A worker that sits this round out is sent the factor in a later one, which the model counts here.
    const others = owned.toSpliced(mode - 1, 1);
    const readers = [...Array(workers).keys()].filter((worker) => others.some((held) => held[worker].length > 0));
    const lacking = readers.map((worker) => factorBytes - solvedBytes(owned.at(mode - 1)[worker]));
    return {
      tasks: owned[mode].filter((partitions) => partitions.length > 0).length,
      heaviestShare: Math.max(...owned[mode].map(entriesOf)) / entriesOf(group),
      fromDriver: dataPlane === 'nats' ? sum(lacking) : 0,
      between: dataPlane === 'nats' ? 0 : sum(lacking),
      toDriver: solvedBytes(group),
      mostReceived: Math.max(...lacking),
      mostReturned: Math.max(...owned[mode].map(solvedBytes)),
    };
  });
}

export const totalOf = (rounds, field) => sum(rounds.map((round) => round[field]));

/** A message crosses once, and waits a round trip for each further window. */
const crossings = (bytes) => 2 * Math.max(1, Math.ceil(bytes / WINDOW_BYTES)) - 1;

/** Seconds on the network. `delay` is one way, and each machine's link carries `bytesPerSecond` in each direction. */
export function networkSeconds(rounds, { delay, bytesPerSecond }) {
  const each = (cost) => sum(rounds.map(cost));
  return {
    // Over ZeroMQ, the task is followed by a request to the peers and their answer.
    latency:
      delay * each((round) => (round.between ? 3 : crossings(round.mostReceived)) + crossings(round.mostReturned)),
    links: each((round) => Math.max(round.fromDriver, round.mostReceived) + round.toDriver) / bytesPerSecond,
  };
}

export const driverSeconds = (rounds, { perTask, perByte }) =>
  perTask * totalOf(rounds, 'tasks') + perByte * (totalOf(rounds, 'fromDriver') + totalOf(rounds, 'toDriver'));
