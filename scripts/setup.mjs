// Brings a fresh clone to a runnable state: dependencies, compiled TypeScript and native kernels.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const run = (command, ...args) => execFileSync(command, args, { cwd: root, stdio: ['ignore', 2, 2] });
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

function isInstalled([name, version]) {
  const manifests = createRequire(import.meta.url)
    .resolve.paths(name)
    .map((folder) => join(folder, name, 'package.json'));
  const found = manifests.find((path) => existsSync(path));
  return found !== undefined && readJson(found).version === version;
}

const { dependencies, devDependencies } = readJson(join(root, 'package.json'));
if (!Object.entries({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  run('npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error');
}
run(process.execPath, 'scripts/build.mjs');
if (process.argv.includes('--tests')) run(process.execPath, 'scripts/build-native.mjs', '--wide', '--optional');
if (process.argv.includes('--tests')) {
  for (const tool of ['nats', 'helm']) run(process.execPath, `scripts/install-${tool}.mjs`);
}
