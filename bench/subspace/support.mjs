import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fromColumns, selectRows, stackRows } from '../../dist/src/linalg/index.js';
import { packageRoot } from '../../dist/src/package-root.js';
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

/** A row for each sample of the file. */
export const featuresOf = async (model, path) =>
  stackRows((await model.answer('transform', path)).map(({ columns }) => fromColumns(columns)));

/** The JSON that a program prints, and its wall time. */
export function timed(program, args, env = {}) {
  const began = performance.now();
  const printed = execFileSync(program, args, { env: { ...process.env, ...env }, stdio: 'pipe' });
  return { ...JSON.parse(printed), seconds: (performance.now() - began) / 1000 };
}

export const timedFit = (path, flags, ...more) =>
  timed(process.execPath, [join(packageRoot, 'dist/cli/main.js'), 'fit', path, '--json', ...flags.split(' '), ...more]);
