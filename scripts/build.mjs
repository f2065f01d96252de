// Compiles the package into dist/ and the kernels into build/native/. With --types, also writes declarations.
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const node = (...args) => execFileSync(process.execPath, args, { stdio: ['ignore', 2, 2] });

const { include } = JSON.parse(readFileSync('tsconfig.json', 'utf8'));
const files = readdirSync('.')
  .filter((folder) => include.includes(folder))
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, file)));

await build({
  entryPoints: files.filter((file) => file.endsWith('.ts') && !file.endsWith('.d.ts')),
  outdir: 'dist',
  outbase: '.',
  format: 'esm',
  platform: 'node',
  target: 'node20',
  logLevel: 'warning',
});
for (const asset of files.filter((file) => /\.(html|css|js|svg)$/.test(file))) {
  mkdirSync(join('dist', dirname(asset)), { recursive: true });
  copyFileSync(asset, join('dist', asset));
}
// What a deleted source left behind would go into the package, and keep a stale import working.
for (const built of readdirSync('dist', { recursive: true })) {
  const sources = [built, built.replace(/\.(js|d\.ts)$/, '.ts')];
  if (!sources.some((source) => existsSync(source))) rmSync(join('dist', built), { recursive: true, force: true });
}

node('scripts/build-native.mjs', '--optional');
if (process.argv.includes('--types')) {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  node(tsc, '--emitDeclarationOnly', '--incremental', 'false', '--tsBuildInfoFile', 'null');
}
