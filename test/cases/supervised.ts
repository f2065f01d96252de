import { join } from 'node:path';
import { Random } from '../../src/random.js';
import { writeNpz } from '../support/numpy.js';
import { additiveScenario, dynamicalSeries, linearSamples, lowRank } from '../support/planted-supervised.js';
import { networks, orthogonalComponents } from '../support/planted-supervised.js';
import { plantedClasses } from '../support/samples.js';

const numbers =
  (...shapes) =>
  (random) =>
    linearSamples(
      random,
      48,
      shapes.map((shape) => lowRank(random, shape, 1)),
      (score) => score + random.normal(),
      [1],
    );
const classes = (count) => (random) => plantedClasses(random, 24, [4, 3], count, 0.7);
const tensors = (random) => orthogonalComponents(random, [6, 5], [2], 1, [2, 1]).draw(40);
const table = (random) => additiveScenario(random, 60, 4, 2, 3);

const caseOf = (arrays, options) => (folder) => ({
  input: { path: writeNpz(join(folder, 'data.npz'), arrays(new Random(1))) },
  options: { shards: 3, maxIterations: 3, ...options },
});

const quick = { rank: 2, starts: 1 };

export const cases = {
  'cp-glm': caseOf(numbers([4, 3]), { starts: 1, maxIterations: 4 }),
  'sparse-cp-glm': caseOf(numbers([4, 3]), { ...quick, lambda: 1 }),
  'rank1-logistic': caseOf(classes(3), { starts: 1, maxIterations: 2 }),
  'cp-logistic': caseOf(classes(2), quick),
  'dct-svm': caseOf(classes(2), { ...quick, lambda: 0.1 }),
  'tucker-quantile': caseOf(numbers([4, 3]), quick),
  'penalized-tucker-quantile': caseOf(numbers([4, 3]), { ...quick, penalty: 'fused', lambda: 0.01, maxIterations: 2 }),
  'multi-tucker-quantile': caseOf(numbers([4, 3], [4, 3]), { ...quick, factors: 'shared', maxIterations: 2 }),
  'oscar-imobt': caseOf(tensors, { rank: 1, blocks: 2, starts: 1 }),
  'oscar-sro': caseOf(tensors, { rank: 1, blocks: 2, starts: 1, tolerance: 0.5, maxIterations: 4 }),
  'tucker-additive': caseOf(table, { rank: 2 }),
  'sparse-tucker-additive': caseOf(table, { maxIterations: 6 }),
  'symmetric-response-gibbs': caseOf((random) => networks(random, 12, 6).arrays, { chains: 2, sweeps: 30 }),
  mlds: caseOf((random) => ({ x: dynamicalSeries(random, 20, [4, 3], [2, 2]).x }), { rank: 2 }),
  'rank1-stm': caseOf(classes(3), { cost: 1 }),
  'cp-stm': caseOf(classes(2), { rank: 2, folds: 2, maxIterations: 4 }),
  'tucker-stm': caseOf(classes(3), { rank: 2, cost: 1 }),
  'tt-stm': caseOf(classes(3), { rank: 2, cost: 1, reshape: [2, 2, 3] }),
  'kernel-tt-stm': caseOf(classes(3), { rank: 2, maxIterations: 6 }),
  dusk: caseOf(classes(3), { rank: 2, maxIterations: 6 }),
};
