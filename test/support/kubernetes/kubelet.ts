// Stands in for the workload controllers, the scheduler and the kubelet of one namespace. Each pod is a Pod object and
// a local process with a loopback address of its own.
import { randomBytes, randomInt } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { Informer } from '../../../coordinator/kubernetes/informer.js';
import { DEPLOYMENTS, PODS } from '../../../coordinator/kubernetes/objects.js';
import { prepareContainer } from './container.js';

const STATEFUL_SETS = { apiVersion: 'apps/v1', kind: 'StatefulSet', plural: 'statefulsets' };
const SERVICES = { apiVersion: 'v1', plural: 'services' };
const NATS_PORT = 4222;
const NO_NODE = {
  type: 'PodScheduled',
  status: 'False',
  reason: 'Unschedulable',
  message: '0/1 nodes match the selector',
};

const matches = (labels, selector) => Object.entries(selector).every(([key, value]) => labels[key] === value);

export class Kubelet {
  /** By name. */
  pods = new Map();
  /** Every pod that there has been. */
  history = [];
  /** Milliseconds added each way between workers and NATS. It stretches a job without using a processor. */
  latency = 0;
  subnet = `127.${randomInt(1, 255)}.${randomInt(256)}`;
  addresses = new Map();
  slowLinks = new Map();
  stopping = new AbortController();

  /** `kubeconfigOf(account)` gives a pod its credentials, and `claimFolder(name)` its volumes. */
  constructor(api, { folder, kubeconfigOf, claimFolder }) {
    Object.assign(this, { api, folder, kubeconfigOf, claimFolder });
    const inform = (kind, onChange) => new Informer(api, kind, { resyncSeconds: 30, onChange, onError() {} });
    this.deployments = inform(DEPLOYMENTS);
    this.statefulSets = inform(STATEFUL_SETS);
    this.podObjects = inform(PODS, ({ metadata }) => {
      if (this.pods.has(metadata.name)) this.pods.get(metadata.name).isListed = true;
    });
    for (const informer of [this.deployments, this.statefulSets, this.podObjects])
      void informer.run(this.stopping.signal);
    this.timer = setInterval(() => this.synchronize(), 100);
  }

  addressOf(name) {
    if (!this.addresses.has(name)) this.addresses.set(name, `${this.subnet}.${this.addresses.size + 1}`);
    return this.addresses.get(name);
  }

  find(selector) {
    return [...this.pods.values()].filter(({ object }) => matches(object.metadata.labels, selector));
  }

  /** The pods that a Service sends to: those that its selector picks and that pass their own readiness probe. */
  async endpoints(service) {
    const { selector } = (await this.api.get(SERVICES, service)).spec;
    const { items } = await this.api.list(PODS);
    const chosen = items.filter(({ metadata }) => matches(metadata.labels, selector) && this.pods.has(metadata.name));
    const pods = chosen.map(({ metadata }) => this.pods.get(metadata.name));
    const verdicts = await Promise.all(pods.map((pod) => this.passes(pod, 'readinessProbe')));
    return pods.filter((_, position) => verdicts[position]);
  }

  async passes({ object, address }, probe) {
    const [
      {
        ports,
        [probe]: { httpGet },
      },
    ] = object.spec.containers;
    const { containerPort } = ports.find(({ name }) => name === httpGet.port);
    const response = await fetch(`http://${address}:${containerPort}${httpGet.path}`).catch(() => undefined);
    await response?.arrayBuffer();
    return response?.ok ?? false;
  }

  logs() {
    return this.history
      .map(({ name, running, fault }) => `--- ${name}\n${fault ?? ''}${running?.stderr.slice(-2500)}`)
      .join('\n');
  }

  async stop() {
    clearInterval(this.timer);
    this.stopping.abort();
    for (const pod of this.history) pod.isEnding = true;
    await Promise.all(this.history.map(({ running }) => running?.kill()));
    for (const link of this.slowLinks.values()) link.close();
  }

