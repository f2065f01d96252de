// A pod's container as a local process, with its own command, arguments, environment and mounted files. What the
// kernel would isolate is renamed instead: a mount path becomes a folder, and 0.0.0.0 and DNS names become addresses.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../../src/package-root.js';
import { natsServerPath } from '../../../scripts/programs.mjs';
import { forThisServer } from '../nats.js';
import { startProcess } from '../processes.mjs';

const CONFIG_MAPS = { apiVersion: 'v1', plural: 'configmaps' };
export const SECRETS = { apiVersion: 'v1', kind: 'Secret', plural: 'secrets' };

const PROGRAMS = {
  lacuna: () => [process.execPath, join(packageRoot, 'dist/cli/main.js')],
  'nats-server': () => [natsServerPath()],
};
const UNITS = { '': 1, m: 1e-3, k: 1e3, M: 1e6, G: 1e9, Ki: 2 ** 10, Mi: 2 ** 20, Gi: 2 ** 30 };

function limitOf(container, resource) {
  const [, amount, unit] = /^([\d.]+)(\w*)$/.exec(container.resources.limits[resource.replace('limits.', '')]);
  return String(Math.ceil(amount * UNITS[unit]));
}

const expand = (text, env) => text.replace(/\$\((\w+)\)/g, (whole, name) => env[name] ?? whole);

async function environmentOf(api, { metadata, spec }, address) {
  const [container] = spec.containers;
  const env = {};
  for (const { name, value, valueFrom: { fieldRef, resourceFieldRef, secretKeyRef } = {} } of container.env) {
    if (fieldRef) env[name] = { 'metadata.name': metadata.name, 'status.podIP': address }[fieldRef.fieldPath];
    else if (resourceFieldRef) env[name] = limitOf(container, resourceFieldRef.resource);
    else if (!secretKeyRef) env[name] = expand(value, env);
    else {
      const encoded = (await api.get(SECRETS, secretKeyRef.name))?.data[secretKeyRef.key];
      if (encoded) env[name] = Buffer.from(encoded, 'base64').toString();
      else if (!secretKeyRef.optional) throw new Error(`there is no ${secretKeyRef.key} in ${secretKeyRef.name}`);
    }
  }
  return env;
}

/** Prepares a pod's files, and gives a function that starts its container. */
export async function prepareContainer(pod, { api, folder, address, resolve, claimFolder, kubeconfigOf }) {
  const { volumes, containers, automountServiceAccountToken, serviceAccountName } = pod.spec;
  const [container] = containers;
  const mounts = container.volumeMounts.map(({ name, mountPath }) => {
    const volume = volumes.find((candidate) => candidate.name === name);
    const claim = volume.persistentVolumeClaim?.claimName;
    return { mountPath, volume, local: claim ? claimFolder(claim) : join(folder, name) };
  });
  const anyMount = new RegExp(`(?<![\\w/])(${mounts.map(({ mountPath }) => mountPath).join('|')})(?![\\w-])`, 'g');
  const localize = (text) =>
    text
      .replace(anyMount, (path) => mounts.find(({ mountPath }) => mountPath === path).local)
      .replaceAll('0.0.0.0', address);
  const resolveNames = (text) => text.replace(/[\w.-]+\.svc\b/g, resolve);

  for (const { volume, local } of mounts) {
    mkdirSync(local, { recursive: true });
    const files = volume.configMap ? (await api.get(CONFIG_MAPS, volume.configMap.name)).data : {};
    for (const [name, content] of Object.entries(files))
      writeFileSync(join(local, name), localize(forThisServer(content)));
  }
  const given = await environmentOf(api, pod, address);
  const env = Object.fromEntries(Object.entries(given).map(([name, value]) => [name, resolveNames(localize(value))]));
  // In place of the mounted token. A pod without one gets a path to nothing, so that it cannot find the developer's.
  env.KUBECONFIG =
    automountServiceAccountToken === false ? join(folder, 'none') : await kubeconfigOf(serviceAccountName);
  const [program, ...args] = [...container.command, ...container.args].map((word) =>
    resolveNames(localize(expand(word, given))),
  );
  return () => startProcess([...PROGRAMS[program](), ...args], { env, cwd: folder });
}
