import { join } from 'node:path';
import { Random } from '../../src/random.js';
import { tensorOf } from '../../src/tensor/dense.js';
import { writeNpz } from '../support/numpy.js';
import { plantedSlices, plantedViews } from '../support/planted-decompositions.js';
import { wideJob } from '../support/wide-job.js';

const images = (random) => ({ x: tensorOf([18, 6, 5], () => random.uniform()) });

const caseOf = (arrays, options) => (folder) => ({
  input: { path: writeNpz(join(folder, 'data.npz'), arrays(new Random(1))) },
  options: { shards: 3, maxIterations: 4, ...options },
});

export const cases = {
  hosvd: caseOf(images, { rank: 2 }),
  hooi: (folder) => ({ input: wideJob(folder).input, options: { rank: 2, maxIterations: 3, tolerance: 0 } }),
  legendre: caseOf(images, { rank: 2 }),
  ontd: caseOf(images, { rank: 2 }),
  hntrid: caseOf(images, { rank: 3, clusters: 2, tripleRank: 2 }),
  mslfs: caseOf(images, { rank: 2 }),
  crmats: caseOf((random) => plantedViews(random, 12, 2, [20, 30], [1, 1]), {}),
  'eb-parafac2': caseOf((random) => plantedSlices(random, 8, [6, 7, 8, 9, 6, 7], 2, 25).arrays, { rank: 4 }),
};
