// Submits many jobs at once, and measures status latency while they train and what is left behind afterwards.
//   node bench/many-jobs.mjs [--jobs 200] [--rounds 1] [--shared-data-dir]
import { mkdtempSync, rmSync } from 'node:fs';
import { loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { jetstreamManager } from '@nats-io/jetstream';
import { Client } from '../dist/cli/client/client.js';
import { connectNats } from '../dist/proto/nats.js';
import { startLacuna, startProcess, startServer, until, writeTensor } from '../test/support/processes.mjs';
import { startNatsServer } from './nats-server.mjs';

const { values: flags } = parseArgs({
  options: {
    jobs: { type: 'string', default: '200' },
    rounds: { type: 'string', default: '1' },
    'shared-data-dir': { type: 'boolean' },
  },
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

// A server that does nothing shows how much of the latency is the machine's.
const IDLE_SERVER = `require('http').createServer((_, reply) => reply.end('{}'))
  .listen(0, '127.0.0.1', function () { console.log('port', String(this.address().port)); })`;
const [, idlePort] = await startProcess([process.execPath, '--eval', IDLE_SERVER]).says(/port (\d+)/);
const idleClient = new Client({ server: `http://127.0.0.1:${idlePort}` });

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

const latencies = { status: [], 'idle server': [] };
async function timed(name, call) {
  const asked = performance.now();
  await call();
  return latencies[name].push(performance.now() - asked);
}

/** Returns whether every job succeeded. */
async function runRound(round) {
  const began = performance.now();
  const seconds = () => ((performance.now() - began) / 1000).toFixed(1);
  const ids = await submitMany(Number(flags.jobs));
  const accepted = seconds();
  let ended;
  void Promise.all(ids.map((id) => client.wait(id))).then((jobs) => (ended = jobs));
  const peak = (table[`${round}: peak`] = await levels());
  for (let call = 1; !ended; call++) {
    await timed('status', () => client.status(ids[call % ids.length]));
    await sleep(20);
    await timed('idle server', () => idleClient.status('none'));
    await sleep(20);
    if (call % 50 > 0) continue;
    for (const [name, level] of Object.entries(await levels())) peak[name] = Math.max(peak[name], level);
  }
  const succeeded = ended.filter(({ state }) => state === 'succeeded').length;
  const times = `accepted in ${accepted} s, ended in ${seconds()} s, load average ${loadavg()[0].toFixed(1)}`;
  console.log(`round ${round}: ${succeeded} of ${ids.length} succeeded; ${times}`);
  table[`${round}: after`] = await settled();
  for (const id of ids) await client.delete(id);
  return succeeded === ids.length;
}

let passed = true;
for (let round = 1; round <= Number(flags.rounds); round++) passed = (await runRound(round)) && passed;
table['all deleted'] = await settled();

for (const [name, times] of Object.entries(latencies)) {
  times.sort((a, b) => a - b);
  const at = (share) => `${times[Math.ceil(share * times.length) - 1].toFixed(1)} ms`;
  console.log(`${name}: ${times.length} calls, median ${at(0.5)}, 99th percentile ${at(0.99)}, slowest ${at(1)}`);
}
console.table(table);
process.exit(passed ? 0 : 1);
