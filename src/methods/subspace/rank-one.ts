// Features that are each a sample's inner product with one rank-one tensor.
import { joinColumns, khatriRao, multiply, sliceColumns, type Matrix } from '../../linalg/index.js';
import { asRows, sizeOf, type Batch } from '../../samples/index.js';

const BLOCK_CELLS = 1 << 22;

/** Samples × components, where component p is the outer product of every factor's column p. */
export function rankOneScores(x: Batch, factors: readonly Matrix[]): Matrix {
  const [count, block] = [factors[0].columns, Math.ceil(BLOCK_CELLS / sizeOf(x.shape))];
  const scoresOf = ([first, ...others]: readonly Matrix[]): Matrix => multiply(asRows(x), khatriRao(first, ...others));
  if (count <= block) return scoresOf(factors);
  const parts = [];
  for (let first = 0; first < count; first += block) {
    parts.push(scoresOf(factors.map((factor) => sliceColumns(factor, first, Math.min(first + block, count)))));
  }
  return joinColumns(parts);
}
