// Fits cp-als with about 100 MB of factors on real worker processes, once on each data plane, and prints the time and
// the bytes of an iteration. It finds nats-server through LACUNA_NATS_SERVER or PATH.
//
//   node bench/data-planes.mjs [--workers 2,4] [--factor-megabytes 100] [--iterations 4] [--data FILE --rank R]
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { findNatsServer, startLocalNats } from '../dist/cli/cluster/local-nats.js';
import { createLog } from '../dist/coordinator/log.js';
import { openClusterPool } from '../dist/coordinator/runs/cluster-pool.js';
import { runJob } from '../dist/coordinator/runs/run.js';
import { DATA_PLANES, jobSpec } from '../dist/proto/job-spec.js';
import { packageRoot } from '../dist/src/package-root.js';
import { Random } from '../dist/src/random.js';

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

/** User and system time of this process and all that descend from it, where Linux tells it. */
function cpuSeconds() {
  if (process.platform !== 'linux') return NaN;
  const processes = readdirSync('/proc').flatMap((pid) => {
    try {
      const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ').map(Number);
      return { pid: Number(pid), parent: fields[1], seconds: (fields[11] + fields[12]) / 100 };
    } catch {
      return [];
    }
  });
  const total = ({ pid, seconds }) =>
    processes.filter(({ parent }) => parent === pid).reduce((sum, child) => sum + total(child), seconds);
  return total(processes.find(({ pid }) => pid === process.pid));
}

async function measure(pool, path, dataPlane) {
  const options = { rank, lambda: 1, tolerance: 0, validation: 0, maxIterations: Number(flags.iterations) };
  const marks = [];
  const mark = ({ traffic }) => marks.push({ ...traffic, wall: performance.now() / 1000, cpu: cpuSeconds() });
  const { model } = await runJob({
    job: dataPlane,
    spec: jobSpec.parse({ method: 'cp-als', input: { path }, options, dataPlane, checkpointSeconds: 1e6 }),
    pool,
    onEvent: (event) =>
      event.type === 'iteration' ? mark(event) : event.type === 'note' && console.error(event.message),
  });
  await pool.removeJobData(dataPlane);
  // The first iteration also moves the blocks and the starting factors.
  const each = (key, unit = 1) => Number(((marks.at(-1)[key] - marks[0][key]) / (marks.length - 1) / unit).toFixed(2));
  const hash = createHash('sha256');
  for (const { values } of Object.values(model.arrays)) hash.update(values);
  return {
    seconds: each('wall'),
    'CPU seconds': each('cpu'),
    'MB to workers': each('toWorkers', 1e6),
    'MB from workers': each('fromWorkers', 1e6),
    'MB between': each('betweenWorkers', 1e6),
    model: hash.digest('hex').slice(0, 8),
  };
}

const folder = mkdtempSync(join(tmpdir(), 'lacuna-bench-'));
const server = await startLocalNats(await findNatsServer(), { dataFolder: folder, port: 0 }, createLog('warn'));
const pool = await openClusterPool({ nats: { url: server.url }, epoch: 1 });
const workers = [];
try {
  const path = flags.data || writeData(join(folder, 'wide.tns'));
  const command = [join(packageRoot, 'dist/cli/main.js'), 'worker', '--nats', server.url, '--threads', '1'];
  const table = [];
  for (const count of flags.workers
    .split(',')
    .map(Number)
    .sort((a, b) => a - b)) {
    while (workers.length < count) workers.push(spawn(process.execPath, command, { stdio: 'ignore' }));
    while (pool.workers().length < count) {
      if (workers.some(({ exitCode }) => exitCode !== null)) throw new Error('a worker did not start');
      await sleep(100);
    }
    for (const plane of DATA_PLANES) table.push({ workers: count, plane, ...(await measure(pool, path, plane)) });
  }
  console.table(table);
  if (new Set(table.map(({ model }) => model)).size > 1) throw new Error('the models differ');
} finally {
  await Promise.all(workers.map((worker) => worker.kill() && once(worker, 'exit')));
  await pool.close();
  await server.stop();
  rmSync(folder, { recursive: true });
}
