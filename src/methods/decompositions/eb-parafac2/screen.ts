import { sum } from '../../../linalg/index.js';

/** Tracy-Widom units above the edge of the noise's spectrum, which noise exceeds about once in 200 times. */
const MARGIN = 2.5;

/**
 * How many eigenvalues of the rows' Gram matrix, over all columns, stand above a floor of white noise. Undefined where
 * they show no such floor.
 */
export function rankAboveNoise(eigenvalues: Float64Array, columns: number): number | undefined {
  const count = Math.min(eigenvalues.length, columns);
  for (let rank = 1; rank < count - 1; rank++) {
    const [short, long] = [eigenvalues.length - rank, columns - rank].map(Math.sqrt);
    const variance = sum(eigenvalues.subarray(rank)) / (short * long) ** 2;
    const edge = (short + long) ** 2 + MARGIN * (short + long) * Math.cbrt(1 / short + 1 / long);
    if (eigenvalues[rank] <= Math.max(variance * edge, 1e-13 * eigenvalues[0])) return rank;
  }
  return undefined;
}
