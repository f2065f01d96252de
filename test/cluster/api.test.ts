// The API and its commands, on one real coordinator with a token, an allowed root and S3 storage.
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Client as S3Client } from 'minio';
import S3rver from 's3rver';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Client } from '../../cli/client/client.js';
import { methodNames } from '../../src/methods/registry.js';
import { readModel } from '../../src/model/store.js';
import { fitOf, reaches, startCluster } from '../support/cluster.js';
import { temporaryFolder } from '../support/files.js';
import { arrayDigests, runLacuna, until, writeTensor } from '../support/processes.mjs';

const env = {
  LACUNA_TOKEN: 'secret-of-the-writer',
  LACUNA_READ_TOKEN: 'secret-of-the-reader',
  LACUNA_S3_ACCESS_KEY: 'S3RVER',
  LACUNA_S3_SECRET_KEY: 'S3RVER',
};
const folder = temporaryFolder();
const root = join(folder, 'root');
let unclaimedUploads = 0;
let cluster, coordinator, client, s3Server, s3, done, digests;

const lacuna = (args, input?) => runLacuna(args, { env: { ...env, LACUNA_SERVER: coordinator.url }, input });
const call = (method, path, { token = env.LACUNA_TOKEN, json, ...more } = {}) =>
  fetch(coordinator.url + path, {
    method,
    body: json && JSON.stringify(json),
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(json && { 'content-type': 'application/json' }),
    },
    ...more,
  });
const refusal = (status, pattern) => ({ status, message: expect.stringMatching(pattern) });
/** No worker is in this pool, so the job stays queued. */
const idle = (more = {}) => fitOf('dataset:cube', 3, { pool: 'nobody', ...more });

beforeAll(async () => {
  mkdirSync(join(root, 'parts'), { recursive: true });
  const buckets = [{ name: 'open' }, { name: 'closed' }];
  s3Server = new S3rver({
    address: '127.0.0.1',
    port: 0,
    silent: true,
    directory: join(folder, 's3'),
    configureBuckets: buckets,
  });
  const { port } = await s3Server.run();
  s3 = new S3Client({
    endPoint: '127.0.0.1',
    port,
    useSSL: false,
    region: 'us-east-1',
    accessKey: 'S3RVER',
    secretKey: 'S3RVER',
  });
  cluster = await startCluster({ env });
  cluster.worker('--memory', '512M');
  coordinator = await cluster.coordinator(
    ...['--allow-root', root, '--data-dir', join(root, 'own'), '--log-level', 'debug'],
    ...['--s3-endpoint', `http://127.0.0.1:${port}`, '--s3-buckets', 'open', '--max-queued', 5, '--max-upload', '2M'],
  );
  ({ client } = coordinator);
  await coordinator.ready();
  await client.putDataset('cube', cluster.tensor);
  done = await client.wait((await client.submit(fitOf('dataset:cube'))).id);
  digests = await cluster.digestsOf(client, done.id);
});

afterAll(async () => {
  await cluster?.stop();
  await s3Server?.close();
});

