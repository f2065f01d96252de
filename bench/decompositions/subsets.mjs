import { selectRows } from '../../dist/src/linalg/index.js';
import { asRows, batch } from '../../dist/src/samples/index.js';
import { archive, publicData, readAll } from './support.mjs';

export const pick = (x, samples) => batch(samples.length, x.shape, selectRows(asRows(x), samples).values);

export const labelled = ({ x, labels }, samples) => ({ x: pick(x, samples), y: samples.map((at) => labels[at]) });

export const membersOf = (labels) =>
  [...new Set(labels)].map((label) => [...labels.keys()].filter((sample) => labels[sample] === label));

export const drawn = (random, items, count) =>
  Array.from(random.permutation(items.length).slice(0, count), (at) => items[at]);

/** The path of an archive with the first hundred of each. */
export async function hundredOfEachDigit() {
  const digits = await readAll(publicData('mnist-10k.npz'));
  return archive(
    labelled(
      digits,
      membersOf(digits.labels).flatMap((members) => members.slice(0, 100)),
    ),
  );
}
