import { dot, matrix, rowOf, type Matrix } from '../../linalg/index.js';

const MOST_SWEEPS = 500;

/** A multiplicative update: factor × (gain / loss) ^ power in each cell, which keeps it non-negative. */
export function rescaled(factor: Matrix, gain: Matrix, loss: Matrix, power = 1): Matrix {
  const values = new Float64Array(factor.values.length);
  for (let at = 0; at < values.length; at++) {
    const ratio = loss.values[at] > 0 ? gain.values[at] / loss.values[at] : 1;
    const value = factor.values[at] * (power === 1 ? ratio : ratio ** power);
    // A cell on its way to zero would otherwise pass through subnormal numbers, which are very slow.
    values[at] = value < 1e-60 ? 0 : value;
  }
  return matrix(factor.rows, factor.columns, values);
}

/** Non-negative least squares by coordinate descent, from each sample's products with a basis and the basis's own. */
export function nonNegativeCodes(products: Matrix, basisGram: Matrix): Matrix {
  const codes = matrix(products.rows, products.columns);
  const rows = Array.from({ length: basisGram.rows }, (_, row) => rowOf(basisGram, row));
  for (let sample = 0; sample < codes.rows; sample++) {
    const [code, wanted] = [rowOf(codes, sample), rowOf(products, sample)];
    for (let sweep = 0, moved = Infinity; sweep < MOST_SWEEPS && moved > 1e-16 * dot(code, wanted); sweep++) {
      moved = 0;
      rows.forEach((row, at) => {
        const next = row[at] > 0 ? Math.max(0, code[at] + (wanted[at] - dot(row, code)) / row[at]) : 0;
        moved += row[at] * (next - code[at]) ** 2;
        code[at] = next;
      });
    }
  }
  return codes;
}