describe('access', () => {
  test('without the token every /v1 route answers 401, and the read token changes nothing', async () => {
    const { paths } = await (await call('GET', '/openapi.json', { token: null })).json();
    const routes = Object.entries(paths)
      .filter(([path]) => path.startsWith('/v1') || path === '/metrics')
      .flatMap(([path, methods]) =>
        Object.keys(methods).map((method) => [method.toUpperCase(), path.replace(/{\w+}/g, 'x')]),
      );
    expect(routes.length).toBeGreaterThan(19);
    for (const [method, path] of [...routes, ['GET', '/v1/unknown'], ['GET', '/%761/jobs']]) {
      for (const token of [null, 'wrong']) {
        const response = await call(method, path, { token });
        expect(await response.json(), `${method} ${path}`).toMatchObject({ status: 401, title: 'Unauthorized' });
        expect(response.headers.get('content-type')).toMatch(/^application\/problem\+json/);
      }
      const { status } = await call(method, path, { token: env.LACUNA_READ_TOKEN });
      if (method === 'GET') expect([200, 400, 404], path).toContain(status);
      else expect(status, `${method} ${path}`).toBe(403);
    }
    for (const path of ['/healthz', '/readyz']) expect((await call('GET', path, { token: null })).status).toBe(200);
  });

  test('a path outside the root is refused, through links too, wherever a job names it', async () => {
    const outside = writeTensor(join(folder, 'root-beside.tns'));
    symlinkSync(outside, join(root, 'link.tns'));
    symlinkSync(folder, join(root, 'up'));
    symlinkSync(join(folder, 'absent'), join(root, 'dangling'));
    const paths = ['../root-beside.tns', 'link.tns', 'up/root-beside.tns', 'up/absent', 'dangling', 'own', 'own/x'];
    for (const path of [outside, ...paths.map((name) => `${root}/${name}`)]) {
      const location = `file:${path}`;
      const targets = { input: { location: 'dataset:cube', targets: location } };
      for (const more of [{ input: { location } }, { test: { location } }, { output: location }, targets]) {
        await expect(client.submit(idle(more))).rejects.toMatchObject(refusal(403, /outside the folders/));
      }
    }
    const raw = idle({ input: { location: 'dataset:cube', covariates: outside } });
    await expect(client.submit(raw)).rejects.toMatchObject(refusal(400, /is not a location/));
  });

  test('a link that appears after submission is refused when the job meets it, and costs no finished model', async () => {
    mkdirSync(join(root, 'mixed'));
    const reading = await client.submit(fitOf(`file:${root}/mixed`, 3, { pool: 'late' }));
    const writing = await client.submit(fitOf('dataset:cube', 3, { pool: 'late', output: `file:${root}/later/model` }));
    symlinkSync(cluster.tensor, join(root, 'mixed/a.tns'));
    symlinkSync(folder, join(root, 'later'));
    const worker = cluster.worker('--pool', 'late');
    const failure = (pattern) => ({ kind: 'input', message: expect.stringMatching(pattern) });
    expect((await client.wait(reading.id)).error).toEqual(failure(/a.tns is outside/));
    expect((await client.wait(writing.id)).error).toEqual(failure(/model is outside.*still gets the model/));
    expect(readdirSync(folder)).not.toContain('model');
    expect(await cluster.digestsOf(client, writing.id)).toEqual(digests);
    await worker.kill('SIGTERM');
  });

  test('a hostile name stays text, or is refused by name', async () => {
    for (const name of ['<img src=x onerror=alert(1)>', '../..', 'a.b.*.>', '=1+1 "\u2028']) {
      const { id } = await client.submit(idle({ name }));
      await client.cancel(id);
      expect((await client.wait(id)).name).toBe(name);
    }
    expect((await lacuna(['jobs'])).stdout).toContain('<img src=x onerror=alert(1)>');
    await expect(client.submit(idle({ name: 'a\x1b[2J' }))).rejects.toMatchObject(refusal(400, /^name: .*control/));
    await expect(client.submit(idle({ pool: 'a.>' }))).rejects.toMatchObject(refusal(400, /^pool: /));
    for (const name of ['a.*', '>', '../x']) {
      await expect(client.putDataset(name, cluster.tensor)).rejects.toMatchObject(refusal(400, /^name: /));
      await expect(client.logs(name)).rejects.toMatchObject(refusal(404, /there is no job/));
    }
    expect((await call('GET', `/v1/jobs/${done.id}/model/..%2F..%2Fup.pid`)).status).toBe(404);
  });
});

describe('submitting', () => {
  test('bad requests are refused with their cause', async () => {
    const cases = [
      [{ method: 'cp-alz' }, 400, /no method "cp-alz"/],
      [{ options: { rank: 100_000 } }, 400, /--rank 100000/],
      [{ priorty: 1 }, 400, /priorty/],
      [{ input: { location: 'dataset:absent' } }, 422, /no dataset:absent/],
      [{ input: { location: `file:${root}/absent.csv` } }, 400, /absent.csv: no such file/],
      [{ input: { location: 's3://open/absent.csv' } }, 400, /no such object/],
      [{ input: { location: 's3://closed/a.csv' } }, 403, /outside the buckets/],
      [{ output: 'dataset:x' }, 400, /cannot be written to/],
      [{ options: { padding: 'x'.repeat(70_000) } }, 413, /limit of 64 KiB/],
    ];
    for (const [more, status, pattern] of cases)
      await expect(client.submit(idle(more))).rejects.toMatchObject(refusal(status, pattern));
  });

  test('an upload past the limit is refused, with or without a stated length', async () => {
    mkdirSync(join(folder, 'large'));
    writeFileSync(join(folder, 'large/a.csv'), Buffer.alloc(3 << 20));
    for (const path of ['large/a.csv', 'large']) {
      await expect(client.upload(join(folder, path))).rejects.toMatchObject(refusal(413, /limit of 2 MiB/));
    }
  });

  test('one key makes one job, even at once and from fresh uploads', async () => {
    const submit = async () =>
      client.submit(idle({ input: { location: (await client.upload(cluster.tensor)).location } }), 'key');
    const jobs = await Promise.all([submit(), submit(), submit()]);
    expect(new Set([...jobs, await submit()].map(({ id }) => id)).size).toBe(1);
    await expect(client.submit(idle(), 'key')).rejects.toMatchObject(refusal(409, /another spec/));
    await client.cancel(jobs[0].id);
    // The uploads of a repeated request wait out their hour, in case it comes once more.
    unclaimedUploads += 3;
  });

  test('the queue has a limit, and pages neither skip nor repeat a job', async () => {
    const outcomes = await Promise.allSettled(Array.from({ length: 7 }, () => client.submit(idle())));
    expect(outcomes.flatMap(({ reason }) => reason?.status ?? [])).toEqual([429, 429]);
    const first = await client.jobPage({ state: 'queued', limit: 3 });
    expect(first.jobs[0].detail).toBe('waiting for a worker');
    await client.cancel(first.jobs[2].id);
    await client.delete(first.jobs[2].id);
    const second = await client.jobPage({ state: 'queued', limit: 3, cursor: first.next });
    const ids = [...first.jobs, ...second.jobs].map(({ id }) => id);
    expect(ids.sort()).toEqual(outcomes.flatMap(({ value }) => value?.id ?? []).sort());
    expect(second.next).toBeUndefined();
    for await (const { id } of client.jobs('queued')) await client.cancel(id);
  });

  test('a job that cannot fit is refused with the figures', async () => {
    const lines = Array.from({ length: 60_000 }, (_, row) => `${row + 1} ${row + 1} ${row + 1} ${row % 7}\n`);
    writeFileSync(join(root, 'wide.tns'), lines.join(''));
    const { id } = await client.submit({ ...fitOf(`file:${root}/wide.tns`), options: { rank: 256 } });
    expect((await client.wait(id)).error).toEqual({
      kind: 'memory',
      message: expect.stringMatching(/needs [\d.]+ .iB.* has /),
    });
  });
});

