// Private jobs on real processes: the ledger under a race and a takeover, and every road by which a figure could leave.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readSecret, writeSecret } from '../../coordinator/runs/secret.js';
import { natsStore, removeNatsStore } from '../../proto/stores/nats-store.js';
import { dpCp } from '../../src/methods/private/dp-cp.js';
import { readModel } from '../../src/model/store.js';
import { fitOf, startCluster } from '../support/cluster.js';
import { memoryStore, runInThread } from '../support/in-thread.js';
import { fingerprint } from '../support/models.js';
import { until } from '../support/processes.mjs';

const FILMS = ['dull', 'fine', 'great'];
const CAP = { epsilon: 2, delta: 1e-5, privacyUnit: 'user' };
const OPTIONS = { epsilon: 1, delta: 1e-5, privacyUnit: 'user', valueRange: [1, 5], rank: 2, maxIterations: 2 };

let cluster, worker, leader;

function write(name, lines) {
  writeFileSync(join(cluster.folder, name), `${lines.join('\n')}\n`);
  return join(cluster.folder, name);
}

function ratingsOf(users) {
  const rows = Array.from({ length: users }, (_, user) =>
    FILMS.map((film, taste) => `canary${user},${film},${2 + taste}`),
  );
  return write('ratings.csv', [
    'user,film,stars',
    ...rows.flat(),
    'canary0,canary film,5',
    'canary0,fine,canary value',
  ]);
}

const privateFit = (location, options = {}, more = {}) => ({
  method: 'dp-cp',
  options: { ...OPTIONS, labels: { film: 'dataset:films' }, ...options },
  input: { location },
  ...more,
});

const post = (path, body) =>
  fetch(leader.url + path, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  });

/** Starts a long job, and suspends it once it has loaded its input. */
async function suspended(spec) {
  const { client } = leader;
  const { id } = await client.submit(spec);
  await until('the job to be loaded', async () => (await client.status(id)).memory);
  await client.suspend(id);
  // A job is in the metrics for as long as it has a run.
  await until('the run to end', async () => !(await (await fetch(`${leader.url}/metrics`)).text()).includes(id));
  return id;
}

async function modelOf(id) {
  await leader.client.download(id, join(cluster.folder, id));
  return readModel(join(cluster.folder, id));
}

beforeAll(async () => {
  cluster = await startCluster();
  worker = cluster.worker();
  leader = await cluster.coordinator('--max-running', 3, '--allow-root', cluster.folder);
  await leader.ready();
  await leader.client.putDataset('films', write('films.txt', FILMS));
});
afterAll(() => cluster?.stop());

test('of ten jobs submitted at once against a cap that allows three, exactly three run', async () => {
  const { client } = leader;
  await client.setBudget('race', CAP);
  await client.putDataset('race', ratingsOf(20));
  const outcomes = await Promise.allSettled(
    Array.from({ length: 10 }, () => client.submit(privateFit('dataset:race'))),
  );
  const refusal = { status: 409, message: expect.stringContaining('no room for this job') };
  expect(outcomes.flatMap(({ reason }) => reason ?? [])).toMatchObject(new Array(7).fill(refusal));
  const jobs = await Promise.all(outcomes.flatMap(({ value }) => (value ? client.wait(value.id) : [])));
  expect(jobs.map(({ state }) => state)).toEqual(new Array(3).fill('succeeded'));

  // Neither forgetting a job nor replacing the data gives anything back.
  await client.delete(jobs[0].id);
  await client.deleteDataset('race');
  await client.putDataset('race', ratingsOf(21));
  await expect(client.submit(privateFit('dataset:race'))).rejects.toMatchObject(refusal);
  const { charges } = await client.budget('race');
  expect(charges.map(({ job }) => job).sort()).toEqual(jobs.map(({ id }) => id).sort());
});

