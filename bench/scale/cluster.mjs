// A real NATS server and worker processes, with this process in the coordinator's place.
import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openClusterPool } from '../../dist/coordinator/runs/cluster-pool.js';
import { runJob } from '../../dist/coordinator/runs/run.js';
import { jobSpec } from '../../dist/proto/job-spec.js';
import { collectLessOften } from '../../dist/worker/collector.js';
import { startLacuna, until } from '../../test/support/processes.mjs';
import { startNatsServer } from '../nats-server.mjs';
import { median } from '../speed/programs.mjs';
import { treeCpuSeconds } from './usage.mjs';

/** Runs `use` with a server on `host`. Whatever it hands to `keep` is ended afterwards. */
export async function withNats(use, host = '127.0.0.1') {
  const folder = mkdtempSync(join(tmpdir(), 'lacuna-bench-'));
  const processes = [];
  const keep = (running) => (processes.push(running), running);
  try {
    const server = keep(startNatsServer(join(folder, 'nats'), `listen: "${host}:-1"`));
    const [, port] = await server.says(/client connections on \S+:(\d+)/);
    await server.says(/Server is ready/);
    const url = `nats://${host}:${port}`;
    const startWorker = ({ flags = [], prefix, nats = url } = {}) =>
      keep(startLacuna(['worker', '--nats', nats, '--threads', 1, '--scratch-dir', folder, ...flags], { prefix }));
    return await use({ folder, url, port: Number(port), server, keep, startWorker });
  } finally {
    await Promise.all(processes.map((running) => running.kill()));
    rmSync(folder, { recursive: true });
  }
}

/** The early iterations also move the blocks and compile the code, so the first quarter is left out. */
function perIteration(marks) {
  const steady = marks.slice(Math.floor(marks.length / 4));
  const mean = (key) => (steady.at(-1)[key] - steady[0][key]) / (steady.length - 1);
  const totals = ['toWorkers', 'fromWorkers', 'betweenWorkers', 'cpu', 'driverCpu'].map((key) => [key, mean(key)]);
  return { ...Object.fromEntries(totals), seconds: median(steady.slice(1).map(({ seconds }) => seconds)) };
}

/** Runs cp-als. All fits on a cluster are runs of one job, so they must have the same data, which is read once. */
async function fitOn(pool, path, options, dataPlane = 'nats') {
  const marks = [];
  const onEvent = (event) => {
    if (event.type === 'note') console.error(event.message);
    if (event.type !== 'iteration') return;
    const { user, system } = process.cpuUsage();
    const { seconds } = event.entry;
    // Reading /proc would be charged to the driver, so that time is taken off.
    const mark = { ...event.traffic, seconds, driverCpu: (user + system) / 1e6 - looking, cpu: treeCpuSeconds() };
    const spent = process.cpuUsage({ user, system });
    looking += (spent.user + spent.system) / 1e6;
    marks.push(mark);
  };
  let looking = 0;
  const exactly = { tolerance: 0, validation: 0, ...options };
  const spec = jobSpec.parse({
    method: 'cp-als',
    input: { path },
    options: exactly,
    dataPlane,
    checkpointSeconds: 1e6,
  });
  const { model } = await runJob({ job: 'bench', spec, pool, onEvent });
  const hash = createHash('sha256');
  for (const { values } of Object.values(model.arrays)) hash.update(values);
  return { ...perIteration(marks), model: hash.digest('hex').slice(0, 8) };
}

export function withCluster(use, host) {
  // As `lacuna coordinator` does.
  collectLessOften();
  return withNats(async (nats) => {
    const pool = await openClusterPool({ nats: { url: nats.url }, epoch: 1 });
    let started = 0;
    /** `settingsOf` gives those of `startWorker`, from the worker's number. */
    const growTo = async (count, settingsOf = () => ({})) => {
      while (started < count) nats.startWorker(settingsOf(started++));
      await until(`${count} workers`, () => pool.workers().length === count);
    };
    return use({ ...nats, growTo, fit: (...args) => fitOn(pool, ...args) }).finally(() => pool.close());
  }, host);
}

export function requireOneModel(runs) {
  if (new Set(runs.map(({ model }) => model)).size > 1) throw new Error('the models differ');
}
