import { existsSync, readFileSync } from 'node:fs';
import { request } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Client } from '../../cli/client/client.js';
import { fitOf, reaches } from '../support/cluster.js';
import { temporaryFolder } from '../support/files.js';
import { natsServerPath } from '../../scripts/programs.mjs';
import { startNats, writeCertificate } from '../support/nats.js';
import { arrayDigests, runLacuna, startLacuna, startServer, until, writeTensor } from '../support/processes.mjs';

const folder = temporaryFolder();
const tensor = writeTensor(join(folder, 'tensor.tns'));
const dataDir = ['--port', 0, '--data-dir', join(folder, 'data')];
const withNats = { env: { LACUNA_NATS_SERVER: natsServerPath() } };

async function started(args, options) {
  const running = await startServer(args, options);
  onTestFinished(() => running.kill());
  return running;
}

const isClosed = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => (socket.destroy(), resolve(false))).on('error', () =>
      resolve(true),
    );
  });

test('"up" and "submit" give the model and the JSON of "fit", and a restart keeps jobs and models', async () => {
  const up = await started(['up', '--workers', 2, ...dataDir], withNats);
  const options = [
    '--method',
    'cp-als',
    '--rank',
    2,
    '--max-iterations',
    3,
    '--test',
    tensor,
    '--threads',
    1,
    '--json',
  ];
  const local = await runLacuna(['fit', tensor, ...options, '--out', join(folder, 'local')]);
  const remote = await runLacuna(
    ['submit', '-', ...options, '--out', join(folder, 'remote'), '--wait', '--server', up.url],
    {
      input: readFileSync(tensor),
    },
  );
  expect(remote.status, remote.stderr).toBe(0);
  const timeless = (text) => JSON.parse(text, (key, value) => (/seconds$/i.test(key) ? 0 : value));
  const { id, state, ...summary } = timeless(remote.stdout);
  expect(state).toBe('succeeded');
  expect(summary).toEqual(timeless(local.stdout));
  expect(arrayDigests(join(folder, 'remote'))).toEqual(arrayDigests(join(folder, 'local')));

  const second = await runLacuna(['up', ...dataDir], withNats);
  expect(second).toMatchObject({ status: 2, stderr: expect.stringMatching(/is using .*choose another --data-dir/) });

  // Without a token, the pages of other sites must not be able to call it through the user's browser.
  const statusWith = (headers) =>
    new Promise((resolve) =>
      request(`${up.url}/v1/jobs`, { headers }, (reply) => resolve(reply.resume().statusCode)).end(),
    );
  expect(
    await Promise.all([{ origin: up.url }, { origin: 'http://site.test' }, { host: 'site.test' }].map(statusWith)),
  ).toEqual([200, 403, 403]);

  let client = new Client({ server: up.url });
  expect(await client.workers()).toHaveLength(2);
  const long = await client.submit(fitOf((await client.upload(tensor)).location, 1e6));
  await reaches(client, long.id, 3);
  expect(await up.kill('SIGINT')).toBe(0);

  const again = await started(['up', '--workers', 1, ...dataDir], withNats);
  client = new Client({ server: again.url });
  await again.says(/from the checkpoint of iteration/);
  await client.cancel(long.id);
  expect((await client.logs(long.id)).map(({ message }) => message)).toContain(
    'queued again: its coordinator is stopping',
  );
  await client.download(id, join(folder, 'again'));
  expect(arrayDigests(join(folder, 'again'))).toEqual(arrayDigests(join(folder, 'local')));

  // Its output closes only when the workers, which share it, have ended too.
  const [, natsPort] = await again.says(/nats:\/\/127.0.0.1:(\d+)/);
  await again.kill('SIGKILL');
  await until('nats-server to end', () => isClosed(Number(natsPort)));
});

test('"up" says how to install nats-server', async ({ skip }) => {
  if (existsSync('/usr/sbin/nats-server')) skip('this machine has one in /usr/sbin, which is found without PATH');
  const { status, stderr } = await runLacuna(['up', ...dataDir], { env: { PATH: folder } });
  expect([status, stderr]).toEqual([
    2,
    expect.stringMatching(/no nats-server on PATH.\nInstall it.*LACUNA_NATS_SERVER/),
  ]);
});

test('"up" refuses a LACUNA_NATS_SERVER that is not one', async () => {
  const { status, stderr } = await runLacuna(['up', ...dataDir], { env: { LACUNA_NATS_SERVER: folder } });
  expect([status, stderr]).toEqual([2, expect.stringMatching(/not a nats-server.\nInstall it.*LACUNA_NATS_SERVER/)]);
});

test('an address other than loopback needs a token', async () => {
  const { status, stderr } = await runLacuna(['up', '--host', '0.0.0.0', ...dataDir], withNats);
  expect([status, stderr]).toEqual([2, expect.stringMatching(/needs a token; set LACUNA_TOKEN/)]);
});

const SUBJECTS = ['lacuna.v1.>', 'lacuna-files-v1.>', '$KV.lacuna-records.>', '$O.>', '$JS.>', '_INBOX.>'];
const userAllowed = (subjects) => {
  const permissions = { publish: subjects, subscribe: subjects };
  return `authorization ${JSON.stringify({ users: [{ user: 'me', password: 'hush-hush', permissions }] }, null, 1)}`;
};

test('a NATS server that forbids a subject, or takes only small messages, is named as the cause', async () => {
  const nats = await startNats({ config: `max_payload: 65536\n${userAllowed(SUBJECTS.slice(1))}` });
  onTestFinished(nats.stop);
  const natsFlags = ['--nats', nats.url.replace('//', '//me:hush-hush@')];
  const worker = startLacuna(['worker', ...natsFlags]);
  onTestFinished(() => worker.kill());
  const { status, stderr } = await runLacuna(['coordinator', '--port', 0, ...natsFlags, ...dataDir]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(/max_payload is 65536/)]);
  await worker.says(/NATS refuses: Permissions Violation for Publish to .*lacuna.v1.heartbeat/);
});

test('the API and NATS both work over TLS, and the password stays out of the log', async () => {
  const { cert, key, config } = writeCertificate(folder, 'IP:127.0.0.1');
  const nats = await startNats({ config: `${config}\n${userAllowed(SUBJECTS)}` });
  onTestFinished(nats.stop);
  const natsFlags = ['--nats', nats.url.replace('//', '//me:hush-hush@'), '--nats-ca', cert];
  const coordinator = await started(['coordinator', ...natsFlags, ...dataDir, '--tls-cert', cert, '--tls-key', key]);

  await expect(new Client({ server: coordinator.url }).datasets()).rejects.toThrow(/self.signed certificate/);
  const added = await runLacuna(['datasets', 'add', 'cube', tensor, '--server', coordinator.url, '--ca', cert]);
  expect(added).toMatchObject({ status: 0, stdout: 'dataset:cube\n' });
  const worker = startLacuna(['worker', ...natsFlags]);
  onTestFinished(() => worker.kill());
  const client = new Client({ server: coordinator.url, ca: readFileSync(cert, 'utf8') });
  expect((await client.wait((await client.submit(fitOf('dataset:cube'))).id)).state).toBe('succeeded');
  expect(coordinator.stderr + worker.stderr).not.toMatch(/hush|refuses/);
});
