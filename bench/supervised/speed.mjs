// The wall time of `lacuna fit` on two workers. What the flags leave unset is chosen within that time.
import { Random } from '../../dist/src/random.js';
import { publicData, readAll, support } from '../decompositions/support.mjs';
import { randomSplit, split, timedFit } from '../subspace/support.mjs';
import { metroDays } from './forecasting.mjs';
import { RISING, shapeDesign, thirdOfSignal, twoShapes, unitNoise } from './regression.mjs';
import { archive, reportMeans } from './support.mjs';

/** Each gives a training file, and perhaps a test file. */
const DATA = {
  'T, n 1000': (seed) => [shapeDesign(seed, 't', 1000, unitNoise).path],
  'star, n 500': (seed) => [shapeDesign(seed, 'star', 500, unitNoise).path],
  'T, n 2000': (seed) => [shapeDesign(seed, 't', 2000, thirdOfSignal, RISING).path],
  'T and mirror image': (seed) => [twoShapes(seed, 'mirroredT').path],
  '50 × 50 × 10': (seed) => [
    archive(support.orthogonalComponents(new Random(seed), [50, 50, 10], [5, 5], 2, [1, 1]).draw(2000)),
  ],
  'scenario 2': (seed) => [archive(support.additiveScenario(new Random(seed), 500, 100, 20, 10))],
  'simulation 1': (seed) => [archive(support.networks(new Random(seed), 70, 30).arrays)],
  Hangzhou: () => [archive({ x: metroDays() })],
  'p 50, n 1000': (seed) => [archive(support.dctExample(new Random(seed), 50)(1000))],
  ORL: async (seed) => randomSplit(await readAll(publicData('orl-faces-32x32.npz')), 8, seed).map(archive),
  MNIST: async (seed) =>
    split(await readAll(publicData('mnist-10k.npz')), (sample) => sample % 5 !== (seed - 1) % 5).map(archive),
};

const FITS = {
  'T, n 1000': ['cp-glm'],
  'star, n 500': ['sparse-cp-glm'],
  'T, n 2000': ['tucker-quantile', 'penalized-tucker-quantile'],
  'T and mirror image': ['multi-tucker-quantile'],
  '50 × 50 × 10': ['oscar-imobt --rank 2 --blocks 2', 'oscar-sro --rank 2 --blocks 2', 'oscar-imobt'],
  'scenario 2': ['tucker-additive', 'sparse-tucker-additive'],
  'simulation 1': ['symmetric-response-gibbs'],
  Hangzhou: ['mlds'],
  'p 50, n 1000': ['dct-svm'],
  ORL: ['cp-stm', 'tucker-stm --reshape 8,4,8,4 --rank 4', 'kernel-tt-stm', 'dusk'],
  MNIST: [
    'rank1-stm',
    'tucker-stm --reshape 7,4,7,4 --rank 4',
    'tt-stm --reshape 7,4,7,4 --rank 5,5,4',
    'rank1-logistic',
    'cp-logistic',
  ],
};

export async function speed(plan) {
  for (const [data, fits] of Object.entries(FITS)) {
    for (const flags of fits) {
      await reportMeans(`${flags}, ${data}`, plan, async (seed) => {
        const [training, test] = await DATA[data](seed);
        const more = test ? ['--test', test] : [];
        const { seconds, testAccuracy } = timedFit(training, `--method ${flags} --workers 2 --threads 1`, ...more);
        return { seconds, ...(test && { accuracy: 100 * testAccuracy }) };
      });
    }
  }
}
