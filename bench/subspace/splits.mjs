import { selectRows } from '../../dist/src/linalg/index.js';
import { Random } from '../../dist/src/random.js';
import { asRows, batch } from '../../dist/src/samples/index.js';

/** The samples for which `isTraining` holds, and the rest. */
export const split = ({ x, labels }, isTraining) =>
  [true, false].map((side) => {
    const chosen = [...labels.keys()].filter((sample) => isTraining(sample) === side);
    return {
      x: batch(chosen.length, x.shape, selectRows(asRows(x), chosen).values),
      y: chosen.map((sample) => labels[sample]),
    };
  });

/** So many of each class for training, at random. */
export function randomSplit(samples, each, seed) {
  const taken = [];
  const order = new Random(seed, each).permutation(samples.labels.length);
  const chosen = new Set(
    order.filter((sample) => (taken[samples.labels[sample]] = (taken[samples.labels[sample]] ?? 0) + 1) <= each),
  );
  return split(samples, (sample) => chosen.has(sample));
}
