import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { clusteringAccuracy, kMeans, nmi } from '../../dist/src/learning/index.js';
import { loadMethod } from '../../dist/src/methods/registry.js';
import { packageRoot } from '../../dist/src/package-root.js';
import { openSamples } from '../../dist/src/samples/index.js';

const folder = mkdtempSync(join(tmpdir(), 'lacuna-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true }));

// The tests' generators and in-thread executor, on top of the built package.
const toBuilt = ({ path }) => ({ path: join(packageRoot, 'dist', path.slice(path.indexOf('src/'))), external: true });
await build({
  stdin: {
    contents: [
      'local',
      'numpy',
      'planted-decompositions',
      'planted-outliers',
      'planted-subspaces',
      'planted-supervised',
    ]
      .map((name) => `export * from './${name}.ts';`)
      .join(''),
    resolveDir: join(packageRoot, 'test/support'),
  },
  bundle: true,
  format: 'esm',
  platform: 'node',
  outfile: join(folder, 'support.mjs'),
  plugins: [{ name: 'built', setup: (builder) => builder.onResolve({ filter: /\/src\// }, toBuilt) }],
});
export const support = await import(pathToFileURL(join(folder, 'support.mjs')));

let files = 0;
export const scratchPath = (ending) => join(folder, `${files++}${ending}`);
export const archive = (arrays) => support.writeNpz(scratchPath('.npz'), arrays);

export function publicData(name) {
  const path = join(process.env.LACUNA_TEST_DATA ?? join(packageRoot, '../shared/data'), 'dense', name);
  if (!existsSync(path)) throw new Error(`${name} is not here; set LACUNA_TEST_DATA to the folder of test data`);
  return path;
}

export async function readAll(path) {
  const reader = await openSamples({ path }, { targets: 'optional classes' }, () => {});
  const [samples] = await collect(reader.batches(reader.count));
  return samples;
}

export async function collect(batches) {
  const all = [];
  for await (const batch of batches) all.push(batch);
  return all;
}

/** Fits on one thread. `seconds` is processor time, loading included. */
export async function fit(name, path, options) {
  const method = await loadMethod(name);
  const before = process.cpuUsage();
  const model = await support.fitLocally(method, path, options);
  const { user, system } = process.cpuUsage(before);
  const answer = async (ability, query) => collect(method.abilities(model)[ability]({ path: query }, () => {}));
  return { ...model, ...model.metrics, answer, iterations: model.history.length, seconds: (user + system) / 1e6 };
}

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** Of each figure, over the runs. */
export const means = (runs) =>
  Object.fromEntries(Object.keys(runs[0]).map((name) => [name, mean(runs.map((run) => run[name]))]));

export const range = (count) => Array.from({ length: count }, (_, at) => at + 1);

/** In percent, over single runs of k-means. */
export function clusterScores(features, labels, runs = 10) {
  const found = range(runs).map((seed) => kMeans(features, new Set(labels).size, seed, 1).labels);
  const [accuracy, information] = [clusteringAccuracy, nmi].map(
    (score) => 100 * mean(found.map((clusters) => score(labels, clusters))),
  );
  return { accuracy, nmi: information };
}

export function report(title, figures) {
  const shown = Object.entries(figures).map(
    ([name, value]) => `${name} ${typeof value === 'number' ? +value.toPrecision(4) : value}`,
  );
  console.log(`${title}: ${shown.join(', ')}`);
}
