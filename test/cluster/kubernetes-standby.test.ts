// The chart's other shape: a standby, three NATS servers, and a bucket in place of a volume.
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Client as S3Client } from 'minio';
import S3rver from 's3rver';
import { expect, onTestFinished, test } from 'vitest';
import { PODS } from '../../coordinator/kubernetes/objects.js';
import { Installation, writeUnemployment } from '../support/kubernetes/installation.js';
import { hasTools, NEEDS_TOOLS } from '../support/kubernetes/tools.js';

const KEY = 'S3RVER';

test.runIf(hasTools)(
  `the standby takes the Service and finishes a TensorJob${NEEDS_TOOLS}`,
  { timeout: 600_000 },
  async () => {
    const site = new Installation();
    const storage = new S3rver({
      address: '127.0.0.1',
      port: 0,
      silent: true,
      directory: join(site.folder, 's3'),
      configureBuckets: [{ name: 'lake' }],
    });
    const { port } = await storage.run();
    onTestFinished(() => site.stop().then(() => storage.close()));
    const s3 = new S3Client({
      endPoint: '127.0.0.1',
      port,
      useSSL: false,
      region: 'us-east-1',
      accessKey: KEY,
      secretKey: KEY,
    });
    await s3.fPutObject('lake', 'rates.csv', writeUnemployment(join(site.folder, 'rates.csv')));
    const values = {
      coordinator: { standby: true },
      nats: { replicas: 3 },
      data: { enabled: false },
      s3: { endpoint: `http://127.0.0.1:${port}`, buckets: ['lake'], existingSecret: 's3' },
    };
    await site.start(values, { s3: { 'access-key': KEY, 'secret-key': KEY } });

    const coordinators = site.kubelet.find({ 'app.kubernetes.io/component': 'coordinator' });
    for (const pod of coordinators)
      await site.until(`${pod.name} to be ready`, () => site.kubelet.passes(pod, 'readinessProbe'));
    site.kubelet.latency = 300;
    const options = { rank: 3, lambda: 1, tolerance: 0, maxIterations: 30 };
    await site.apply('rates', {
      method: 'cp-als',
      options,
      input: { location: 's3://lake/rates.csv' },
      output: 's3://lake/model',
    });
    const { jobId } = await site.status('rates', ({ iteration }) => iteration > 0);

    // Frozen, it keeps its label until its successor takes it off.
    const { pod: first } = await site.leader();
    first.running.signal('SIGSTOP');
    const leaders = async () =>
      (await site.admin.list(PODS, { labelSelector: 'lacuna.dev/leader' })).items.map(({ metadata }) => metadata.name);
    const [second] = coordinators.filter((pod) => pod !== first);
    await site.until('the label to move', async () => (await leaders()).join() === second.name);
    first.running.signal('SIGCONT');
    site.kubelet.latency = 0;

    expect(await site.status('rates')).toMatchObject({ phase: 'Succeeded', jobId, iteration: 30 });
    expect(JSON.parse(await text(await s3.getObject('lake', 'model/model.json'))).history).toHaveLength(30);
    expect((await (await site.leader()).client.jobPage()).jobs).toHaveLength(1);
    expect(site.proxy.forbidden).toEqual([]);
  },
);