test('a capped data set is the input of a private job, and nothing else', async () => {
  const { client } = leader;
  await client.putDataset('open', ratingsOf(5));
  await client.putDataset('capped', cluster.tensor);
  const { id } = await client.wait((await client.submit(privateFit('dataset:open'))).id);
  const waiting = await suspended(fitOf('dataset:capped', 1_000_000));
  await client.setBudget('capped', CAP);

  const capped = { location: 'dataset:capped' };
  const requests = [
    ['/v1/jobs', fitOf(capped.location)],
    ['/v1/jobs', fitOf('dataset:open', 3, { test: capped })],
    ['/v1/jobs', privateFit('dataset:open', { labels: { film: capped.location } })],
    [`/v1/jobs/${id}/anomalies`, { data: capped }],
    [`/v1/jobs/${id}/recommend`, { for: { user: 'canary0' }, history: capped }],
  ];
  for (const [path, body] of requests) {
    expect(await (await post(path, body)).json()).toMatchObject({
      status: 409,
      detail: expect.stringContaining('has a privacy budget'),
    });
  }
  await client.resume(waiting);
  expect((await client.wait(waiting)).error.message).toContain('has a privacy budget');
});

test('a cap holds for a file that it covers, under any of its names', async () => {
  const { client } = leader;
  const [path, link] = [write('covered.csv', [readFileSync(ratingsOf(5))]), join(cluster.folder, 'link.csv')];
  symlinkSync(path, link);
  await expect(client.setBudget('covered', { ...CAP, covers: [path] })).rejects.toThrow(/is not a location/);
  await client.setBudget('covered', { ...CAP, epsilon: 1.1, covers: [`file:${path}`] });
  const { id } = await client.wait((await client.submit(privateFit(`file:${link}`))).id);
  expect((await client.budget('covered')).charges).toMatchObject([{ job: id }]);
  await expect(client.submit(privateFit(`file:${path}`))).rejects.toThrow(/no room/);
  await expect(client.submit(fitOf(`file:${link}`))).rejects.toThrow(/has a privacy budget/);
});

test('but for times and noise, the cluster says the same of 7 users as of 431', async () => {
  const { client, url } = leader;
  const VARYING = /^(\w+At|time|sequence|seconds|loadSeconds|secondsLeft|residentBytes|checksum|mean|ridge|detail)$/;
  const steady = (value, words) =>
    words.reduce(
      (text, word) => text.replaceAll(word, '*'),
      JSON.stringify(value, (key, item) => (VARYING.test(key) ? undefined : item)),
    );
  const everything = [];
  const said = async (users) => {
    const [name, path] = [`users${users}`, ratingsOf(users)];
    const { sha256 } = await client.putDataset(name, path);
    // The location itself goes into a TensorJob's spec.
    const { location } = await client.upload(path);
    const uploaded = await client.submit(privateFit(location));
    const { id } = await client.submit(privateFit(`dataset:${name}`, { maxIterations: 12 }));
    const [events, loads] = [[], new Set()];
    const status = await client.wait(id, (event) => events.push(event));
    for (const { type, data } of events) if (type === 'status') loads.add(JSON.stringify(data.workers));
    const texts = (...paths) => Promise.all(paths.map(async (each) => (await fetch(url + each)).text()));
    const { arrays, ...manifest } = await client.manifest(id);
    const failed = await client.submit(
      privateFit(`dataset:${name}`, {}, { input: { location: `dataset:${name}`, value: 'absent' } }),
    );
    const roads = {
      status,
      loads: [...loads],
      history: await client.history(id),
      logs: await client.logs(id),
      manifest,
      files: Object.entries(arrays).map(([file, { shape, bytes }]) => [file, shape, bytes]),
      dataset: (await client.datasets()).find((dataset) => dataset.name === name),
      budget: await client.budget(name),
      error: (await client.wait(failed.id)).error,
    };
    await modelOf(id);
    const files = readdirSync(join(cluster.folder, id)).map((file) =>
      readFileSync(join(cluster.folder, id, file), 'latin1'),
    );
    const pages = await texts('/metrics', '/v1/jobs', '/v1/workers', `/v1/jobs/${id}/report`);
    const all = JSON.stringify([roads, events, files, pages, location, await client.wait(uploaded.id)]);
    expect(all).not.toContain(sha256.slice(0, 16));
    expect(all).not.toMatch(new RegExp(`"(bytes|blocks|entries)":(${statSync(path).size}|${3 * users}),`));
    everything.push(all);
    return JSON.parse(steady(roads, [id, name]));
  };
  const [few, many] = [await said(7), await said(431)];
  expect(few).toEqual(many);
  expect(many).toMatchObject({ status: { state: 'succeeded', metrics: {} }, loads: ['[]'], error: { kind: 'input' } });
  expect(many.budget.charges).toHaveLength(1);
  expect([...everything, leader.stdout, leader.stderr, worker.stdout, worker.stderr].join()).not.toContain('canary');
});

