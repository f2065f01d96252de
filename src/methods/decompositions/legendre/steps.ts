// log q(v) is the sum of theta over the basis cells u ≤ v, less a normaliser; eta(u) is the mass of the cells v ≥ u.
import { descendingOrder, matrix, rowOf, type Matrix } from '../../../linalg/index.js';
import {
  asRows,
  defineSampleStep,
  slabsOf,
  stacked,
  stridesOf,
  tensor,
  type SampleShard,
  type Tensor,
} from '../../../samples/index.js';
import type { Factors } from '../../method.js';

export interface Domain {
  readonly skipZeros: boolean;
}

const isKept = (value: number, { skipZeros }: Domain): boolean => (skipZeros ? value > 0 : value >= 0);

/** In place, along every mode: each cell gathers those before it, or with `backwards` those after it. */
function accumulate(t: Tensor, backwards: boolean): Float64Array {
  const { values } = t;
  for (const mode of t.shape.keys()) {
    const { before, length, after } = slabsOf(t, mode);
    for (let slab = 0; slab < before; slab++) {
      const [first, end] = [slab * length * after, (slab + 1) * length * after];
      if (backwards) for (let at = end - after - 1; at >= first; at--) values[at] += values[at + after];
      else for (let at = first + after; at < end; at++) values[at] += values[at - after];
    }
  }
  return values;
}

/**
 * For each mode, each basis cell's offset in the run of slices that begins at `first`. An earlier cell counts as one of
 * the run's first slice; a later one lies past the end.
 */
function offsetsOf(indices: Uint32Array, shape: readonly number[], first: number): Float64Array[] {
  return stridesOf(shape).map((stride, mode) =>
    new Float64Array(indices.length / shape.length).map(
      (_, u) => stride * Math.max(0, indices[u * shape.length + mode] - (mode === 0 ? first : 0)),
    ),
  );
}

const positionsOf = (offsets: readonly Float64Array[]): Float64Array =>
  offsets[0].map((_, u) => offsets.reduce((cell, offset) => cell + offset[u], 0));

/** log q before normalising, over a run of slices. */
export function logModel(
  indices: Uint32Array,
  theta: Float64Array,
  shape: readonly number[],
  first: number,
): Float64Array {
  const logs = tensor(shape);
  positionsOf(offsetsOf(indices, shape, first)).forEach(
    (cell, u) => cell < logs.values.length && (logs.values[cell] += theta[u]),
  );
  return accumulate(logs, false);
}

const shardLogs = ({ x, first }: SampleShard, { indices, theta }: Factors): Float64Array =>
  logModel(indices as Uint32Array, theta as Float64Array, stacked(x).shape, first);

/** The mass above each basis cell and, if asked, above each pair of them, as a lower triangle. Overwrites `mass`. */
function massAbove(
  { x, first }: SampleShard,
  { indices }: Factors,
  mass: Float64Array,
  withPairs: boolean,
): { eta: Float64Array; pairs: Matrix } {
  const { shape } = stacked(x);
  const above = accumulate(tensor(shape, mass), true);
  const offsets = offsetsOf(indices as Uint32Array, shape, first);
  const eta = positionsOf(offsets).map((cell) => (cell < above.length ? above[cell] : 0));
  const pairs = withPairs ? matrix(eta.length, eta.length) : matrix(0, 0);
  for (let u = 0; u < pairs.rows && offsets[0][u] < above.length; u++) {
    const row = rowOf(pairs, u);
    for (const offset of offsets) for (let v = 0; v <= u; v++) row[v] += Math.max(offset[u], offset[v]);
    for (let v = 0; v <= u; v++) row[v] = above[row[v]];
  }
  return { eta, pairs };
}

export const findLargest = defineSampleStep('find-largest', ({ x, first }, _, args: Domain & { count: number }) => {
  const slices = asRows(x);
  return Array.from({ length: x.count }, (_, slice) => {
    const values = rowOf(slices, slice).map((value) => (isKept(value, args) ? value : -1));
    const best = descendingOrder(values).slice(0, args.count);
    return best.filter((cell) => values[cell] >= 0).map((cell) => (first + slice) * slices.columns + cell);
  }).flat();
});

export const sumData = defineSampleStep('sum-data', (samples, factors, domain: Domain) => {
  let [entries, total, weightedLogs] = [0, 0, 0];
  const mass = samples.x.values.map((value) => {
    if (!isKept(value, domain)) return 0;
    entries++;
    total += value;
    if (value > 0) weightedLogs += value * Math.log(value);
    return value;
  });
  return { entries, total, weightedLogs, above: massAbove(samples, factors, mass, false).eta };
});

/** The shard's part of the normaliser is exp(largest) × total. */
export const sumModel = defineSampleStep('sum-model', (samples, factors, domain: Domain) => {
  const [logs, { values }] = [shardLogs(samples, factors), samples.x];
  let [largest, total] = [-Number.MAX_VALUE, 0];
  for (let at = 0; at < logs.length; at++) if (isKept(values[at], domain) && logs[at] > largest) largest = logs[at];
  for (let at = 0; at < logs.length; at++) if (isKept(values[at], domain)) total += Math.exp(logs[at] - largest);
  return { largest, total };
});

export const sumMoments = defineSampleStep(
  'sum-moments',
  (samples, factors, args: Domain & { psi: number; total: number; withPairs: boolean }) => {
    const [mass, { values }] = [shardLogs(samples, factors), samples.x];
    let squaredError = 0;
    for (let at = 0; at < mass.length; at++) {
      const kept = isKept(values[at], args);
      mass[at] = kept ? Math.exp(mass[at] - args.psi) : 0;
      if (kept) squaredError += (values[at] - args.total * mass[at]) ** 2;
    }
    return { squaredError, ...massAbove(samples, factors, mass, args.withPairs) };
  },
);
