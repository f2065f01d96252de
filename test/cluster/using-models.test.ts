// What users do with a cluster once jobs run: ask a model questions, tune, and watch the dashboard.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { loadModel } from '../../cli/index.js';
import { Random } from '../../src/random.js';
import { tensorOf } from '../../src/tensor/dense.js';
import { openPage } from '../support/browser.js';
import { fitOf, reaches, startCluster } from '../support/cluster.js';
import { expectClose } from '../support/matrices.js';
import { writeNpy, writeNpz } from '../support/numpy.js';
import { runLacuna, until } from '../support/processes.mjs';
import { normalBatch } from '../support/samples.js';

const env = { LACUNA_TOKEN: 'full-access', LACUNA_READ_TOKEN: 'watching' };
const MARKUP = '<img src=x onerror="document.title=1">';
const data = { location: 'dataset:ratings' };
let cluster, url, client, id, local, path;

beforeAll(async () => {
  cluster = await startCluster({ env });
  cluster.worker();
  const coordinator = await cluster.coordinator();
  await coordinator.ready();
  ({ url, client } = coordinator);
  path = join(cluster.folder, 'ratings.csv');
  const rows = readFileSync(cluster.tensor, 'utf8').replaceAll(' ', ',').replace(/^/gm, '<b>').replace(/<b>$/, '');
  writeFileSync(path, `user,film,day,rating\n${rows}`);
  await client.putDataset('ratings', path);
  ({ id } = await client.submit(fitOf(data.location, 12, { name: MARKUP, options: { rank: 2, maxIterations: 12 } })));
  await client.wait(id);
  await client.download(id, join(cluster.folder, 'model'));
  local = await loadModel(join(cluster.folder, 'model'), { onNote() {} });
});
afterAll(() => cluster?.stop());

describe("a finished job's model", () => {
  const question = { for: { user: '<b>3', day: '2' }, top: 12 };

  test('answers as its download does', async () => {
    const { rows } = await client.list(id, 'recommend', question);
    expect(rows).toEqual(await local.recommend({ ...question, seen: path }));
    expect(rows.length).toBeLessThan((await client.list(id, 'recommend', { ...question, seen: false })).rows.length);
    expect((await client.list(id, 'similar', { to: { film: 4 } })).rows).toEqual(local.similar({ to: { film: 4 } }));
    expect((await client.list(id, 'anomalies', { data })).rows).toEqual(await local.anomalies(path));
    expect((await client.evaluate(id, { data, seen: false })).scores).toEqual(
      await local.evaluate(path, { seen: false }),
    );
    expect(await client.report(id)).toBe(local.report());

    const lines = (await text(await client.csv(id, 'complete', { where: question.for }))).trim().split('\n').slice(1);
    expect(lines.sort()).toEqual(rows.map(({ film, prediction }) => `<b>3,${film},2,${prediction}`).sort());

    await local.export(join(cluster.folder, 'local.npz'));
    const response = await fetch(`${url}/v1/jobs/${id}/export.npz`, { headers: { authorization: 'Bearer watching' } });
    expect(Buffer.from(await response.arrayBuffer())).toEqual(readFileSync(join(cluster.folder, 'local.npz')));
  });

  test('rebuilds samples, if it is a model of samples', async () => {
    const x = normalBatch(new Random(1), 4, [3, 2]);
    await client.putDataset('samples', writeNpz(join(cluster.folder, 'samples.npz'), { x }));
    const samples = { location: 'dataset:samples' };
    const job = await client.submit({ method: 'mpca', options: { energy: 1 }, input: samples });
    await client.wait(job.id);
    const [header, ...lines] = (await text(await client.csv(job.id, 'reconstruct', { data: samples })))
      .trim()
      .split('\n');
    expect(header).toBe('cell_0_0,cell_0_1,cell_1_0,cell_1_1,cell_2_0,cell_2_1');
    expectClose(lines.join().split(',').map(Number), x.values);
    await expect(client.csv(id, 'reconstruct', { data })).rejects.toThrow(/has no "reconstruct"/);
  });

  test('folds in an uploaded history, and gives intervals', async () => {
    const history = join(cluster.folder, 'history.csv');
    writeFileSync(history, 'user,film,day,rating\nnew,1,1,2\nnew,2,5,1.5\n');
    const uploaded = { location: (await client.upload(history)).location };
    const answer = await text(
      await client.csv(id, 'predictions', { data: uploaded, history: uploaded, interval: 0.9 }),
    );
    const expected = ['user,film,day,lower,upper,prediction'];
    for await (const row of (await local.foldIn(history)).predictRows(history, { interval: 0.9 }))
      expected.push(Object.values(row).join());
    expect(answer.trim().split('\n')).toEqual(expected);
  });

  test('refuses a bad question, and takes no bare path for a file', async () => {
    await expect(client.list(id, 'similar', { to: { flim: 1 } })).rejects.toThrow(/did you mean "film"/);
    await expect(client.list(id, 'anomalies', { data: { location: path } })).rejects.toThrow(/is not a location/);
    await expect(client.list(id, 'anomalies', { data: { ...data, targets: path } })).rejects.toThrow(
      /is not a location/,
    );
  });
});

