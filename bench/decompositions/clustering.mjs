import { accuracy, clusteringAccuracy, kMeans, nearestNeighbours } from '../../dist/src/learning/index.js';
import * as la from '../../dist/src/linalg/index.js';
import { distancesOf, pairsOf } from '../../dist/src/methods/decompositions/crmats/affinities.js';
import { Random } from '../../dist/src/random.js';
import { asRows, batch, learntMatrix, permute } from '../../dist/src/samples/index.js';
import { drawn, hundredOfEachDigit, labelled, membersOf, pick } from './subsets.mjs';
import { archive, clusterScores, fit, mean, means, publicData, range, readAll, report, support } from './support.mjs';

/** Ordinary spectral clustering on the sum of the views' affinities of two samples. */
function spectralAccuracy({ y, ...views }) {
  const clusters = new Set(y).size;
  const affinities = Object.values(views).map((view) =>
    pairsOf(distancesOf(la.rowGram(asRows(view))).distances, Math.ceil(y.length / clusters / 2)),
  );
  const { vectors } = la.symmetricEigen(
    affinities.reduce((a, b) => la.add(a, b)),
    clusters,
  );
  return clusteringAccuracy(y, kMeans(la.normalizeRows(vectors), clusters, 1).labels);
}

export async function crmats(runs) {
  const random = new Random(1);
  const { x, labels } = await readAll(publicData('coil20.npz'));
  const chosen = membersOf(labels)
    .slice(0, 5)
    .flatMap((members) => drawn(random, members, 20));
  const images = pick(x, chosen);
  const edges = (step) => ({
    ...images,
    values: images.values.map((value, at) => Math.abs(value - (images.values[at + step] ?? 0))),
  });
  const sets = {
    '120 samples, 2 classes': support.plantedViews(random, 120, 2, [2352, 5097, 9998], [0.1, 0.1, 0.1]),
    '90 samples, 3 classes in a line': support.plantedViews(
      random,
      90,
      3,
      [2341, 3988, 7236, 16996],
      [0.1, 0.1, 0.1, 0.1],
    ),
    '90 samples, 3 classes in a triangle': support.plantedViews(
      new Random(2),
      90,
      3,
      [2341, 3988, 7236, 16996],
      [0.1, 0.1, 0.1, 0.1],
      (label, feature) => [0, 1, (-1) ** feature][label],
    ),
    'COIL-20, first 5 objects': { x1: images, x2: edges(1), x3: edges(32), y: chosen.map((sample) => labels[sample]) },
  };
  for (const seed of range(runs)) {
    const draws = new Random(seed);
    const subset = drawn(draws, membersOf(labels), 5).flatMap((members) => drawn(draws, members, 20));
    sets[`COIL-20, 5 random objects, pixels alone, draw ${seed}`] = labelled({ x, labels }, subset);
  }
  for (const [name, arrays] of Object.entries(sets)) {
    const { metrics, iterations, seconds } = await fit('crmats', archive(arrays), {});
    report(`crmats, ${name}`, { ...metrics, iterations, seconds, 'spectral accuracy': spectralAccuracy(arrays) });
  }
}

export async function hntrid(runs) {
  const coil = { rank: 17, tripleRank: 4, neighbours: 4 };
  const digits = await hundredOfEachDigit();
  const settings = [
    ['COIL-20', publicData('coil20.npz'), { ...coil, alpha: 1000 }],
    ['COIL-20, alpha 0', publicData('coil20.npz'), { ...coil, alpha: 0 }],
    ['ORL', publicData('orl-faces-112x92.npz'), { rank: 11, tripleRank: 11, alpha: 0.01 }],
    ['MNIST', digits, { rank: [15, 28], tripleRank: 15, alpha: 10 }],
  ];
  for (const [name, path, options] of settings) {
    const { x, labels } = await readAll(path);
    const results = [];
    for (const seed of range(runs)) {
      const model = await fit('hntrid', path, { ...options, seed });
      results.push({ ...clusterScores(learntMatrix(model, 'factor-0'), labels), seconds: model.seconds });
    }
    report(`hntrid, ${name}, ${runs} fits`, means(results));
    report(`k-means on the pixels, ${name}`, clusterScores(asRows(x), labels));
  }
}

/** Rows whose distances order them as their correlations do. */
const standardized = (a) => {
  const centers = range(a.rows).map((row) => mean(la.rowOf(a, row - 1)));
  return la.normalizeRows(la.matrixOf(a.rows, a.columns, (row, at) => a.values[row * a.columns + at] - centers[row]));
};

export async function ontd(runs) {
  const digits = await readAll(publicData('mnist-10k.npz'));
  const images = pick(
    digits.x,
    membersOf(digits.labels).flatMap((members) => drawn(new Random(1), members, 800)),
  );
  const blocks = permute(batch(80, [100, 28, 28], images.values), [1, 2, 0]);
  const model = await fit('ontd', archive({ x: blocks }), { rank: [2, 2, 4], skip: [1] });
  const cores = learntMatrix(model, 'core');
  const digitOf = (block) => Math.floor(block / 8);
  const precision = accuracy(
    [...Array(80).keys()].map(digitOf),
    nearestNeighbours(cores, cores, 1, true).indices.map(digitOf),
  );
  report('ontd, MNIST blocks', { precision, spaceSaving: model.spaceSaving, seconds: model.seconds });

  const faces = publicData('orl-faces-112x92.npz');
  const { x, labels } = await readAll(faces);
  for (const known of [2, 3, 4, 5]) {
    const results = [];
    for (const seed of range(runs)) {
      const random = new Random(seed);
      const training = membersOf(labels).flatMap((members) => drawn(random, members, known));
      const queries = [...labels.keys()].filter((sample) => !training.includes(sample));
      const recognised = async (options) => {
        const { answer } = await fit('ontd', archive({ x: pick(x, training) }), options);
        const batches = await answer('transform', faces);
        const features = standardized(la.stackRows(batches.map(({ columns }) => la.fromColumns(columns))));
        const { indices } = nearestNeighbours(la.selectRows(features, queries), la.selectRows(features, training), 1);
        return accuracy(
          queries.map((sample) => labels[sample]),
          indices.map((at) => labels[training[at]]),
        );
      };
      results.push({
        accuracy: await recognised({ rank: [40, 15, 15] }),
        'with the samples skipped': await recognised({ rank: 15, skip: [1] }),
      });
    }
    report(`ontd, ORL, ${known}0% to train, ${runs} splits`, means(results));
  }
}
