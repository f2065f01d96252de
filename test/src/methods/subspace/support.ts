import { join } from 'node:path';
import { expect } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { loadMethod } from '../../../../src/methods/registry.js';
import { temporaryFolder } from '../../../support/files.js';
import { fitLocally } from '../../../support/local.js';
import { writeNpz } from '../../../support/numpy.js';
import { answerOf } from '../../../support/samples.js';

/** Call it at the top of a file. Data is given as the arrays of an archive. */
export function fitter() {
  const folder = temporaryFolder();
  let files = 0;
  const save = (arrays) => (typeof arrays === 'string' ? arrays : writeNpz(join(folder, `${files++}.npz`), arrays));
  async function fit(name, arrays, options = {}, settings = {}) {
    const method = await loadMethod(name);
    const model = await fitLocally(method, save(arrays), options, settings);
    const abilities = method.abilities(model);
    const table = async (ability, query) =>
      la.fromColumns(Object.values(await answerOf(abilities[ability], save(query))));
    return {
      ...model,
      abilities,
      transform: (query = arrays) => table('transform', query),
      reconstruct: (query = arrays) => table('reconstruct', query),
      predict: (query = arrays) => answerOf(abilities.predict, save(query)),
      evaluate: (query = arrays) => abilities.evaluate({ path: save(query) }, () => {}),
    };
  }
  return Object.assign(fit, { save });
}

export function centeredColumns(a) {
  const sums = la.columnSums(a);
  return la.matrixOf(a.rows, a.columns, (row, column) => a.values[row * a.columns + column] - sums[column] / a.rows);
}

/** Between each column of a and each column of b. */
export function correlations(a, b = a) {
  const [left, right] = [a, b].map((side) => la.normalizeRows(la.transpose(centeredColumns(side))));
  return la.timesTranspose(left, right);
}

/** Straight from the definitions. */
export function classScatters(features, y) {
  const all = centeredColumns(features);
  const parts = [...new Set(y)].map((label) =>
    centeredColumns(
      la.selectRows(
        all,
        [...y.keys()].filter((sample) => y[sample] === label),
      ),
    ),
  );
  const within = la.gram(la.stackRows(parts));
  return { within, between: la.subtract(la.gram(all), within) };
}

export const offDiagonal = (a) => la.largestMagnitude(la.addDiagonal(a, la.scaled(la.diagonalOf(a), -1)).values);

export function expectNeverFalls(values, slack = 1e-9) {
  expect(values.length).toBeGreaterThan(1);
  for (let at = 1; at < values.length; at++)
    expect(values[at]).toBeGreaterThanOrEqual(values[at - 1] - slack * Math.abs(values[at - 1]));
}
