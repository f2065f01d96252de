// Where the tests and benchmarks find the outside programs that they run.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const build = fileURLToPath(new URL('../build', import.meta.url));

export const INSTALLED_NATS_SERVER = join(build, 'nats-server');

/** Each is a conda-forge package in an environment of its own, as the two Helms have one name. */
export const KUBERNETES_TOOLS = Object.fromEntries(
  [
    ['helm3', 'kubernetes-helm=3', 'helm'],
    ['helm4', 'kubernetes-helm=4', 'helm'],
    ['kubectl', 'kubernetes-client=1.33', 'kubectl'],
  ].map(([name, spec, program]) => {
    const prefix = join(build, 'kubernetes', name);
    return [name, { spec, prefix, path: join(prefix, 'bin', program) }];
  }),
);

export function findProgram(name, otherFolders = []) {
  const folders = [...(process.env.PATH ?? '').split(delimiter).filter(Boolean), ...otherFolders];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** Debian puts it in /usr/sbin, which only root has on PATH. */
export const knownNatsServer = () => process.env.LACUNA_NATS_SERVER || findProgram('nats-server', ['/usr/sbin', build]);

export function natsServerPath() {
  const path = knownNatsServer();
  if (!path) throw new Error('no nats-server: run "node scripts/setup.mjs --tests", or set LACUNA_NATS_SERVER');
  return path;
}
