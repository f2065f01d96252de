import { loadMethod } from '../../dist/src/methods/registry.js';
import { mean, range, report } from '../decompositions/support.mjs';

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

/** The mean of each figure over the seeds 1 to `runs`. */
export async function reportMeans(title, runs, figuresOf) {
  const all = [];
  for (const seed of range(runs)) all.push(await figuresOf(seed));
  const means = Object.keys(all[0]).map((name) => [name, mean(all.map((figures) => figures[name]))]);
  report(`${title}, mean of ${runs}`, Object.fromEntries(means));
}
