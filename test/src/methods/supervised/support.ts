import { expect } from 'vitest';
import { addScaled, dot, joinColumns, matrix, matrixOf, solve, timesVector } from '../../../../src/linalg/index.js';
import { gram, scaleRows, transposeTimesVector } from '../../../../src/linalg/index.js';
import { loadMethod } from '../../../../src/methods/registry.js';
import { asRows } from '../../../../src/samples/index.js';
import { fitLocally } from '../../../support/local.js';
import { archiver } from '../decompositions/support.js';

export { expectFalling } from '../decompositions/support.js';

/** Fits by a method's name, on arrays. The model comes with its abilities, and with `score` for other arrays. */
export function fitter() {
  const archive = archiver();
  async function fit(name, arrays, options = {}) {
    const method = await loadMethod(name);
    const model = await fitLocally(method, archive(arrays), options);
    const abilities = method.abilities(model);
    const curve = (metric = 'objective') =>
      model.history.filter((entry) => metric in entry).map((entry) => entry[metric]);
    return { ...model, ...abilities, curve, score: (test) => abilities.evaluate({ path: archive(test) }, () => {}) };
  }
  return { archive, fit };
}

export async function expectGradient(valueAt, point, gradient) {
  expect(dot(gradient, gradient)).toBeGreaterThan(1e-6);
  for (const at of point.keys()) {
    const [above, below] = [
      await valueAt(point.with(at, point[at] + 1e-6)),
      await valueAt(point.with(at, point[at] - 1e-6)),
    ];
    expect(Math.abs((above - below) / 2e-6 - gradient[at])).toBeLessThan(1e-5 * Math.max(1, Math.abs(gradient[at])));
  }
}

/** The columns that a model's `coefficients` and then its `effects` multiply. */
export const fullDesign = ({ x, covariates = matrix(x.count, 0) }) =>
  joinColumns([asRows(x), matrixOf(x.count, 1, () => 1), covariates]);

export const allCoefficients = ({ arrays }) =>
  Float64Array.from([...arrays.coefficients.values, ...arrays.effects.values]);

/** An ordinary GLM with a canonical link, by reweighted least squares. */
export function ordinaryGlm(design, y, meanOf, varianceOf) {
  const coefficients = new Float64Array(design.columns);
  for (let step = 0; step < 50; step++) {
    const means = timesVector(design, coefficients).map(meanOf);
    const information = gram(
      scaleRows(
        design,
        means.map((mean) => Math.sqrt(varianceOf(mean))),
      ),
    );
    addScaled(
      coefficients,
      1,
      solve(
        information,
        transposeTimesVector(
          design,
          means.map((mean, at) => y[at] - mean),
        ),
      ),
    );
  }
  return coefficients;
}

/** Every way to choose `size` of 0 .. count − 1. */
export const subsets = (count, size) =>
  size === 0
    ? [[]]
    : Array.from({ length: count }, (_, last) => subsets(last, size - 1).map((rest) => [...rest, last])).flat();
