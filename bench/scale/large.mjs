import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../dist/cli/client/client.js';
import { runLacuna, startServer, until } from '../../test/support/processes.mjs';
import { peakMegabytes } from '../speed/programs.mjs';
import { workload } from '../workloads.mjs';
import { withNats } from './cluster.mjs';
import { printTable, record } from './figures.mjs';
import { cpuSeconds } from './usage.mjs';

const SMALL_MEMORY = '600M';
const COORDINATOR_LIMIT_MEGABYTES = 1000;
const ITERATIONS = 4;

const bytesUnder = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => statSync(join(folder, name), { throwIfNoEntry: false }))
    .reduce((bytes, status) => bytes + (status?.isFile() ? status.size : 0), 0);

async function lacunaJson(args) {
  const { status, stdout, stderr } = await runLacuna([...args, '--json']);
  if (status !== 0) throw new Error(`lacuna ${args[0]} failed: ${stderr}`);
  return JSON.parse(stdout);
}

/** Calls `look` once after each iteration of a job, until the job has succeeded. */
async function follow(client, id, look) {
  for (let seen = 0; ; await sleep(200)) {
    const job = await client.status(id);
    if (job.state === 'succeeded') return job;
    if (job.error) throw new Error(`the job failed: ${job.error.message}`);
    if (job.iteration > seen) look(job);
    seen = job.iteration;
  }
}

/** A hundred million entries through `lacuna submit`, on two workers of which one has too little memory. */
export function large() {
  const data = workload('w4');
  return withNats(async ({ folder, url, server, keep, startWorker }) => {
    const flags = ['--nats', url, '--port', 0, '--data-dir', join(folder, 'coordinator')];
    const coordinator = keep(await startServer(['coordinator', ...flags]));
    const workers = [startWorker(), startWorker({ flags: ['--memory', SMALL_MEMORY] })];
    const ids = await Promise.all(workers.map(async (worker) => (await worker.says(/"worker":"([^"]+)"/))[1]));
    await until('the coordinator to lead', async () => (await fetch(`${coordinator.url}/readyz`)).ok);

    const processes = [coordinator, server, ...workers].map(({ child }) => child.pid);
    const began = performance.now();
    const fit = ['--method', 'cp-als', '--rank', 10, '--lambda', 0.1, '--tolerance', 0, '--max-iterations', ITERATIONS];
    const { id } = await lacunaJson(['submit', data.train, ...fit, '--test', data.test, '--server', coordinator.url]);
    const marks = [];
    const spills = () => readdirSync(folder).filter((name) => !['nats', 'coordinator'].includes(name));
    const ended = await follow(new Client({ server: coordinator.url }), id, (job) => {
      const spilled = spills().reduce((bytes, name) => bytes + bytesUnder(join(folder, name)), 0);
      marks.push({ ...job, cpu: processes.map(cpuSeconds), spilled });
    });

    const [first, last] = [marks[0], marks.findLast(({ workers: loads }) => loads.length > 0)];
    const names = ['coordinator', 'nats-server', 'worker', `worker --memory ${SMALL_MEMORY}`];
    const rows = processes.map((pid, at) => ({
      process: names[at],
      'blocks MB': (last.workers.find(({ worker }) => worker === ids[at - 2])?.bytes ?? 0) / 1e6,
      'peak MB': peakMegabytes(pid),
      'CPU seconds': cpuSeconds(pid),
      'CPU seconds an iteration': (last.cpu[at] - first.cpu[at]) / (last.iteration - first.iteration),
    }));
    printTable(rows);
    printTable([
      {
        'wall seconds': (performance.now() - began) / 1000,
        'MB spilled': last.spilled / 1e6,
        'training RMSE': ended.metrics.trainRmse,
      },
    ]);
    const share = (1e6 * rows[2]['blocks MB']) / last.memory.blocks;
    record('large', { workload: data.name, computeSeconds: rows[2]['CPU seconds an iteration'] / share });
    if (rows[0]['peak MB'] > COORDINATOR_LIMIT_MEGABYTES) throw new Error('the coordinator took more than 1 GB');
  });
}