test('a forecast through the API is that of the library', async () => {
  const wave = ([time, row, column]) => 10 + (column + 1) * Math.sin(time + row);
  const series = writeNpy(join(cluster.folder, 'wave.npy'), tensorOf([40, 3, 2], wave));
  const out = join(cluster.folder, 'wave');
  const input = { location: (await client.upload(series)).location };
  const job = await client.submit({ method: 'mlds', options: { rank: [2, 1], season: 1, maxIterations: 8 }, input });
  await client.wait(job.id);
  await client.download(job.id, out);
  const request = { horizon: 2, interval: 0.9 };
  const rows = [...(await loadModel(out)).forecast(request)];
  expect(rows.at(-1).prediction).toBeCloseTo(wave([41, 2, 1]), 0);
  const lines = (await text(await client.csv(job.id, 'forecast', request))).trim().split('\n');
  expect(lines).toEqual(['step,index1,index2,lower,upper,prediction', ...rows.map((row) => Object.values(row).join())]);
  await expect(client.csv(job.id, 'forecast', { horizon: 0 })).rejects.toThrow('horizon');
  await expect(client.csv(id, 'forecast', request)).rejects.toThrow('forecast');
});

test('tune runs its trials as jobs, and leaves no data set behind', async () => {
  const [out, before] = [join(cluster.folder, 'tuned'), await client.datasets()];
  const args = ['tune', path, '--try', 'rank=1,3', '--max-iterations', 8, '--server', url, '--out', out, '--json'];
  const { best, trials } = JSON.parse((await runLacuna(args, { env })).stdout);
  expect(best).toEqual({ rank: 3 });
  const { jobs } = await client.jobPage();
  const scores = jobs.filter(({ name }) => name?.endsWith('trial')).map(({ metrics }) => metrics.testRmse);
  expect(scores.sort()).toEqual(trials.map((trial) => trial.scores.rmse).sort());
  expect((await loadModel(out)).arrays.weights.shape).toEqual([3]);
  expect(await client.datasets()).toEqual(before);
});

test('the dashboard shows jobs, curves, workers and factors, and cancels', async (context) => {
  const { page, errors, requests } = await openPage(context);
  const signIn = async (token) => {
    await page.getByLabel('Token').fill(token);
    await page.getByRole('button', { name: 'Sign in' }).click();
  };
  page.on('dialog', (dialog) => dialog.accept());
  await page.goto(`${url}/#${id}`);
  await signIn('wrong');
  await page.getByText('does not know that token').waitFor();
  await signIn(env.LACUNA_READ_TOKEN);

  await page.getByAltText('Factor of day').waitFor();
  expect(await page.locator('#title h2').textContent()).toBe(MARKUP);
  expect(await page.locator('.heat li').first().textContent()).toBe('<b>1');
  expect(await page.locator('main b, main img:not(.heat img)').count()).toBe(0);
  expect(
    await page
      .getByAltText('Factor of user')
      .evaluate((image) => image.decode().then(() => [image.naturalHeight, image.naturalWidth])),
  ).toEqual([12, 2]);
  expect(await page.locator('.u-legend').first().textContent()).toMatch(/train RMSE0\.\d+validation RMSE0\.\d+/);
  expect(await page.locator('#cluster').textContent()).toBe('1 worker · 1 thread');

  const long = await client.submit(fitOf(data.location, 1_000_000, { name: 'long' }));
  await reaches(client, long.id, 1);
  await page.getByRole('link', { name: /^long/ }).click();
  await page.locator('#balance .load').waitFor();
  const drawnUpTo = async () => Number(await page.locator('.u-value').first().textContent());
  const earlier = await drawnUpTo();
  await until('the curve to grow', async () => (await drawnUpTo()) > earlier);

  await page.getByRole('button', { name: 'Cancel job' }).click();
  await page.getByText('this token may only read').waitFor();
  await page.getByRole('button', { name: 'Sign out' }).click();
  await signIn(env.LACUNA_TOKEN);
  await page.getByRole('button', { name: 'Cancel job' }).click();
  await page.locator('#title .cancelled').waitFor();
  expect((await client.status(long.id)).state).toBe('cancelled');

  await page.getByRole('link', { name: MARKUP }).click();
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download report').click()]);
  expect(readFileSync(await download.path(), 'utf8')).toBe(local.report());
  expect(errors).toEqual([]);
  expect(requests.filter((address) => !address.startsWith(url) && !/^(data|blob):/.test(address))).toEqual([]);
});
