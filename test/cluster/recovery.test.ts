// Faults of the coordinator, of NATS and of storage. Each disturbed job must give the bytes of an undisturbed one.
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Objm } from '@nats-io/obj';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Client } from '../../cli/client/client.js';
import { CHECKPOINT_SLOTS } from '../../coordinator/runs/checkpoints.js';
import { unseal } from '../../proto/stores/job-store.js';
import { BUCKET_PREFIX } from '../../proto/subjects.js';
import { decodeValue } from '../../proto/values.js';
import { fitOf, reaches, startCluster } from '../support/cluster.js';
import { until, writeTensor } from '../support/processes.mjs';

const ITERATIONS = 80;
const messagesOf = async (client, id) => (await client.logs(id)).map(({ message }) => message).join('\n');

describe('in the middle of a job', () => {
  let cluster, worker, leader, undisturbed;

  const submit = async (more = {}) => {
    const { location } = await leader.client.upload(cluster.tensor);
    return (await leader.client.submit(fitOf(location, ITERATIONS, { checkpointSeconds: 0, ...more }))).id;
  };

  /** The worker is held still, so that the job cannot end before the fault however slow this test is. */
  async function disturb(fault) {
    const id = await submit();
    const stop = new AbortController();
    await leader.client
      .wait(id, ({ type, data }) => type === 'iteration' && data.iteration >= 4 && stop.abort(), stop.signal)
      .catch(() => {});
    worker.signal('SIGSTOP');
    const { iteration } = await leader.client.status(id);
    expect(iteration).toBeLessThan(ITERATIONS);
    await fault(id).finally(() => worker.signal('SIGCONT'));
    return id;
  }

  async function expectUndisturbed(id) {
    expect(await leader.client.wait(id)).toMatchObject({ state: 'succeeded', iteration: ITERATIONS });
    expect(await cluster.digestsOf(leader.client, id)).toEqual(undisturbed.digests);
  }

  beforeAll(async () => {
    cluster = await startCluster();
    worker = cluster.worker();
    leader = await cluster.coordinator('--max-running', 1);
    await leader.ready();
    const { id } = await leader.client.wait(await submit());
    undisturbed = { id, digests: await cluster.digestsOf(leader.client, id) };
  });
  afterAll(() => cluster?.stop());

  test('kill -9 of the coordinator: a standby on another disk ends its jobs, and serves its models', async () => {
    const standby = await cluster.coordinator();
    await standby.says(/standing by/);
    expect((await fetch(`${standby.url}/v1/jobs`)).status).toBe(503);
    expect((await fetch(`${standby.url}/healthz`)).status).toBe(200);
    const both = new Client({ server: `${leader.url},${standby.url}` });
    const seen = [];
    let queued, followed;
    const id = await disturb(async (running) => {
      queued = await submit();
      followed = both.wait(running, ({ type, data }) => type === 'iteration' && seen.push(data.iteration));
      await until('the first events', () => seen.length > 0);
      await leader.kill();
    });
    leader = standby;
    await expectUndisturbed(id);
    expect(await messagesOf(leader.client, id)).toMatch(/its coordinator stopped[^]*from the checkpoint/);
    await expectUndisturbed(queued);
    await expectUndisturbed(undisturbed.id);
    await followed;
    expect(seen).toEqual(Array.from({ length: ITERATIONS }, (_, position) => position + 1));
  });

  test('a coordinator that was frozen and replaced accepts nothing when it wakes, and later leads again', async () => {
    const [frozen, standby] = [leader, await cluster.coordinator()];
    let late;
    const id = await disturb(async (running) => {
      frozen.signal('SIGSTOP');
      late = fetch(`${frozen.url}/v1/jobs/${running}/cancel`, { method: 'POST' });
      await standby.ready();
      frozen.signal('SIGCONT');
    });
    expect((await late).status).toBe(503);
    leader = standby;
    await expectUndisturbed(id);
    await frozen.says(/another coordinator has taken over/);
    expect(await standby.kill('SIGTERM')).toBe(0);
    leader = frozen;
    await expectUndisturbed(id);
  });

  test('kill -9 of nats-server, then its restart', async () => {
    const id = await disturb(async (running) => {
      await cluster.nats.kill();
      await until('the coordinator to notice', async () => (await fetch(`${leader.url}/readyz`)).status === 503);
      expect((await leader.client.status(running)).state).toBe('running');
      await cluster.nats.restart();
    });
    await expectUndisturbed(id);
  });

  test('a corrupt latest checkpoint falls back to the one before, and says so', async () => {
    let latest;
    const id = await disturb(async (running) => {
      await leader.kill();
      await cluster.withNats(async (connection) => {
        const bucket = await new Objm(connection).open(BUCKET_PREFIX + running);
        const slots = [];
        for (const name of CHECKPOINT_SLOTS) {
          const bytes = await bucket.getBlob(name);
          slots.push({ name, bytes, iteration: decodeValue(unseal(name, bytes)).history.length });
        }
        [latest] = slots.sort((a, b) => b.iteration - a.iteration);
        latest.bytes[latest.bytes.length >> 1] ^= 1;
        await bucket.putBlob({ name: latest.name }, latest.bytes);
      });
    });
    leader = await cluster.coordinator();
    await leader.ready();
    await expectUndisturbed(id);
    const fallback = new RegExp(`corrupt.*falling back to the checkpoint of iteration ${latest.iteration - 1}$`, 'm');
    expect(await messagesOf(leader.client, id)).toMatch(fallback);
  });
});

describe('a full disk fails the job clearly, and harms no other', () => {
  async function expectOnlyTheLargeToFail(cluster, ...flags) {
    cluster.worker();
    const { client, ready } = await cluster.coordinator('--allow-root', cluster.folder, ...flags);
    await ready();
    const large = writeTensor(join(cluster.folder, 'large.tns'), 80);
    await expect(client.upload(large)).rejects.toMatchObject({ status: 507, message: expect.stringMatching(/full/) });

    const small = await client.submit(fitOf(`file:${cluster.tensor}`, 1e6));
    await reaches(client, small.id, 1);
    const failed = await client.wait((await client.submit(fitOf(`file:${large}`))).id);
    expect(failed.error).toEqual({ kind: 'storage', message: expect.stringMatching(/disk.* is full/) });
    await reaches(client, small.id, (await client.status(small.id)).iteration + 1);
    await client.cancel(small.id);
    const after = await client.wait((await client.submit(fitOf(`file:${cluster.tensor}`))).id);
    expect(after.state).toBe('succeeded');
  }

  test('that of NATS', async () => {
    const cluster = await startCluster({ nats: { jetstream: 'max_file_store: 2MB' } });
    onTestFinished(cluster.stop);
    await expectOnlyTheLargeToFail(cluster);
  });

  test("the coordinator's", async ({ skip }) => {
    const cluster = await startCluster();
    const disk = join(cluster.folder, 'disk');
    onTestFinished(cluster.stop);
    mkdirSync(disk);
    try {
      execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=1m', 'tmpfs', disk], { stdio: 'ignore' });
    } catch {
      skip('making a small disk needs the right to mount');
    }
    onTestFinished(() => void execFileSync('umount', ['--lazy', disk]));
    await expectOnlyTheLargeToFail(cluster, '--data-dir', disk);
  });
});
