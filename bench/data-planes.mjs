// Fits cp-als with about 100 MB of factors on real worker processes, once on each data plane, and prints the time and
// the bytes of an iteration.
//
//   node bench/data-planes.mjs [--workers 2,4] [--factor-megabytes 100] [--iterations 4] [--data FILE --rank R]
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { DATA_PLANES } from '../dist/proto/job-spec.js';
import { Random } from '../dist/src/random.js';
import { requireOneModel, withCluster } from './scale/cluster.mjs';
import { printTable } from './scale/figures.mjs';

const text = (fallback) => ({ type: 'string', default: fallback });
const { values: flags } = parseArgs({
  options: {
    workers: text('2,4'),
    'factor-megabytes': text('100'),
    iterations: text('4'),
    rank: text('15'),
    data: text(''),
  },
});
const rank = Number(flags.rank);

/** Two long modes with one entry for each row, so that moving the factors outweighs computing them. */
function writeData(path) {
  const rows = Math.round((Number(flags['factor-megabytes']) * 1e6) / (2 * 4 * (rank + 1)));
  const random = new Random(1);
  const lines = Array.from(
    random.permutation(rows),
    (column, row) => `${row + 1} ${column + 1} ${random.normal().toFixed(2)}\n`,
  );
  writeFileSync(path, lines.join(''));
  return path;
}

const runs = [];
await withCluster(async ({ folder, growTo, fit }) => {
  const path = flags.data || writeData(join(folder, 'wide.tns'));
  const options = { rank, lambda: 1, maxIterations: Number(flags.iterations) };
  const counts = flags.workers.split(',').map(Number);
  for (const workers of counts.sort((a, b) => a - b)) {
    await growTo(workers);
    for (const plane of DATA_PLANES) runs.push({ workers, plane, ...(await fit(path, options, plane)) });
  }
});
printTable(
  runs.map((run) => ({
    workers: run.workers,
    'data plane': run.plane,
    seconds: run.seconds,
    'CPU seconds': run.cpu,
    'MB from the driver': run.toWorkers / 1e6,
    'MB to the driver': run.fromWorkers / 1e6,
    'MB between workers': run.betweenWorkers / 1e6,
  })),
);
requireOneModel(runs);
