import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { KubeConfig } from '@kubernetes/client-node';
import { InputError, messageOf } from '../../src/errors.js';

function readFiles(paths: readonly string[]): KubeConfig {
  const files = paths.map((path) => {
    const file = new KubeConfig();
    try {
      file.loadFromFile(path);
    } catch (error) {
      // The parser's further lines quote the file, which holds credentials.
      throw new InputError(`cannot read the kubeconfig ${path}: ${messageOf(error).split('\n')[0]}`);
    }
    return file;
  });
  // As with kubectl, the first file to define a name wins. The client's own merge refuses a repeated one.
  const merged = new KubeConfig();
  merged.loadFromOptions({
    clusters: files.flatMap(({ clusters }) => clusters),
    contexts: files.flatMap(({ contexts }) => contexts),
    users: files.flatMap(({ users }) => users),
    currentContext: files.map(({ currentContext }) => currentContext).find(Boolean) ?? '',
  });
  return merged;
}

/**
 * The file given, or KUBECONFIG, or ~/.kube/config, or the pod's service account. The client's own search is not
 * used, because it ends by trying whatever listens on localhost:8080.
 */
export function loadKubeconfig({ kubeconfig, context }: { kubeconfig?: string; context?: string } = {}): KubeConfig {
  const listed = (process.env.KUBECONFIG ?? '').split(delimiter).filter(Boolean);
  // As with kubectl, a file of that list need not exist. If none does, the first is reported.
  const present = listed.some((path) => existsSync(path)) ? listed.filter((path) => existsSync(path)) : listed;
  const named = kubeconfig === undefined ? present : [kubeconfig];
  const paths = named.length > 0 ? named : [join(homedir(), '.kube/config')].filter(existsSync);
  const config = readFiles(paths);
  if (paths.length === 0) {
    if (!process.env.KUBERNETES_SERVICE_HOST) throw new InputError('there is no kubeconfig; set KUBECONFIG');
    config.loadFromCluster();
  }
  if (context !== undefined) config.setCurrentContext(context);
  if (config.getCurrentCluster()) return config;
  throw new InputError(`the kubeconfig has no context ${JSON.stringify(config.getCurrentContext())} with a cluster`);
}