test.each([
  ['a link', (part) => symlinkSync('elsewhere', part), 'cannot be fetched whole'],
  ['packed with zstd', (part) => writeFileSync(part, Buffer.from('28b52ffd', 'hex')), 'cannot be read'],
])('a part that is %s is not named, since its folder holds a label', async (_, make, words) => {
  const { client } = leader;
  const folder = mkdtempSync(join(cluster.folder, 'parts-'));
  mkdirSync(join(folder, 'user=canary'));
  make(join(folder, 'user=canary/part-0.csv'));
  execFileSync('tar', ['-cf', `${folder}.tar`, '-C', folder, 'user=canary']);
  const { id } = await client.submit(privateFit((await client.upload(`${folder}.tar`)).location));
  const { error } = await client.wait(id);
  expect(error).toMatchObject({ kind: 'input', message: expect.stringContaining(words) });
  expect(JSON.stringify([error, await client.logs(id), leader.stderr])).not.toContain('canary');
});

test("a private job's input is never taken as what has been seen", async () => {
  const { client } = leader;
  const users = (await client.upload(write('users.txt', ['canary0', 'canary1']))).location;
  await client.putDataset('entries', ratingsOf(2));
  const job = privateFit('dataset:entries', { privacyUnit: 'entry', labels: { user: users, film: 'dataset:films' } });
  const { id } = await client.wait((await client.submit(job)).id);
  const { rows } = await (await post(`/v1/jobs/${id}/recommend`, { for: { user: 'canary1' } })).json();
  expect(rows.map(({ film }) => film).sort()).toEqual(FILMS);
});

test('a job that has lost its key is not run again with a new one', async () => {
  const { client } = leader;
  const id = await suspended(privateFit('dataset:open', { maxIterations: 500 }));
  await cluster.withNats((connection) => removeNatsStore(connection, id));
  await client.resume(id);
  expect((await client.wait(id)).error).toMatchObject({ kind: 'fit', message: expect.stringContaining('key is lost') });
});

test('after kill -9 of the coordinator, a standby gives the model of an undisturbed run, for one charge', async () => {
  const standby = await cluster.coordinator();
  await standby.says(/standing by/);
  const [path, options] = [ratingsOf(300), { maxIterations: 60, biasShare: 0.3, selectLabels: ['film'], labels: {} }];
  await leader.client.putDataset('crash', path);
  await leader.client.setBudget('crash', { ...CAP, epsilon: 1, allowSelection: true });
  const { id } = await leader.client.submit(privateFit('dataset:crash', options));
  const stop = new AbortController();
  await leader.client
    .wait(id, ({ type, data }) => type === 'iteration' && data.iteration >= 3 && stop.abort(), stop.signal)
    .catch(() => {});
  worker.signal('SIGSTOP');
  expect((await leader.client.status(id)).iteration).toBeLessThan(options.maxIterations);
  await leader.kill();
  const { key, journal } = await cluster.withNats((connection) => readSecret(natsStore(connection, id)));
  expect(journal.length).toBeGreaterThan(3);
  worker.signal('SIGCONT');
  leader = standby;
  await leader.ready();
  expect(await leader.client.wait(id)).toMatchObject({ state: 'succeeded', attempts: 2 });
  expect((await leader.client.budget('crash')).charges).toMatchObject([{ job: id }]);
  await expect(leader.client.submit(privateFit('dataset:race'))).rejects.toMatchObject({ status: 409 });

  const { arrays } = fingerprint(await modelOf(id));
  expect(arrays['factor-1'].labels).toEqual(FILMS);
  for (const workers of [1, 4]) {
    const store = memoryStore();
    await writeSecret(store, { key, journal: [] });
    const { model } = await runInThread(dpCp, path, { ...OPTIONS, ...options }, { store, workers });
    expect(fingerprint(model).arrays).toEqual(arrays);
  }
  await until(
    'the key to be deleted',
    async () => !Object.keys(await cluster.streams()).some((name) => name.includes(id)),
  );
});
