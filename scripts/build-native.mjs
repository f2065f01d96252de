// Builds one addon for each instruction set. Separate files keep the linker from mixing one set's inline functions
// into another's. A C++17 compiler is all it needs; with --optional, the lack of one is a warning.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const root = fileURLToPath(new URL('..', import.meta.url));
const sourceFolder = join(root, 'src/kernels/native');
const target = join(root, 'build/native');
const cache = process.env.LACUNA_BUILD_CACHE ?? join(root, 'build/objects');
const compiler = process.env.CXX ?? 'c++';
const headers = createRequire(import.meta.url)('node-api-headers').include_dir;

const common = ['-std=c++17', '-O2', '-fPIC', '-pthread', '-fvisibility=hidden', '-fno-math-errno', '-Wall'];
const sets = { portable: ['-DLACUNA_VECTOR_BYTES=16'] };
if (process.arch === 'x64') {
  sets.avx2 = ['-DLACUNA_VECTOR_BYTES=32', '-mavx2', '-mfma'];
  sets.avx512 = ['-DLACUNA_VECTOR_BYTES=64', '-mavx512f', '-mavx512vl', '-mavx512dq', '-mfma'];
}
// The AVX-512 code at its own vector width, lowered to plain instructions, so that any machine can test its logic.
if (process.argv.includes('--wide')) sets.wide = ['-DLACUNA_VECTOR_BYTES=64', '-Wno-psabi', '-O1'];

const digest = (...parts) => createHash('sha256').update(parts.join('\0')).digest('hex').slice(0, 24);

function textWithIncludes(path) {
  const text = readFileSync(path, 'utf8');
  const included = [...text.matchAll(/^#include "(.+)"/gm)].map(([, name]) => join(dirname(path), name));
  return text + included.map(textWithIncludes).join('');
}

/** Output appears whole or not at all, so that an interrupted build is never taken for a finished one. */
async function compile(args, output) {
  const partial = `${output}.${process.pid}`;
  const { stderr } = await promisify(execFile)(compiler, [...args, '-o', partial], { maxBuffer: 1 << 26 });
  process.stderr.write(stderr);
  renameSync(partial, output);
}

async function buildAll() {
  const sources = readdirSync(sourceFolder, { recursive: true }).filter((file) => file.endsWith('.cc'));
  const addons = Object.entries(sets).map(([name, flags]) => {
    const units = sources.sort().map((file) => {
      const path = join(sourceFolder, file);
      const object = join(cache, `${digest(compiler, ...common, ...flags, textWithIncludes(path))}.o`);
      return { object, args: [...common, ...flags, '-I', headers, '-c', path] };
    });
    const objects = units.map(({ object }) => object);
    return { units, objects, path: join(target, `${name}.node`), stamp: digest(...objects) };
  });
  const stale = addons.filter(
    ({ path, stamp }) =>
      ![path, `${path}.stamp`].every((file) => existsSync(file)) || readFileSync(`${path}.stamp`, 'utf8') !== stamp,
  );
  for (const folder of [target, cache]) mkdirSync(folder, { recursive: true });
  const queue = stale.flatMap(({ units }) => units).filter(({ object }) => !existsSync(object));
  if (queue.length > 0) console.error(`Compiling the native kernels (${queue.length} files)`);
  const compileQueued = async () => {
    for (let unit; (unit = queue.shift());) await compile(unit.args, unit.object);
  };
  await Promise.all(Array.from({ length: Math.min(8, availableParallelism()) }, compileQueued));
  // Never unloaded: a pool thread may outlive the JavaScript thread that loaded the addon.
  const link =
    process.platform === 'darwin' ? ['-bundle', '-undefined', 'dynamic_lookup'] : ['-shared', '-Wl,-z,nodelete'];
  for (const { objects, path, stamp } of stale) {
    await compile([...link, '-pthread', ...objects], path);
    writeFileSync(`${path}.stamp`, stamp);
  }
}

try {
  await buildAll();
} catch (error) {
  if (!process.argv.includes('--optional')) throw error;
  console.error(
    error.code === 'ENOENT' && error.path === compiler ? `No C++ compiler was found (${compiler}).` : error.message,
  );
  console.error('WARNING: the native kernels were not built. Lacuna will run on its much slower TypeScript kernels.');
}
