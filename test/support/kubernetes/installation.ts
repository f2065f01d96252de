// The chart, installed by real Helm in a fresh namespace, with its pods running as local processes.
import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../../cli/client/client.js';
import { KubernetesApi } from '../../../coordinator/kubernetes/api.js';
import { loadKubeconfig } from '../../../coordinator/kubernetes/kubeconfig.js';
import { DEPLOYMENTS, EVENTS } from '../../../coordinator/kubernetes/objects.js';
import { hasEnded, TENSOR_JOBS } from '../../../coordinator/kubernetes/tensor-job.js';
import { UID_LABEL } from '../../../coordinator/kubernetes/workload.js';
import { until } from '../processes.mjs';
import { SECRETS } from './container.js';
import { openControlPlane, writeKubeconfig } from './control-plane.js';
import { startFaultyProxy } from './faults.js';
import { Kubelet } from './kubelet.js';
import { CHART, runTool } from './tools.js';

const ACCOUNTS = { apiVersion: 'v1', kind: 'ServiceAccount', plural: 'serviceaccounts' };

/** Unemployment rates from the U.S. Bureau of Labor Statistics, through the vega-datasets package. */
export function writeUnemployment(path) {
  const folder = join(dirname(createRequire(import.meta.url).resolve('vega-datasets')), '../data');
  const records = JSON.parse(readFileSync(join(folder, 'unemployment-across-industries.json'), 'utf8'));
  const rows = records.map(({ series, year, month, rate }) => `${series},${year},${month},${rate}\n`);
  writeFileSync(path, `industry,year,month,rate\n${rows.join('')}`);
  return path;
}

export class Installation {
  folder = mkdtempSync(join(tmpdir(), 'lacuna-kubernetes-'));
  namespace = `lacuna-test-${randomBytes(4).toString('hex')}`;
  /** The data volume, which is mounted at this same path, so that `file:` locations need no translation. */
  data = join(this.folder, 'data');

  /** `secrets` are made first, from their names and plain contents. */
  async start(values = {}, secrets = {}) {
    const { folder, namespace, data } = this;
    mkdirSync(data);
    this.plane = await openControlPlane(folder);
    this.cluster = this.plane.config.getCurrentCluster();
    this.proxy = await startFaultyProxy(this.cluster);
    this.admin = new KubernetesApi(this.plane.config, namespace);
    await this.admin.call('POST', '/api/v1/namespaces', {
      apiVersion: 'v1',
      kind: 'Namespace',
      metadata: { name: namespace },
    });
    await this.admin.create(ACCOUNTS, { metadata: { name: 'author' } });
    for (const [name, plain] of Object.entries(secrets)) {
      const encoded = Object.entries(plain).map(([key, value]) => [key, btoa(value)]);
      await this.admin.create(SECRETS, { metadata: { name }, data: Object.fromEntries(encoded) });
    }
    const authors = [{ kind: 'ServiceAccount', name: 'author', namespace }];
    this.values = { ...values, data: { mountPath: data, ...values.data }, jobs: { authors, ...values.jobs } };
    await this.deploy();

    this.authorKubeconfig = await this.kubeconfigOf('author', this.cluster);
    this.author = new KubernetesApi(loadKubeconfig({ kubeconfig: this.authorKubeconfig }), namespace);
    this.kubelet = new Kubelet(this.admin, {
      folder: join(folder, 'pods'),
      kubeconfigOf: (account) => this.kubeconfigOf(account, { server: this.proxy.url }),
      claimFolder: (claim) => (claim === 'lacuna-data' ? data : join(folder, 'claims', claim)),
    });
    await this.until('TensorJobs to be served', () => this.author.list(TENSOR_JOBS));
    await this.leader();
  }

  /** Installs or upgrades. The CRD outlives each release, so the next one takes it over. */
  deploy() {
    const flags = [
      '--install',
      '--values',
      '-',
      '--take-ownership',
      '--force-conflicts',
      '--disable-openapi-validation',
    ];
    return this.tool('helm4', ['upgrade', 'lacuna', CHART, ...flags], JSON.stringify(this.values));
  }

  tool(name, args, input) {
    const { folder: home, plane, namespace } = this;
    return runTool(name, [...args, '--namespace', namespace], { home, kubeconfig: plane.kubeconfig, input });
  }

  async kubeconfigOf(account, cluster) {
    const request = { apiVersion: 'authentication.k8s.io/v1', kind: 'TokenRequest', spec: {} };
    const { status } = await this.admin.call('POST', this.admin.pathOf(ACCOUNTS, account, 'token'), request);
    const path = join(this.folder, `${account}-${randomBytes(4).toString('hex')}.kubeconfig`);
    return writeKubeconfig(path, cluster, { token: status.token, namespace: this.namespace });
  }

  until(what, check) {
    // Each look is a request or several, so they are spaced out.
    return until(what, async () => (await check()) || sleep(150), 200).catch((error) => {
      throw new Error(`${error.message}\n${this.kubelet.logs()}`);
    });
  }

  /** The one pod behind the Service, once it leads, with a client for it. */
  async leader() {
    const token = atob((await this.admin.get(SECRETS, 'lacuna')).data.token);
    return this.until('a leader', async () => {
      const [pod, second] = await this.kubelet.endpoints('lacuna');
      if (!pod) return false;
      const url = `http://${pod.address}:7420`;
      return (
        !second && (await fetch(`${url}/readyz`)).ok && { pod, url, token, client: new Client({ server: url, token }) }
      );
    });
  }

  apply(name, spec) {
    return this.author.create(TENSOR_JOBS, { metadata: { name }, spec });
  }

  edit(name, spec, ...subresource) {
    return this.author.call('PATCH', this.author.pathOf(TENSOR_JOBS, name, ...subresource), { spec });
  }

  remove(name) {
    return this.author.call('DELETE', this.author.pathOf(TENSOR_JOBS, name));
  }

  get(name) {
    return this.author.get(TENSOR_JOBS, name);
  }

  /** The status, once it is of the latest spec and satisfies `check`. A TensorJob that ends otherwise is an error. */
  async status(name, check = hasEnded) {
    const status = await this.until(`${name} to satisfy ${check}`, async () => {
      const { metadata, status } = await this.get(name);
      return status?.observedGeneration === metadata.generation && (check(status) || hasEnded(status)) && status;
    });
    if (!check(status)) throw new Error(`${name} ended as ${JSON.stringify(status)}\n${this.kubelet.logs()}`);
    return status;
  }

  async workloadsOf({ metadata }) {
    return (await this.admin.list(DEPLOYMENTS, { labelSelector: `${UID_LABEL}=${metadata.uid}` })).items;
  }

  podsOf({ metadata }) {
    return this.kubelet.find({ [UID_LABEL]: metadata.uid });
  }

  /** The reasons of its Events, oldest first. */
  async eventsOf({ metadata }) {
    const own = (await this.author.list(EVENTS)).items.filter(
      ({ involvedObject }) => involvedObject.uid === metadata.uid,
    );
    return own.sort((a, b) => a.metadata.resourceVersion - b.metadata.resourceVersion).map(({ reason }) => reason);
  }

  async stop() {
    await this.kubelet?.stop();
    await this.admin?.call('DELETE', `/api/v1/namespaces/${this.namespace}`);
    this.proxy?.stop();
    this.plane?.stop();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