describe('storage', () => {
  test('a folder under the root goes in, and the model goes to S3', async () => {
    writeTensor(join(root, 'parts/part-0.tns'));
    const { id } = await client.submit(fitOf(`file:${root}/parts`, 3, { output: 's3://open/models/a' }));
    expect(await client.wait(id)).toMatchObject({ state: 'succeeded' });
    const out = join(folder, 'from-s3');
    mkdirSync(out);
    for await (const { name } of s3.listObjectsV2('open', 'models/a/'))
      await s3.fGetObject('open', name, join(out, name.slice(9)));
    expect((await readModel(out)).method).toBe('cp-als');
    expect(arrayDigests(out)).toEqual(digests);
  });

  test('an object and a prefix of S3 go in, and the model goes under the root', async () => {
    await s3.putObject('open', 'data/a b.tns', readFileSync(cluster.tensor));
    const more = { test: { location: 's3://open/data/' }, output: `file:${root}/models/b` };
    const job = await client.wait((await client.submit(fitOf('s3://open/data/a b.tns', 3, more))).id);
    expect(job).toMatchObject({ state: 'succeeded', metrics: { testRmse: expect.any(Number) } });
    expect(arrayDigests(join(root, 'models/b'))).toEqual(digests);
  });

  test("an output that holds somebody else's files is refused", async () => {
    await s3.putObject('open', 'theirs/model.json', '{"layers": []}');
    for (const output of ['s3://open/theirs', `file:${root}/parts`]) {
      await expect(client.submit(idle({ output }))).rejects.toMatchObject(refusal(400, /not a model/));
    }
    await expect(client.submit(idle({ output: 's3://open/theirs/model.json' }))).rejects.toMatchObject(
      refusal(400, /is an object/),
    );
  });

  test('a model that replaces another on S3 leaves none of its arrays, and keeps other files', async () => {
    const fitTo = async (more) =>
      client.wait((await client.submit(fitOf('s3://open/data/a b.tns', 1, { output: 's3://open/twice', ...more }))).id);
    await fitTo({});
    await s3.putObject('open', 'twice/mine.arrow', 'mine');
    const { id } = await fitTo({ method: 'hosvd', options: { rank: 1 } });
    const left = await s3.listObjectsV2('open', 'twice/').toArray();
    const wanted = [...Object.keys((await client.manifest(id)).arrays), 'mine'].map((name) => `twice/${name}.arrow`);
    expect(left.map(({ name }) => name).sort()).toEqual([...wanted, 'twice/model.json'].sort());
  });
});

