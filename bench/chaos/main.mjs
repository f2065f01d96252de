// Runs jobs through random faults, and compares each model with that of an undisturbed fit.
//   node bench/chaos/main.mjs [--jobs 20] [--faults 100] [--seed 1]
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual, parseArgs } from 'node:util';
import { Client } from '../../dist/cli/client/client.js';
import { fitEmbedded } from '../../dist/cli/embedded.js';
import { isFinished } from '../../dist/coordinator/jobs/record.js';
import { saveModel } from '../../dist/src/model/store.js';
import { Random } from '../../dist/src/random.js';
import { arrayDigests, until, writeTensor } from '../../test/support/processes.mjs';
import { faultsOf, startMembers } from './cluster.mjs';
import { createHosts, isolate } from './network.mjs';

isolate();

const number = (fallback) => ({ type: 'string', default: String(fallback) });
const { values } = parseArgs({ options: { jobs: number(20), faults: number(100), seed: number(1) } });
const [jobCount, faultCount, seed] = [values.jobs, values.faults, values.seed].map(Number);
const METHODS = ['cp-als', 'tucker-als', 'cp-ccd', 'cp-sgd', 'vest'];
const LONGEST_FAULT_SECONDS = 10;
const STALL_SECONDS = 240;

const began = performance.now();
const clock = () => ((performance.now() - began) / 1000).toFixed(0);
const random = new Random(seed);
const folder = mkdtempSync(join(tmpdir(), 'lacuna-chaos-'));
console.error(`logs are in ${folder}, and stay there if the run fails`);
const tensor = writeTensor(join(folder, 'tensor.tns'), 70);

async function planJob(index) {
  const spec = {
    method: METHODS[index % METHODS.length],
    options: { rank: 3, seed: index, tolerance: 0, maxIterations: 20 },
  };
  const { model } = await fitEmbedded({ ...spec, input: { path: tensor } }, { threads: 1 });
  await saveModel(model, join(folder, 'expected'));
  const expected = arrayDigests(join(folder, 'expected'));
  return { spec: { ...spec, dataPlane: index % 2 ? 'zeromq' : 'nats' }, iterations: model.history.length, expected };
}

const jobs = [];
while (jobs.length < jobCount) jobs.push(await planJob(jobs.length));
const allIterations = jobs.reduce((sum, { iterations }) => sum + iterations, 0);

const token = randomUUID();
const hosts = await createHosts(3);
const members = startMembers(hosts, folder, token);
const client = new Client({
  server: members.coordinators.map(({ url }) => url).join(),
  token,
  patienceSeconds: STALL_SECONDS,
});
await until('the workers', async () => (await client.workers()).length === hosts.length);

/** Jobs arrive a few ahead of their turn, so that uploads and submissions meet faults too. */
async function submitAll() {
  for (const [index, job] of jobs.entries()) {
    while (index >= listed.filter(({ state }) => isFinished(state)).length + 4) await sleep(100);
    const { location } = await client.upload(tensor);
    job.id = (await client.submit({ ...job.spec, input: { location } })).id;
  }
}

let listed = [];
let leader;
let progress = { iterations: 0, at: performance.now() };
let longestStall = 0;

/** Asks both coordinators, so that one that is frozen or cut off does not hide the other. */
async function look() {
  const ask = async (coordinator) => {
    const request = { headers: { authorization: `Bearer ${token}` }, signal: AbortSignal.timeout(2000) };
    if (!(await fetch(`${coordinator.url}/readyz`, request)).ok) throw new Error('not leading');
    return [coordinator, [...(await (await fetch(`${coordinator.url}/v1/jobs?limit=1000`, request)).json()).jobs]];
  };
  [leader, listed] = await Promise.any(members.coordinators.map(ask)).catch(() => [undefined, listed]);
  const iterations = listed.reduce((sum, { iteration }) => sum + iteration, 0);
  if (iterations > progress.iterations) progress = { iterations, at: performance.now() };
  longestStall = Math.max(longestStall, (performance.now() - progress.at) / 1000);
  if (longestStall > STALL_SECONDS)
    throw new Error(`no progress for ${STALL_SECONDS} s: ${JSON.stringify(listed.slice(0, 4))}`);
}

const faults = faultsOf(hosts, members);
const occupied = new Map();
const tally = {};
let injected = 0;

/** Faults overlap. They are paced by the jobs' progress, so that all fall while a job is running. */
function injectIfDue() {
  const isDue = injected < faultCount && progress.iterations > (0.9 * allIterations * injected) / faultCount;
  const hitsWork = ({ target }) => !members.coordinators.includes(target) || target === leader;
  const possible = faults.filter((fault) => !occupied.has(fault.resource) && hitsWork(fault));
  if (!isDue || !leader || possible.length === 0 || !listed.some(({ state }) => state === 'running')) return;
  const kinds = [...new Set(possible.map(({ kind }) => kind))];
  const kind = kinds[random.integer(kinds.length)];
  const choices = possible.filter((fault) => fault.kind === kind);
  const { target, resource, begin, heal } = choices[random.integer(choices.length)];
  const seconds = LONGEST_FAULT_SECONDS * random.uniform();
  tally[kind] = (tally[kind] ?? 0) + 1;
  console.error(
    `${new Date().toISOString()} fault ${++injected}: ${kind} (${target.name}) for ${seconds.toFixed(1)} s`,
  );
  const lasting = Promise.all([begin(), sleep(seconds * 1000)]).then(heal);
  // A process needs a moment to start, and a NATS node to catch up.
  occupied.set(
    resource,
    lasting.then(() => sleep(3000)).then(() => occupied.delete(resource)),
  );
}

let submitted = false;
void submitAll().then(() => (submitted = true));
do {
  await sleep(50);
  await look();
  injectIfDue();
} while (!submitted || !listed.every(({ state }) => isFinished(state)));
await Promise.all(occupied.values());

const verdicts = { identical: 0, different: 0, lost: 0 };
for (const { id, expected } of jobs) {
  const { state, error } = await client.wait(id).catch((cause) => ({ error: cause }));
  const fetched = state === 'succeeded' ? client.download(id, join(folder, id)) : Promise.reject(error);
  const failure = await fetched.catch((cause) => cause);
  const verdict = failure
    ? 'lost'
    : isDeepStrictEqual(arrayDigests(join(folder, id)), expected)
      ? 'identical'
      : 'different';
  if (verdict !== 'identical') console.error(`${id} is ${verdict}`, failure?.message ?? '');
  verdicts[verdict]++;
}
await look();
const everyMember = Object.values(members).flat();
const [duplicated, crashes] = [
  Math.max(0, listed.length - jobCount),
  everyMember.reduce((sum, { crashes }) => sum + crashes, 0),
];
console.table(tally);
console.log(
  `${injected} faults over ${jobCount} jobs in ${clock()} s; longest time without progress ${longestStall.toFixed(0)} s`,
);
console.log({ ...verdicts, duplicated, crashes });

const passed = verdicts.identical === jobCount && injected === faultCount && duplicated + crashes === 0;
await Promise.all(everyMember.map((member) => member.stop('SIGKILL')));
if (passed) rmSync(folder, { recursive: true });
process.exit(passed ? 0 : 1);
