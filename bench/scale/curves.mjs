// The scaling curves of Park, Jang and Sael's VeST paper: uniformly drawn cells, and rank 3 in every mode.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadMethod } from '../../dist/src/methods/registry.js';
import { packageRoot } from '../../dist/src/package-root.js';
import { support } from '../decompositions/support.mjs';
import { median } from '../speed/programs.mjs';
import { workload } from '../workloads.mjs';
import { printTable } from './figures.mjs';
import { plot } from './plot.mjs';

/** As in the paper, it prunes from the first iteration on. */
const OPTIONS = { rank: 3, lambda: 0.1, rotate: false, sparsity: 0.9, validation: 0, tolerance: 0 };
const POWERS = [1e3, 1e4, 1e5, 1e6, 1e7].filter((size) => size <= Number(process.env.LARGEST ?? 1e6));
const CURVES = [
  { name: 'order', fixed: 'modes of 1,000; 1,000 entries', at: [3, 4, 5, 6, 7, 8, 9, 10], size: (n) => [n, 1e3, 1e3] },
  { name: 'mode length', fixed: 'order 3; as many entries', at: POWERS, logarithmic: true, size: (n) => [3, n, n] },
  { name: 'entries', fixed: 'order 3; modes of 1,000', at: POWERS, logarithmic: true, size: (n) => [3, 1e3, n] },
];

/** The median CPU seconds of an iteration, on one thread. */
async function iterationSeconds([order, length, entries]) {
  const recipe = { shape: Array(order).fill(length), entries, rank: 3, held: 0, zipf: 0 };
  const { train } = workload(`uniform-${order}-${length}-${entries}`, recipe);
  const marks = [];
  const onIteration = () => void marks.push(process.cpuUsage());
  const maxIterations = entries < 1e6 && order < 8 ? 12 : 4;
  await support.fitLocally(await loadMethod('vest'), train, { ...OPTIONS, maxIterations }, { onIteration });
  const seconds = marks.map(({ user, system }) => (user + system) / 1e6);
  return median(seconds.slice(1).map((end, before) => end - seconds[before]));
}

export async function curves() {
  // The first fits would also be timing the compiler.
  for (let fit = 0; fit < 5; fit++) await iterationSeconds([3, 1e3, 1e4]);
  const measured = [];
  for (const { size, ...curve } of CURVES) {
    const seconds = [];
    for (const at of curve.at) seconds.push(await iterationSeconds(size(at)));
    printTable(curve.at.map((at, point) => ({ [curve.name]: at, 'CPU seconds an iteration': seconds[point] })));
    measured.push({ ...curve, seconds });
  }
  writeFileSync(join(packageRoot, 'docs/scale.svg'), plot(measured));
}