describe('a job', () => {
  test('replays its events, and goes on from a Last-Event-ID', async () => {
    const events = [];
    await client.wait(done.id, (event) => events.push(event));
    expect(events.filter(({ type }) => type === 'iteration').map(({ data }) => data)).toEqual(
      (await client.manifest(done.id)).history,
    );
    expect((await client.logs(done.id)).map(({ message }) => message.split(' ')[0])).toEqual([
      'queued',
      'started',
      'training',
      'succeeded',
    ]);
    const headers = { authorization: `Bearer ${env.LACUNA_TOKEN}`, 'last-event-id': `2-${Date.now()}` };
    const rest = await (await call('GET', `/v1/jobs/${done.id}/events`, { headers })).text();
    expect(rest.match(/^event: \w+/gm)).toEqual(['event: iteration', 'event: status']);
  });

  test('predicts cells and files as "lacuna predict" does', async () => {
    const [model, parts] = [join(folder, 'downloaded'), join(folder, 'queries')];
    const query = join(parts, 'query.tns');
    mkdirSync(parts);
    writeFileSync(query, '1 2 3\n4 5 6\n');
    expect((await lacuna(['download', done.id, '--out', model])).status).toBe(0);
    const { stdout } = await runLacuna(['predict', model, query]);
    for (const path of [query, parts]) expect(await text(await client.predictFile(done.id, path))).toBe(stdout);
    const { predictions } = await client.predictCells(done.id, [[4, 5, '6']]);
    expect(predictions[0]).toBeCloseTo(Number(stdout.trim().split(',').at(-1)), 5);
    await expect(client.predictCells(done.id, [[1]])).rejects.toMatchObject({ status: 400 });
  });

  test('is watched, suspended, resumed from its checkpoint, cancelled and deleted, and leaves nothing behind', async () => {
    const { id } = await client.submit(fitOf((await client.upload(cluster.tensor)).location, 1e6));
    await reaches(client, id, 3);
    const status = await client.status(id);
    expect(status).toMatchObject({ state: 'running', detail: 'training', metrics: { trainRmse: expect.any(Number) } });
    expect(status.secondsLeft).toBeGreaterThan(1);
    expect((await client.workers())[0]).toMatchObject({ id: status.workers[0].worker, jobs: [{ job: id }] });
    expect(await (await call('GET', '/metrics')).text()).toMatch(
      `lacuna_job_metric{job_id="${id}",metric="trainRmse"}`,
    );
    await expect(client.delete(id)).rejects.toMatchObject(refusal(409, /cancel it first/));
    await expect(client.manifest(id)).rejects.toMatchObject(refusal(409, /has no model/));

    expect((await client.suspend(id)).state).toBe('suspended');
    await client.resume(id);
    await until('the resumed run', async () =>
      (await client.logs(id)).some(({ message }) => /from the checkpoint/.test(message)),
    );
    await client.suspend(id);
    expect(JSON.parse((await lacuna(['cancel', id, '--json'])).stdout)).toMatchObject({ id, state: 'cancelled' });
    await expect(client.resume(id)).rejects.toMatchObject(refusal(409, /its state is cancelled/));
    await client.delete(id);
    expect(await lacuna(['status', id])).toMatchObject({ status: 2, stderr: expect.stringMatching(/there is no job/) });

    const files = join(root, 'own', readdirSync(join(root, 'own'))[0], 'files');
    await until(
      'only the data set and the unclaimed uploads to stay',
      () => readdirSync(files).filter((name) => name.startsWith('upload')).length === 1 + unclaimedUploads,
    );
    await until(
      'the blocks to go',
      async () => !Object.keys(await cluster.streams()).some((name) => name.startsWith('OBJ_')),
    );
  });

  test('that fails for bad input exits 2, and names the file as the user does', async () => {
    writeFileSync(join(folder, 'my data.tns'), '1 1 1\n2 2 oops\n');
    const { status, stdout, stderr } = await lacuna([
      'submit',
      join(folder, 'my data.tns'),
      '--rank',
      2,
      '--wait',
      '--json',
    ]);
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(/lacuna: my data.tns.*line 2.*oops/);
  });
});

test("OpenAPI has every method's options", async () => {
  const { components } = await (await call('GET', '/openapi.json')).json();
  expect(components.schemas.JobSpec.oneOf.map(({ title }) => title)).toEqual(methodNames);
  expect(components.schemas['cp-als-options'].properties.rank.description).toBeTruthy();
});

test('the log is JSON, names jobs, and holds no secret', async () => {
  await expect(new Client({ server: coordinator.url, token: 'secret-mistyped' }).workers()).rejects.toMatchObject({
    status: 401,
  });
  await call('GET', `/v1/jobs?token=${env.LACUNA_TOKEN}`);
  await coordinator.kill('SIGTERM');
  const lines = coordinator.stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines).toContainEqual(expect.objectContaining({ job: done.id, msg: 'succeeded' }));
  expect(coordinator.stderr).not.toMatch(/secret-|S3RVER/);
});
