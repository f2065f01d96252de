import { rmSync } from 'node:fs';
import { loadMethod } from '../../dist/src/methods/registry.js';
import { archive as write, mean, range, report } from '../decompositions/support.mjs';

const archives = [];

/** A file that lasts to the end of its run: some are 400 MB. */
export const archive = (arrays) => archives[archives.push(write(arrays)) - 1];

export const evaluate = async (model, path) =>
  (await loadMethod(model.method)).abilities(model).evaluate({ path }, () => {});

/** What the fit chose, and what it took. */
export const effortOf = ({ parameters: { trials = [] }, metrics, iterations, seconds }) => ({
  ...Object.fromEntries(
    Object.keys(trials[0] ?? {})
      .slice(0, -1)
      .map((name) => [name, metrics[name]]),
  ),
  iterations,
  seconds,
});

function withStandardError(values) {
  const center = mean(values);
  const error = Math.sqrt(mean(values.map((value) => (value - center) ** 2)) / (values.length - 1));
  return error > 0 ? `${+center.toPrecision(4)} ± ${+error.toPrecision(2)}` : center;
}

/** The mean of each figure over the seeds 1 to `runs`, unless the title does not match `only`. */
export async function reportMeans(title, { runs, only }, figuresOf) {
  if (!only.test(title)) return;
  const all = [];
  for (const seed of range(runs)) {
    all.push(await figuresOf(seed));
    for (const path of archives.splice(0)) rmSync(path);
  }
  const means = Object.keys(all[0]).map((name) => [name, withStandardError(all.map((figures) => figures[name]))]);
  report(`${title}, mean of ${runs}`, Object.fromEntries(means));
}
