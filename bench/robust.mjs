// tucker-l2e on its paper's planted tensors, on the amino acids, and on a sparse workload with outliers. One thread.
//
//   node bench/robust.mjs [rank-10] [rank-25] [overfitted] [amino] [w1] [scaling]
import { readFileSync, writeFileSync } from 'node:fs';
import { openNpy } from '../dist/src/io/npy.js';
import { loadMethod } from '../dist/src/methods/registry.js';
import { Random } from '../dist/src/random.js';
import { expand } from '../dist/src/tensor/mode-products.js';
import { fit, publicData, report, scratchPath, support } from './decompositions/support.mjs';
import { workload } from './workloads.mjs';

const { completed, gaussianCp, relativeError, spoiled, truncatedGaussian, writeNpy } = support;
const CUBE = [50, 50, 50];

const costOf = ({ descentSteps = 0, iterations, seconds }) => ({ descentSteps, iterations, seconds });

async function recover(title, truth, cells, options, peers = []) {
  const path = writeNpy(scratchPath('.npy'), cells);
  for (const name of ['tucker-l2e', ...peers]) {
    const model = await fit(name, path, options);
    const found = name === 'hooi' ? orthogonalTucker(model) : completed(model);
    report(`${name}, ${title}`, { error: relativeError(found, truth), ...costOf(model) });
  }
}

function orthogonalTucker({ arrays }) {
  const factors = CUBE.map((_, mode) => arrays[`factor-${mode}`]);
  const widened = ({ shape, values }) => ({
    shape,
    rows: shape[0],
    columns: shape[1],
    values: Float64Array.from(values),
  });
  return expand(widened(arrays.core), factors.map(widened));
}

async function tucker(rank, percent, maxTau) {
  const random = new Random(1);
  const truth = truncatedGaussian(random, CUBE, rank);
  const [title, cells] = [`rank ${rank}, ${percent}% outliers`, spoiled(random, truth, percent / 100)];
  await recover(title, truth, cells, { rank }, ['hooi']);
  if (maxTau) await recover(`${title}, max tau ${maxTau}`, truth, cells, { rank, maxTau });
}

async function overfitted() {
  const random = new Random(1);
  const truth = gaussianCp(random, CUBE, 15);
  await recover('CP rank 15 fitted at 45, 25% outliers', truth, spoiled(random, truth, 0.25), { rank: 45 });
}

async function amino() {
  const path = publicData('amino-acids.npy');
  const array = await openNpy(path, 'amino acids');
  const cells = spoiled(new Random(1), { shape: array.shape, values: await array.numbers() }, 0.1, 0.2);
  const clean = completed(await fit('tucker-als', path, { rank: 3 }));
  await recover('amino acids, 10% outliers, 20% missing', clean, cells, { rank: 3 }, ['tucker-als']);
}

/** A tenth of the training values are replaced by Uniform(−10, 10), which is ten standard deviations. */
function withOutliers({ train }) {
  const [random, path] = [new Random(2), scratchPath('.tns')];
  const replace = (value) => (random.uniform() < 0.1 ? (20 * random.uniform() - 10).toFixed(5) : value);
  writeFileSync(path, readFileSync(train, 'utf8').replace(/\S+$/gm, replace));
  return path;
}

async function w1() {
  const [path, { test }] = [withOutliers(workload('w1')), workload('w1')];
  for (const name of ['tucker-l2e', 'tucker-als']) {
    const model = await fit(name, path, { rank: 10 });
    const { rmse, mae } = await (await loadMethod(name)).abilities(model).evaluate({ path: test }, () => {});
    report(`${name}, W1 with 10% outliers`, { rmse, mae, ...costOf(model) });
  }
}

/** Whole fits of W0, and of ten times its entries and the rows of its first mode. The first fit warms the compiler. */
async function scaling() {
  const few = workload('w0');
  const many = workload('w0-tenfold', {
    ...few,
    shape: few.shape.with(0, 10 * few.shape[0]),
    entries: 10 * few.entries,
  });
  const fits = [];
  for (const sized of [few, few, many]) fits.push(await fit('tucker-l2e', withOutliers(sized), { rank: 5 }));
  const [, small, large] = fits;
  report('tucker-l2e, ten times the entries', {
    seconds: large.seconds,
    ratio: large.seconds / small.seconds,
    iterations: `${small.iterations} and ${large.iterations}`,
  });
}

const benchmarks = {
  'rank-10': () => tucker(10, 25),
  'rank-25': () => tucker(25, 50, 200),
  overfitted,
  amino,
  w1,
  scaling,
};
const names = process.argv.slice(2);
for (const name of names.length > 0 ? names : Object.keys(benchmarks)) await benchmarks[name]();
