import { expect } from 'vitest';
import { gram, identity, matrixOf } from '../../src/linalg/index.js';

export const normalMatrix = (random, rows, columns) => matrixOf(rows, columns, () => random.normal());

export const uniformMatrix = (random, rows, columns) => matrixOf(rows, columns, () => random.uniform());

/** Compares two matrices, tensors or vectors cell by cell. */
export function expectClose(actual, expected, tolerance = 1e-10) {
  const [ours, theirs] = [actual, expected].map((side) => ('length' in side ? side : side.values));
  expect([actual.rows, actual.shape, ours.length]).toEqual([expected.rows, expected.shape, theirs.length]);
  let worst = 0;
  for (let at = 0; at < ours.length; at++) worst = Math.max(worst, Math.abs(ours[at] - theirs[at]));
  expect(worst).toBeLessThanOrEqual(tolerance);
}

export const expectOrthonormal = (a, tolerance = 1e-10) => expectClose(gram(a), identity(a.columns), tolerance);
