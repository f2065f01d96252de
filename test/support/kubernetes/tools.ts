// Real Helm and kubectl. They are always given a kubeconfig, so they never find a developer's own cluster.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { KUBERNETES_TOOLS } from '../../../scripts/programs.mjs';
import { packageRoot } from '../../../src/package-root.js';
import { startProcess } from '../processes.mjs';

export const CHART = join(packageRoot, 'helm');

/** The pods' addresses need Linux's wide loopback. */
export const hasTools =
  process.platform === 'linux' && Object.values(KUBERNETES_TOOLS).every(({ path }) => existsSync(path));
export const NEEDS_TOOLS = hasTools ? '' : ' (skipped: needs Linux, and micromamba, mamba or conda to install Helm)';

/** `tool` is helm3, helm4 or kubectl, and `home` takes its caches. */
export async function runTool(tool, args, { home, kubeconfig = join(home, 'no-kubeconfig'), input = '' }) {
  const { path } = KUBERNETES_TOOLS[tool];
  const running = startProcess([path, '--kubeconfig', kubeconfig, ...args], { env: { HOME: home } });
  running.child.stdin.on('error', () => {}).end(input);
  if ((await running.ended) !== 0) throw new Error(`${tool} ${args[0]}: ${running.stderr}${running.stdout}`);
  return running.stdout;
}

/** The chart's objects. A repeated key is an error, as it is to kubectl. */
export async function render(helm, home, values = {}, flags = [], release = 'lacuna') {
  const args = ['template', release, CHART, '--namespace', 'ml', '--values', '-', ...flags];
  const documents = parseAllDocuments(await runTool(helm, args, { home, input: JSON.stringify(values) }), {
    version: '1.1',
  });
  for (const { errors } of documents) if (errors.length > 0) throw errors[0];
  return documents.map((document) => document.toJS()).filter(Boolean);
}