  synchronize() {
    const workloads = [...this.deployments.objects.values(), ...this.statefulSets.objects.values()];
    for (const pod of this.pods.values()) {
      const owner = workloads.find(({ metadata }) => metadata.uid === pod.owner);
      const wasDeleted = pod.isListed && !this.podObjects.objects.has(pod.name);
      if (wasDeleted || JSON.stringify(owner?.spec.template) !== pod.template) this.end(pod);
    }
    for (const workload of workloads) {
      const own = [...this.pods.values()].filter(({ owner }) => owner === workload.metadata.uid);
      const { replicas = 1 } = workload.spec;
      for (const pod of own.slice(replicas)) this.end(pod);
      for (let count = own.length; count < replicas; count++) this.begin(workload);
    }
  }

  begin({ metadata: { name: stem, uid }, spec: { template, serviceName, volumeClaimTemplates = [] } }) {
    let ordinal = 0;
    while (this.pods.has(`${stem}-${ordinal}`)) ordinal++;
    const name = `${stem}-${serviceName ? ordinal : randomBytes(3).toString('hex')}`;
    const claims = volumeClaimTemplates.map(({ metadata }) => {
      return { name: metadata.name, persistentVolumeClaim: { claimName: `${metadata.name}-${name}` } };
    });
    const spec = { ...template.spec, volumes: [...template.spec.volumes, ...claims] };
    const object = { metadata: { ...template.metadata, name }, spec };
    const pod = { name, object, owner: uid, template: JSON.stringify(template), address: this.addressOf(name) };
    this.pods.set(name, pod);
    this.history.push(pod);
    this.run(pod).catch((error) => {
      pod.fault = error;
      this.end(pod);
    });
  }

  /** Starts the container again whenever it ends by itself. */
  async run(pod) {
    const { api, claimFolder, kubeconfigOf } = this;
    const created = await api.create(PODS, pod.object);
    // The one node has no labels.
    if (Object.keys(pod.object.spec.nodeSelector ?? {}).length > 0) {
      return api.replace(PODS, [pod.name, 'status'], {
        ...created,
        status: { ...created.status, conditions: [NO_NODE] },
      });
    }
    const folder = join(this.folder, pod.name);
    mkdirSync(folder, { recursive: true });
    const isWorker = pod.object.spec.containers[0].name === 'worker';
    const resolve = (host) => (isWorker ? this.slowLinkTo(this.lookUp(host)) : this.lookUp(host));
    const start = await prepareContainer(pod.object, {
      api,
      folder,
      address: pod.address,
      resolve,
      claimFolder,
      kubeconfigOf,
    });
    for (pod.starts = 0; !pod.isEnding && pod.starts < 5; pod.starts++) await (pod.running = start()).ended;
  }

  end(pod) {
    pod.isEnding = true;
    this.pods.delete(pod.name);
    pod.running?.signal('SIGTERM');
    this.api.call('DELETE', this.api.pathOf(PODS, pod.name)).catch(() => {});
  }

  /** Knows only POD.SERVICE.NAMESPACE.svc, for the pods of a StatefulSet. */
  lookUp(host) {
    const [pod, service, namespace] = host.split('.');
    const owner = this.statefulSets.objects.get(pod.replace(/-\d+$/, ''));
    if (owner?.spec.serviceName !== service || namespace !== this.api.namespace)
      throw new Error(`no such host: ${host}`);
    return this.addressOf(pod);
  }

  slowLinkTo(target) {
    const address = this.addressOf(`link to ${target}`);
    const relay = (from, to) => {
      let tail = Promise.resolve();
      const later = (step) => {
        const delay = this.latency > 0 && new Promise((resolve) => setTimeout(resolve, this.latency));
        tail = Promise.all([tail, delay]).then(step);
      };
      from.setNoDelay().on('error', () => {});
      from.on('data', (bytes) => later(() => to.write(bytes))).on('close', () => later(() => to.end()));
    };
    const accept = (near) => {
      const far = connect(NATS_PORT, target);
      relay(near, far);
      relay(far, near);
    };
    if (!this.slowLinks.has(target)) this.slowLinks.set(target, createServer(accept).listen(NATS_PORT, address));
    return address;
  }
}
