// Submits many jobs at once, and measures status latency while they train and what is left behind afterwards.
//   node bench/many-jobs.mjs [--jobs 200] [--shared-data-dir]
import { mkdtempSync, rmSync } from 'node:fs';
import { loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { jetstreamManager } from '@nats-io/jetstream';
import { Client } from '../dist/cli/client/client.js';
import { connectNats } from '../dist/proto/nats.js';
import { startLacuna, startServer, until, writeTensor } from '../test/support/processes.mjs';
import { startNatsServer } from './nats-server.mjs';

const { values: flags } = parseArgs({
  options: { jobs: { type: 'string', default: '200' }, 'shared-data-dir': { type: 'boolean' } },
});
const WARM_UP_JOBS = 8;
const SETTLE_SECONDS = 30;

const folder = mkdtempSync(join(tmpdir(), 'lacuna-many-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
const tensor = writeTensor(join(folder, 'tensor.tns'), 20);
const nats = startNatsServer(join(folder, 'nats'), 'listen: "127.0.0.1:-1"');
const url = `nats://${(await nats.says(/client connections on (\S+)/))[1]}`;
for (let count = 0; count < 2; count++) startLacuna(['worker', '--nats', url, '--threads', 1]);
const own = [
  '--port',
  0,
  '--data-dir',
  join(folder, 'data'),
  ...(flags['shared-data-dir'] ? ['--shared-data-dir'] : []),
];
const coordinator = await startServer(['coordinator', '--nats', url, ...own]);
const client = new Client({ server: coordinator.url });
const { streams } = await jetstreamManager(await connectNats({ url }));
await until('the workers', async () => (await client.workers()).length === 2);

async function levels() {
  const metrics = await (await fetch(`${coordinator.url}/metrics`)).text();
  const mebibytes = (name) => Math.round(new RegExp(`^${name} (\\d+)`, 'm').exec(metrics)[1] / 2 ** 20);
  const infos = await streams.list().next();
  const kibibytes = (prefix) =>
    Math.round(
      infos.reduce((sum, { config, state }) => sum + (config.name.startsWith(prefix) ? state.bytes : 0), 0) / 1024,
    );
  return {
    'resident MiB': mebibytes('process_resident_memory_bytes'),
    'heap MiB': mebibytes('nodejs_heap_size_used_bytes'),
    'blocks, checkpoints KiB': kibibytes('OBJ_'),
    'uploads, models KiB': kibibytes('lacuna-files'),
    'records KiB': kibibytes('KV_'),
  };
}

async function submit(seed) {
  const { location } = await client.upload(tensor);
  const options = { rank: 3, lambda: 0.1, tolerance: 0, maxIterations: 5, seed };
  return (await client.submit({ method: 'cp-als', options, input: { location } })).id;
}

const submitMany = (count) => Promise.all(Array.from({ length: count }, (_, seed) => submit(seed)));
const settled = () => sleep(SETTLE_SECONDS * 1000).then(levels);

for (const id of await submitMany(WARM_UP_JOBS)) await client.wait(id).then(() => client.delete(id));
const table = { before: await settled() };

const began = performance.now();
const ids = await submitMany(Number(flags.jobs));
const acceptedSeconds = (performance.now() - began) / 1000;
const latencies = [];
let ended;
void Promise.all(ids.map((id) => client.wait(id))).then((jobs) => (ended = jobs));
for (table.peak = await levels(); !ended; await sleep(20)) {
  const asked = performance.now();
  await client.status(ids[latencies.length % ids.length]);
  if (latencies.push(performance.now() - asked) % 100 > 0) continue;
  for (const [name, level] of Object.entries(await levels())) table.peak[name] = Math.max(table.peak[name], level);
}
const [seconds, load] = [(performance.now() - began) / 1000, loadavg()[0]];
table.after = await settled();
for (const id of ids) await client.delete(id);
table['after deleting'] = await settled();

latencies.sort((a, b) => a - b);
const percentile = (share) => latencies[Math.ceil(share * latencies.length) - 1].toFixed(1);
const succeeded = ended.filter(({ state }) => state === 'succeeded').length;
console.log(
  `${succeeded} of ${ids.length} succeeded in ${seconds.toFixed(0)} s; accepted in ${acceptedSeconds.toFixed(1)} s; load average ${load.toFixed(1)}`,
);
console.log(
  `${latencies.length} status calls: median ${percentile(0.5)} ms, 99th percentile ${percentile(0.99)} ms, slowest ${percentile(1)} ms`,
);
console.table(table);
process.exit(succeeded === ids.length ? 0 : 1);
