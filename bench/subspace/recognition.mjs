import { rmSync } from 'node:fs';
import { accuracy, nearestNeighbours } from '../../dist/src/learning/index.js';
import * as la from '../../dist/src/linalg/index.js';
import { loadMethod } from '../../dist/src/methods/registry.js';
import { learntMatrices, project } from '../../dist/src/samples/index.js';
import { archive, fit, mean, publicData, range, readAll, report } from '../decompositions/support.mjs';
import { featuresOf, randomSplit, split, timedFit } from './support.mjs';

const COUNTS = [5, 10, 15, 20, 25, 32, 40, 50, 70, 100, 140, 200, 300, 600];

/** Published accuracies for 2, 5 and 10 training images of each object, and our settings within the paper's ranges. */
const COIL = {
  mpca: { paper: [73.86, 83.63, 90.69], options: () => ({ maxIterations: 1 }) },
  // Plain PCA is mpca on flattened images. It shows whether our data and splits are like the paper's.
  pca: { paper: [73.84, 85.16, 92.13], options: () => ({ maxIterations: 1 }), method: 'mpca', shape: [1024] },
  umpca: { paper: [77.22, 86.05, 91.56], options: () => ({ rank: 32 }) },
  'prota-vcr': {
    paper: [76.64, 89.92, 94.74],
    options: async (path) => ({ rank: 300, gamma: 10 * (await fit('prota', path, { rank: 1 })).noiseVariance }),
  },
  'prota-mcr': { paper: [77.11, 90.66, 95.61], options: (_, samples) => ({ rank: 200, gamma: 5 * samples }) },
  'prota-bcr': {
    paper: [76.54, 90.07, 95.3],
    options: (_, samples) => ({ rank: 200, gamma: 5 * samples, maxIterations: 200 }),
  },
};

/** In percent: the nearest neighbour's accuracy on each of COUNTS first features, in the given order. */
function accuracyByCount(sides, order) {
  const [training, test] = sides;
  return COUNTS.map((count) => {
    const [gallery, queries] = sides.map(({ features }) => la.selectColumns(features, order.slice(0, count)));
    const found = Array.from(nearestNeighbours(queries, gallery, 1).indices, (item) => training.y[item]);
    return 100 * accuracy(test.y, found);
  });
}

const meanCurve = (curves) => COUNTS.map((_, at) => mean(curves.map((curve) => curve[at])));

/** Calls `measure` with each method and number of training images, and the paths and classes of that number's splits. */
async function overCoil(runs, methods, measure) {
  const samples = await readAll(publicData('coil20.npz'));
  for (const [column, each] of [2, 5, 10].entries()) {
    for (const name of methods) {
      const { paper, options, method = name, shape = samples.x.shape } = COIL[name];
      const splits = range(runs).map((run) =>
        randomSplit(samples, each, 100 + run).map(({ x, y }) => ({ path: archive({ x: { ...x, shape }, y }), y })),
      );
      report(`COIL-20, ${name}, ${each} each`, { ...(await measure(method, splits, options)), paper: paper[column] });
      for (const { path } of splits.flat()) rmSync(path);
    }
  }
}

// As in the paper, the figure is the mean over random splits at the best number of features, ranked by Fisher score.
export const coil = (runs, methods = Object.keys(COIL)) =>
  overCoil(runs, methods, async (name, splits, optionsFor) => {
    const [ranked, unranked] = [[], []];
    for (const sides of splits) {
      const [{ path, y }] = sides;
      const model = await fit(name, path, { features: COUNTS.at(-1), ...(await optionsFor(path, y.length)) });
      const encoded = [];
      for (const side of sides) encoded.push({ ...side, features: await featuresOf(model, side.path) });
      const order = model.arrays['gallery-features'].values;
      ranked.push(accuracyByCount(encoded, order));
      unranked.push(accuracyByCount(encoded, order.toSorted()));
    }
    const means = meanCurve(ranked);
    return {
      ours: Math.max(...means),
      features: COUNTS[la.argMax(means)],
      'with all features': means.at(-1),
      "in the method's own order": Math.max(...meanCurve(unranked)),
    };
  });

/** The same splits with no option given, so that nothing is chosen by the test images. */
export const objects = (runs, methods = Object.keys(COIL)) =>
  overCoil(runs, methods, async (name, splits) => {
    const found = [];
    for (const sides of splits)
      found.push(
        (
          await scored(
            name,
            sides.map(({ path }) => path),
          )
        ).accuracy,
      );
    return { ours: mean(found) };
  });

async function scored(name, [training, test], options = {}) {
  const model = await fit(name, training, options);
  const scores = await (await loadMethod(name)).abilities(model).evaluate({ path: test }, () => {});
  return { accuracy: 100 * scores.accuracy, iterations: model.iterations, seconds: model.seconds };
}

const halves = async (name, isTraining) => split(await readAll(publicData(name)), isTraining).map(archive);
const digits = () => halves('mnist-10k.npz', (sample) => sample < 8000);
const isEvenNumbered = (sample) => sample % 2 === 1;

/** Published errors, from 60,000 training images. */
const NETWORKS = {
  tfnn: { paper: 1.75, flags: '--method tfnn' },
  'tfnn-20': { paper: 2.05, flags: '--method tfnn --rank 20' },
  'tfnn-40-20': { paper: 1.67, flags: '--method tfnn --next-layers 20x20' },
  ctfnn: { paper: 0.84, flags: '--method ctfnn' },
  'ctfnn-8-8': { paper: 0.77, flags: '--method ctfnn --maps 8,8' },
};

/** Through the command, on two workers. The seconds are its whole wall time. */
export async function mnist(_, methods = Object.keys(NETWORKS)) {
  const [training, test] = await digits();
  for (const name of methods) {
    const { paper, flags } = NETWORKS[name];
    const { testAccuracy, iterations, seconds } = timedFit(
      training,
      `${flags} --workers 2 --threads 1`,
      '--test',
      test,
    );
    report(`MNIST, ${name}`, { error: 100 * (1 - testAccuracy), paper, epochs: iterations, seconds });
  }
}

const CLASSIFIERS =
  `mpca mpca-s mpca-lda b-lda-mpca umpca r-umlda r-umlda-a prota prota-vcr prota-mcr prota-bcr tfnn ctfnn
  tensor-subspace mutual-tensor-subspace nd-dct tensor-random-projection directional-distribution`.split(/\s+/);

/** Every classifier with no option given. */
export async function faces(_, methods = CLASSIFIERS) {
  const files = await halves('orl-faces-32x32.npz', isEvenNumbered);
  for (const name of methods) report(`ORL 32 × 32, ${name}`, await scored(name, files));
}

export async function subspaces() {
  const curve = async (title, files, ranks, options) => {
    const points = [];
    for (const rank of ranks)
      points.push([`rank ${rank}`, (await scored('tensor-subspace', files, { rank, ...options })).accuracy]);
    report(title, Object.fromEntries(points));
  };
  const ranks = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20];
  const files = await halves('orl-faces-112x92.npz', isEvenNumbered);
  await curve('ORL, 32 × 32 by nd-dct', files, ranks, { reduce: 32 });

  const bases = learntMatrices(await fit('mpca', files[0], { rank: 32 }));
  const learnt = (await Promise.all(files.map(readAll))).map(({ x, labels }) =>
    archive({ x: project(x, bases), y: labels }),
  );
  await curve('ORL, 32 × 32 by mpca', learnt, ranks, {});
  await curve('MNIST, 15 × 15 by nd-dct', await digits(), ranks.slice(0, -2), { reduce: 15 });
}
