// The API server under test: the one that LACUNA_TEST_KUBECONFIG names, or else a fake.
import { exec } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { loadKubeconfig } from '../../../coordinator/kubernetes/kubeconfig.js';
import { startFakeApi } from './fake-api.js';

/** `cluster` is an entry as the client has it. */
export function writeKubeconfig(path, { server, caFile, caData, skipTLSVerify }, { token, namespace } = {}) {
  const trust = { 'certificate-authority': caFile, 'certificate-authority-data': caData };
  const cluster = { server, ...trust, 'insecure-skip-tls-verify': skipTLSVerify || server.startsWith('http:') };
  const config = {
    apiVersion: 'v1',
    kind: 'Config',
    'current-context': 'test',
    clusters: [{ name: 'test', cluster }],
    users: [{ name: 'test', user: { token } }],
    contexts: [{ name: 'test', context: { cluster: 'test', user: 'test', namespace } }],
  };
  writeFileSync(path, JSON.stringify(config), { mode: 0o600 });
  return path;
}

export async function openControlPlane(folder) {
  const { LACUNA_TEST_KUBECONFIG: given, LACUNA_TEST_RESTART_API_SERVER: command } = process.env;
  const fake = given ? undefined : await startFakeApi();
  const kubeconfig = given || writeKubeconfig(join(folder, 'admin.kubeconfig'), { server: fake.url });
  return {
    kubeconfig,
    config: loadKubeconfig({ kubeconfig }),
    restart: async () => (fake ? fake.restart() : command && promisify(exec)(command)),
    stop: () => fake?.stop(),
  };
}
