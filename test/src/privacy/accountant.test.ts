import { expect, test } from 'vitest';
import { logNormalCdf } from '../../../src/normal.js';
import { allowanceOf, deltaOf, epsilonOf, epsilonSpent, muOf } from '../../../src/privacy/accountant.js';
import { selectionThreshold } from '../../../src/privacy/selection.js';

const relativeError = (value, expected) => Math.abs(value / expected - 1);

test.each([
  [100, 1, 1e-5, 0.02721942],
  [20, 30, 1e-9, 1.536214723],
  [2, 1, 1e-5, 1.993091404],
  [5, 10, 1e-5, 2.594383381],
  [1, 1, 1e-5, 4.377178096],
  [10, 100, 1e-6, 4.886554117],
  [0.5, 4, 1e-5, 24.381610883],
  [0.1, 25, 1e-5, 1462.285015965],
])('noise of %d over %d steps at δ = %d costs ε = %d', (deviation, steps, delta, expected) => {
  const mu = Math.sqrt(steps) / deviation;
  const epsilon = epsilonOf(mu, delta);
  expect(relativeError(epsilon, expected)).toBeLessThan(1e-7);
  expect(deltaOf(mu, epsilon)).toBeLessThanOrEqual(delta);
});

test.each([
  [0.1, 0.032520784],
  [1, 0.268051123],
  [4, 0.924930898],
  [10, 2.00044562],
])('ε = %d at δ = 1e-5 allows μ = %d', (epsilon, expected) => {
  const mu = muOf({ epsilon, delta: 1e-5 });
  expect(relativeError(mu, expected)).toBeLessThan(1e-7);
  expect(deltaOf(mu, epsilon)).toBeLessThanOrEqual(1e-5);
});

test('δ is the mass by which one Gaussian exceeds e^ε times its neighbour', () => {
  const [mu, epsilon, step] = [0.8, 1.5, 1e-4];
  const density = (x) => Math.exp((-x * x) / 2) / Math.sqrt(2 * Math.PI);
  let excess = 0;
  for (let x = -10; x < 12; x += step) excess += step * Math.max(0, density(x - mu) - Math.exp(epsilon) * density(x));
  expect(relativeError(deltaOf(mu, epsilon), excess)).toBeLessThan(1e-6);
});

test('log Φ holds far into the tail', () => {
  expect(relativeError(Math.exp(logNormalCdf(-3)), 1.3498980316301e-3)).toBeLessThan(1e-12);
  expect(relativeError(Math.exp(logNormalCdf(-10)), 7.6198530241605e-24)).toBeLessThan(1e-12);
  expect(relativeError(logNormalCdf(-40), -804.6084420137538)).toBeLessThan(1e-13);
});

test('selection takes half of δ, and the rest adds back up to the guarantee', () => {
  const guarantee = { epsilon: 2, delta: 1e-4 };
  const allowance = allowanceOf(guarantee, true);
  expect(allowance.selectionDelta).toBe(5e-5);
  expect(allowance.muSquared).toBeLessThan(muOf({ epsilon: 2, delta: 5e-5 }) ** 2);
  expect(epsilonSpent(allowance, guarantee.delta)).toBeCloseTo(2, 9);
});

test.each([
  [1, 24.7671],
  [50, 27.5957],
])('with at most %d votes a unit, noise of 5 and δ = 1e-6, labels need %d', (votes, expected) => {
  expect(selectionThreshold(5, 1e-6, votes)).toBeCloseTo(expected, 4);
});
