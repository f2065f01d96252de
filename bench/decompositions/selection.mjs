import * as la from '../../dist/src/linalg/index.js';
import { Random } from '../../dist/src/random.js';
import { asRows, modeGram, project } from '../../dist/src/samples/index.js';
import { archive, clusterScores, fit, means, publicData, readAll, report } from './support.mjs';

const SIDE = 32;
const RANKS = [10, 14, 17];

/** The relative error of the images, with the other rows and columns rebuilt from the selected by least squares. */
function rebuildError(x, selected) {
  const rebuilders = selected.map((indices, mode) => {
    const products = la.selectRows(modeGram(x, mode), indices);
    const weights = la.multiply(la.pseudoInverse(la.selectColumns(products, indices)), products);
    return la.transposeTimes(la.selectRows(la.identity(SIDE), indices), weights);
  });
  return Math.sqrt(la.squaredDistance(project(x, rebuilders).values, x.values)) / la.norm(x.values);
}

const best = (runs) => runs.reduce((a, b) => (b.accuracy > a.accuracy ? b : a));

// As in the paper, the best of a grid is reported; so is the best of as many random selections.
export async function mslfs() {
  for (const name of ['coil20.npz', 'orl-faces-32x32.npz']) {
    const { x, labels } = await readAll(publicData(name));
    const path = archive({ x: { ...x, values: la.scaled(x.values, 1 / 255) } });
    const scores = (rows, columns) => {
      const cells = rows.flatMap((row) => columns.map((column) => SIDE * row + column));
      const error = rebuildError(x, [rows, columns]);
      return { ...clusterScores(la.selectColumns(asRows(x), cells), labels), cells: cells.length, error };
    };
    const selecting = async (options) => {
      const { arrays } = await fit('mslfs', path, options);
      return scores([...arrays['selected-0'].values], [...arrays['selected-1'].values]);
    };
    const [random, tuned, plain, chance] = [new Random(1), [], [], []];
    const anyOf = (count) => [...random.permutation(SIDE).slice(0, count)];
    for (const rank of RANKS) {
      for (const start of ['greedy', 'random']) {
        const paper = { rank, start, gamma: 1e8, sigma: 1e3, maxIterations: 30 };
        plain.push(await selecting({ ...paper, alpha: 0, beta: 0 }));
        for (const weight of [1, 1e4]) {
          tuned.push({ ...(await selecting({ ...paper, alpha: weight, beta: weight })), start });
          chance.push(scores(anyOf(rank), anyOf(rank)));
        }
      }
    }
    report(`mslfs, ${name}, best of the grid`, best(tuned));
    report(`mslfs, ${name}, alpha = beta = 0`, best(plain));
    report(`mslfs, ${name}, best random selection`, best(chance));
    report(`mslfs, ${name}, mean random selection`, means(chance));
    report(`mslfs, ${name}, defaults`, await selecting({}));
    report(`mslfs, ${name}, mean random selection of that size`, means(chance.filter(({ cells }) => cells === 100)));
    report(`mslfs, ${name}, all pixels`, clusterScores(asRows(x), labels));
  }
}
