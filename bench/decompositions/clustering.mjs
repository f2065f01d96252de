import { accuracy, clusteringAccuracy, kMeans, nearestNeighbours } from '../../dist/src/learning/index.js';
import * as la from '../../dist/src/linalg/index.js';
import { affinitiesOf, distancesOf } from '../../dist/src/methods/decompositions/crmats/affinities.js';
import { Random } from '../../dist/src/random.js';
import { asRows, batch, learntMatrix, permute } from '../../dist/src/samples/index.js';
import { archive, clusterScores, fit, mean, publicData, range, readAll, report, support } from './support.mjs';

const pick = (x, samples) => batch(samples.length, x.shape, la.selectRows(asRows(x), samples).values);
const membersOf = (labels) =>
  [...new Set(labels)].map((label) => [...labels.keys()].filter((sample) => labels[sample] === label));
const drawn = (random, items, count) => Array.from(random.permutation(items.length).slice(0, count), (at) => items[at]);
const means = (runs) =>
  Object.fromEntries(Object.keys(runs[0]).map((name) => [name, mean(runs.map((run) => run[name]))]));

/** Ordinary spectral clustering on the sum of the views' affinities of two samples. */
function spectralAccuracy({ y, ...views }) {
  const affinities = Object.values(views).map(
    (view) => affinitiesOf(distancesOf(la.rowGram(asRows(view))).distances, 1).pairs,
  );
  const { vectors } = la.symmetricEigen(
    affinities.reduce((a, b) => la.add(a, b)),
    new Set(y).size,
  );
  return clusteringAccuracy(y, kMeans(la.normalizeRows(vectors), vectors.columns, 1).labels);
}

export async function crmats() {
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
      [2352, 5097, 9998, 5097],
      [0.1, 0.1, 0.1, 0.1],
    ),
    '90 samples, 3 classes in a triangle': support.plantedViews(
      new Random(2),
      90,
      3,
      [2352, 5097, 9998, 5097],
      [0.1, 0.1, 0.1, 0.1],
      (label, feature) => [0, 1, (-1) ** feature][label],
    ),
    'COIL-20, 5 objects': { x1: images, x2: edges(1), x3: edges(32), y: chosen.map((sample) => labels[sample]) },
  };
  for (const [name, arrays] of Object.entries(sets)) {
    const { metrics, iterations, seconds } = await fit('crmats', archive(arrays), {});
    report(`crmats, ${name}`, { ...metrics, iterations, seconds, 'spectral accuracy': spectralAccuracy(arrays) });
  }
}

// As in the paper, the best of a grid is reported; so is the best of as many random selections.
export async function mslfs() {
  for (const name of ['coil20.npz', 'orl-faces-32x32.npz']) {
    const { x, labels } = await readAll(publicData(name));
    const path = archive({ x: { ...x, values: la.scaled(x.values, 1 / 255) } });
    const scores = (rows, columns) =>
      clusterScores(
        la.selectColumns(
          asRows(x),
          [...rows].flatMap((row) => [...columns].map((column) => 32 * row + column)),
        ),
        labels,
      );
    const selecting = async (options) => {
      const { arrays, seconds } = await fit('mslfs', path, options);
      return { ...scores(arrays['selected-0'].values, arrays['selected-1'].values), seconds };
    };
    const best = (runs) => runs.reduce((a, b) => (b.accuracy > a.accuracy ? b : a));
    const [random, tuned, plain, chance] = [new Random(1), [], [], []];
    for (const rank of [10, 14, 17]) {
      const paper = { rank, gamma: 1e8, sigma: 1e3, maxIterations: 30 };
      plain.push(await selecting({ ...paper, alpha: 0, beta: 0 }));
      for (const [alpha, beta] of [
        [1, 1],
        [1e4, 1],
        [1, 1e4],
        [1e4, 1e4],
      ]) {
        tuned.push(await selecting({ ...paper, alpha, beta }));
        chance.push(scores(random.permutation(32).slice(0, rank), random.permutation(32).slice(0, rank)));
      }
    }
    report(`mslfs, ${name}, best of the grid`, best(tuned));
    report(`mslfs, ${name}, alpha = beta = 0`, best(plain));
    report(`mslfs, ${name}, best random selection`, best(chance));
    report(`mslfs, ${name}, mean random selection`, means(chance));
    report(`mslfs, ${name}, defaults`, await selecting({}));
  }
}

export async function hntrid(runs) {
  const digits = await readAll(publicData('mnist-10k.npz'));
  const chosen = membersOf(digits.labels).flatMap((members) => members.slice(0, 100));
  const coil = { rank: 17, tripleRank: 4, neighbours: 4 };
  const settings = [
    ['COIL-20', publicData('coil20.npz'), { ...coil, alpha: 1000 }],
    ['COIL-20, alpha 0', publicData('coil20.npz'), { ...coil, alpha: 0 }],
    ['ORL', publicData('orl-faces-112x92.npz'), { rank: 11, tripleRank: 11, alpha: 0.01 }],
    [
      'MNIST',
      archive({ x: pick(digits.x, chosen), y: chosen.map((sample) => digits.labels[sample]) }),
      { rank: [15, 28], tripleRank: 15, alpha: 10 },
    ],
  ];
  for (const [name, path, options] of settings) {
    const { labels } = await readAll(path);
    const results = [];
    for (const seed of range(runs)) {
      const model = await fit('hntrid', path, { ...options, seed });
      results.push({ ...clusterScores(learntMatrix(model, 'factor-0'), labels), seconds: model.seconds });
    }
    report(`hntrid, ${name}, ${runs} fits`, means(results));
  }
}

/** Rows whose distances order them as their correlations do. */
const standardized = (a) =>
  la.normalizeRows(la.matrixOf(a.rows, a.columns, (row, at) => la.rowOf(a, row)[at] - mean(la.rowOf(a, row))));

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

  const { x, labels } = await readAll(publicData('orl-faces-112x92.npz'));
  for (const known of [2, 3, 4, 5]) {
    const results = [];
    for (const seed of range(runs)) {
      const random = new Random(seed);
      const training = membersOf(labels).flatMap((members) => drawn(random, members, known));
      const queries = [...labels.keys()].filter((sample) => !training.includes(sample));
      const { answer, seconds } = await fit('ontd', archive({ x: pick(x, training) }), { rank: [40, 15, 15] });
      const batches = await answer('transform', publicData('orl-faces-112x92.npz'));
      const features = standardized(la.stackRows(batches.map(({ columns }) => la.fromColumns(columns))));
      const { indices } = nearestNeighbours(la.selectRows(features, queries), la.selectRows(features, training), 1);
      results.push({
        accuracy: accuracy(
          queries.map((sample) => labels[sample]),
          indices.map((at) => labels[training[at]]),
        ),
        seconds,
      });
    }
    report(`ontd, ORL, ${known}0% to train, ${runs} splits`, means(results));
  }
}
