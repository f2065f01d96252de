import { join } from 'node:path';
import { Random } from '../../src/random.js';
import { writeNpy, writeNpz } from '../support/numpy.js';
import { normalBatch, plantedClasses } from '../support/samples.js';

const caseOf =
  (options = {}, arrays = (random) => plantedClasses(random, 24, [7, 6], 3)) =>
  (folder) => ({
    input: writeNpz(join(folder, 'samples.npz'), arrays(new Random(1))),
    options: { shards: 3, ...options },
  });

const few = { rank: 3, maxIterations: 3 };
const features = { rank: 2, sweeps: 2 };
const unlabelled = (random) => ({ x: normalBatch(random, 12, [8, 8]) });

export const cases = {
  mpca: caseOf(few),
  'mpca-s': caseOf({ ...few, distance: 'weighted-angle' }),
  'mpca-lda': caseOf(few),
  'b-lda-mpca': caseOf(few),
  umpca: caseOf(features),
  'r-umlda': caseOf(features),
  'r-umlda-a': caseOf({ ...features, members: 3 }),
  mcca: caseOf({ ...features, architecture: 'both' }, (random) => ({
    x1: normalBatch(random, 24, [5, 4]),
    x2: normalBatch(random, 24, [3, 4]),
  })),
  prota: caseOf({ ...few, starts: 2 }),
  'prota-vcr': caseOf({ ...few, tolerance: 1e-3 }),
  'prota-mcr': caseOf(few),
  'prota-bcr': caseOf(few),
  tfnn: caseOf({ ...few, batch: 8 }),
  ctfnn: caseOf({ maps: [2, 2], patch: 2, batch: 8, maxIterations: 3 }),
  'tensor-subspace': caseOf({ ...few, reduce: 5, center: true }),
  'mutual-tensor-subspace': caseOf(few),
  'tensor-wasserstein': caseOf(),
  'nd-dct': caseOf(),
  'tensor-random-projection': caseOf(),
  'directional-distribution': caseOf({}, unlabelled),
  'local-linear-registration': (folder) => ({
    input: writeNpy(join(folder, 'reference.npy'), normalBatch(new Random(1), 1, [12, 12])),
    options: { shards: 3, sketch: 32 },
  }),
};
