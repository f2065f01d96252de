import { afterEach, beforeEach, expect, test } from 'vitest';
import { KubernetesApi } from '../../../coordinator/kubernetes/api.js';
import { Informer } from '../../../coordinator/kubernetes/informer.js';
import { loadKubeconfig } from '../../../coordinator/kubernetes/kubeconfig.js';
import { PODS } from '../../../coordinator/kubernetes/objects.js';
import { temporaryFolder } from '../../support/files.js';
import { writeKubeconfig } from '../../support/kubernetes/control-plane.js';
import { startFakeApi } from '../../support/kubernetes/fake-api.js';
import { startFaultyProxy } from '../../support/kubernetes/faults.js';
import { until } from '../../support/processes.mjs';

const folder = temporaryFolder();
const apiAt = (server) =>
  new KubernetesApi(loadKubeconfig({ kubeconfig: writeKubeconfig(`${folder}/config`, { server }) }), 'ml');

let fake, proxy, stopping;
beforeEach(async () => {
  fake = await startFakeApi();
  proxy = await startFaultyProxy({ server: fake.url });
  stopping = new AbortController();
});
afterEach(() => [stopping.abort(), proxy.stop(), fake.stop()]);

function inform(fault, resyncSeconds, onChange) {
  proxy.choose = ({ isWatch }) => (isWatch ? fault : undefined);
  const informer = new Informer(apiAt(proxy.url), PODS, { resyncSeconds, onChange, onError() {} });
  return Object.assign(informer, { ended: informer.run(stopping.signal) });
}

test.each(['gone', 'expired', 'unavailable', 'reset', 'silent'])(
  'a deletion is noticed though every watch is %s',
  async (fault) => {
    const direct = apiAt(fake.url);
    const { metadata } = await direct.create(PODS, { metadata: { name: 'old' } });
    const seen = [];
    const informer = inform(fault, 0.3, (pod) => seen.push(informer.objects.has(pod.metadata.name)));
    await until('a watch', () => proxy.injected.length > 0);
    await direct.delete(PODS, metadata);
    await until('the deletion', () => informer.objects.size === 0);
    expect([seen[0], seen.at(-1)]).toEqual([true, false]);
  },
);

test('a watch that keeps closing is reopened ever more slowly, and the signal ends that', async () => {
  const started = performance.now();
  const informer = inform('expired', 600);
  await until('three watches', () => proxy.injected.length >= 3);
  expect(performance.now() - started).toBeGreaterThan(700);
  stopping.abort();
  await informer.ended;
});
