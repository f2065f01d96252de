// Answers that a real API server gives only under load.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { delimiter } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { KubernetesApi } from '../../../coordinator/kubernetes/api.js';
import { loadKubeconfig } from '../../../coordinator/kubernetes/kubeconfig.js';
import { PODS } from '../../../coordinator/kubernetes/objects.js';
import { temporaryFolder } from '../../support/files.js';
import { writeKubeconfig } from '../../support/kubernetes/control-plane.js';

const folder = temporaryFolder();
const THROTTLED = [429, { message: 'too many requests' }, { 'retry-after': 0 }];

/** Gives each status, body and headers in turn. */
async function apiAnswering(...answers) {
  const queries = [];
  const server = createServer(({ url }, response) => {
    const [status, body, headers] = answers.shift();
    queries.push(url.split('?')[1]);
    response.writeHead(status, headers).end(JSON.stringify(body));
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  const kubeconfig = writeKubeconfig(`${folder}/config`, { server: `http://127.0.0.1:${server.address().port}` });
  return { api: new KubernetesApi(loadKubeconfig({ kubeconfig }), 'ml'), queries };
}

test('a list is read page by page, and waits when it is throttled', async () => {
  const page = (items, metadata) => [200, { items, metadata: { resourceVersion: '7', ...metadata } }];
  const { api, queries } = await apiAnswering(page([1, 2], { continue: 'next' }), THROTTLED, page([3]));
  expect(await api.list(PODS, { labelSelector: 'a' })).toEqual({
    items: [1, 2, 3],
    metadata: { resourceVersion: '7' },
  });
  expect([queries[0], queries[2]]).toEqual(['labelSelector=a&limit=500', 'labelSelector=a&limit=500&continue=next']);
});

test('a request that stays throttled is given up', async () => {
  const { api } = await apiAnswering(...new Array(5).fill(THROTTLED));
  await expect(api.create(PODS, {})).rejects.toMatchObject({ status: 429, message: 'too many requests' });
});

test('KUBECONFIG may list a file that is not there', () => {
  const present = writeKubeconfig(`${folder}/second`, { server: 'http://127.0.0.1:1' });
  vi.stubEnv('KUBECONFIG', [`${folder}/absent`, present].join(delimiter));
  expect(loadKubeconfig().getCurrentCluster().server).toBe('http://127.0.0.1:1');
});
