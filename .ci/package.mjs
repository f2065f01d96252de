// Installs the package as a user would, from its tarball and from its git URL, and uses it.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const { resolve } = createRequire(import.meta.url);
const scratch = mkdtempSync(join(tmpdir(), 'lacuna-package-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

// The objects of this checkout's own build spare each installation a minute of compiling.
const objects = { LACUNA_BUILD_CACHE: process.env.LACUNA_BUILD_CACHE ?? join(root, 'build/objects') };

function run(cwd, [command, ...args], env = {}) {
  const result = spawnSync(command, args, {
    cwd,
    env: { ...process.env, ...objects, ...env },
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
  assert.equal(result.status, 0, `${command} ${args.join(' ')}\n${result.stdout}${result.stderr}`);
  return result;
}

function install(name, specifier, env) {
  const folder = join(scratch, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  run(folder, ['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error', specifier], env);
  return folder;
}

const table = join(scratch, 'unemployment.csv');
const records = JSON.parse(
  readFileSync(join(dirname(resolve('vega-datasets')), '../data/unemployment-across-industries.json'), 'utf8'),
);
writeFileSync(
  table,
  ['industry,year,month,rate', ...records.map(({ series, year, month, rate }) => [series, year, month, rate])].join(
    '\n',
  ),
);

function fit(folder) {
  const { stdout, stderr } = run(folder, [
    'node_modules/.bin/lacuna',
    'fit',
    table,
    '--rank',
    '3',
    '--max-iterations',
    '20',
    '--json',
  ]);
  const { kernels, trainRmse } = JSON.parse(stdout);
  assert.ok(trainRmse < 1, `the error is ${trainRmse}, where the mean's is over 3`);
  return { native: kernels !== 'typescript', warned: stderr.includes('WARNING') };
}

function checkTypes(folder) {
  const program = [
    "import { fit } from 'lacuna-tensor';",
    "const model = await fit('table.csv', { method: 'cp-als', rank: 3 });",
    '// @ts-expect-error',
    'model.noSuchMember();',
  ];
  writeFileSync(join(folder, 'use.ts'), program.join('\n'));
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2023', 'use.ts'];
  run(folder, [process.execPath, resolve('typescript/bin/tsc'), ...flags]);
}

const packed = run(root, ['npm', 'pack', '--json', '--pack-destination', scratch]).stdout;
const [{ filename, files }] = JSON.parse(packed.slice(packed.indexOf('[')));
const strays = files
  .map(({ path }) => path)
  .filter((path) => /^(test|bench|build|examples)\/|\.test\.|\.(csv|tns|npy|npz|gz)$/.test(path));
assert.deepEqual(strays, [], 'the tarball holds tests or data');

const fromTarball = install('tarball', join(scratch, filename), { CXX: 'no-such-compiler' });
assert.deepEqual(fit(fromTarball), { native: false, warned: true }, 'with no compiler');
run(fromTarball, ['npm', 'rebuild', 'lacuna-tensor']);
assert.deepEqual(fit(fromTarball), { native: true, warned: false }, 'from the tarball');
checkTypes(fromTarball);

const fromGit = install('git', `git+${pathToFileURL(root)}`);
assert.deepEqual(fit(fromGit), { native: true, warned: false }, 'from git');
checkTypes(fromGit);
console.log('The package installs from its tarball and from git, and runs with and without a compiler.');
