// Installs Helm 3, Helm 4 and kubectl from conda-forge into build/, for the chart's tests. On a machine with no conda
// client those tests skip, and say so.
import { execFileSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { findProgram, KUBERNETES_TOOLS } from './programs.mjs';

const client = ['micromamba', 'mamba', 'conda'].map((name) => findProgram(name)).find(Boolean);
const missing = Object.values(KUBERNETES_TOOLS).filter(({ path }) => !existsSync(path));

if (client && process.platform === 'linux') {
  for (const { spec, prefix } of missing) {
    rmSync(prefix, { recursive: true, force: true });
    const args = ['create', '--yes', '--quiet', '--prefix', prefix, '--override-channels', '--channel', 'conda-forge'];
    execFileSync(client, [...args, spec], { stdio: ['ignore', 2, 2] });
  }
}
