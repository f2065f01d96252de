import { sliceBatch } from '../../dist/src/samples/index.js';
import { archive, fit, publicData, readAll, report } from './support.mjs';

/** A fixed number of iterations on 1,000 and on 10,000 digits. */
export async function scaling() {
  const { x } = await readAll(publicData('mnist-10k.npz'));
  const [few, many] = [archive({ x: sliceBatch(x, 0, 1000) }), archive({ x })];
  const fixed = (maxIterations) => ({ maxIterations, tolerance: 0 });
  const settings = {
    hosvd: {},
    hooi: fixed(5),
    legendre: { basis: ['none'], cells: ['0:7:7', '0:14:14', '500:21:21'], ...fixed(5) },
    ontd: { skip: [1], ...fixed(5) },
    hntrid: { clusters: 10, ...fixed(200) },
    mslfs: fixed(10),
    'eb-parafac2': { rank: 4, ...fixed(5) },
  };
  for (const [name, options] of Object.entries(settings)) {
    await fit(name, few, options);
    const [small, large] = [await fit(name, few, options), await fit(name, many, options)];
    report(`${name}, ten times the samples`, { seconds: large.seconds, ratio: large.seconds / small.seconds });
  }
}
