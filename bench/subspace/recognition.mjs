import { accuracy, nearestNeighbours } from '../../dist/src/learning/index.js';
import * as la from '../../dist/src/linalg/index.js';
import { loadMethod } from '../../dist/src/methods/registry.js';
import { learntMatrices, learntMatrix, project } from '../../dist/src/samples/index.js';
import { archive, fit, mean, publicData, range, readAll, report } from '../decompositions/support.mjs';
import { randomSplit, split } from './splits.mjs';

const COUNTS = [5, 10, 15, 20, 25, 32, 40, 50, 70, 100, 140, 200, 300];

/** Published accuracies for 2, 5 and 10 training images of each object, and our settings within the paper's ranges. */
const COIL = {
  mpca: { paper: [73.86, 83.63, 90.69], options: () => ({ maxIterations: 1 }) },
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

/** In percent, for each of COUNTS best features by Fisher score. */
async function accuracyByCount(model, training, test) {
  const batches = await model.answer('transform', archive(test));
  const features = la.stackRows(batches.map(({ columns }) => la.fromColumns(columns)));
  const [queries, gallery] = [
    la.selectColumns(features, model.arrays['gallery-features'].values),
    learntMatrix(model, 'gallery'),
  ];
  return COUNTS.map((count) => {
    const [own, known] = [queries, gallery].map((rows) => la.sliceColumns(rows, 0, Math.min(count, rows.columns)));
    return (
      100 *
      accuracy(
        test.y,
        Array.from(nearestNeighbours(own, known, 1).indices, (item) => training.y[item]),
      )
    );
  });
}

// As in the paper, the figure is the mean over random splits at the best number of features.
export async function coil(runs, methods = Object.keys(COIL)) {
  const samples = await readAll(publicData('coil20.npz'));
  for (const name of methods) {
    for (const [column, each] of [2, 5, 10].entries()) {
      const [curves, seconds] = [[], []];
      for (const run of range(runs)) {
        const [training, test] = randomSplit(samples, each, 100 + run);
        const path = archive(training);
        const model = await fit(name, path, {
          features: COUNTS.at(-1),
          ...(await COIL[name].options(path, training.y.length)),
        });
        curves.push(await accuracyByCount(model, training, test));
        seconds.push(model.seconds);
      }
      const means = COUNTS.map((_, at) => mean(curves.map((curve) => curve[at])));
      const best = { ours: Math.max(...means), paper: COIL[name].paper[column], features: COUNTS[la.argMax(means)] };
      report(`COIL-20, ${name}, ${each} each`, { ...best, 'with all features': means.at(-1), seconds: mean(seconds) });
    }
  }
}

async function scored(name, [training, test], options = {}) {
  const model = await fit(name, training, options);
  const scores = await (await loadMethod(name)).abilities(model).evaluate({ path: test }, () => {});
  return { accuracy: 100 * scores.accuracy, iterations: model.iterations, seconds: model.seconds };
}

const halves = async (name, isTraining) => split(await readAll(publicData(name)), isTraining).map(archive);
const digits = () => halves('mnist-10k.npz', (sample) => sample < 8000);
const isEvenNumbered = (sample) => sample % 2 === 1;

export async function mnist() {
  const files = await digits();
  const networks = [
    ['tfnn', { tolerance: 0 }],
    ['tfnn', { rank: 20 }],
    ['tfnn', { nextLayers: ['20x20'] }],
    ['ctfnn', {}],
    ['ctfnn', { maps: [8, 8] }],
  ];
  for (const [name, options] of networks) {
    const { accuracy, ...cost } = await scored(name, files, options);
    report(`MNIST, ${name} ${JSON.stringify(options)}`, { error: 100 - accuracy, ...cost });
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
  const ranks = [1, 2, 3, 4, 6, 8, 12, 16];
  const files = await halves('orl-faces-112x92.npz', isEvenNumbered);
  await curve('ORL, 32 × 32 by nd-dct', files, ranks, { reduce: 32 });

  const bases = learntMatrices(await fit('mpca', files[0], { rank: 32 }));
  const learnt = (await Promise.all(files.map(readAll))).map(({ x, labels }) =>
    archive({ x: project(x, bases), y: labels }),
  );
  await curve('ORL, 32 × 32 by mpca', learnt, ranks, {});
  await curve('MNIST, 15 × 15 by nd-dct', await digits(), ranks.slice(0, -1), { reduce: 15 });
}
