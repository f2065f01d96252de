import { matrixOf } from '../../linalg/matrix.js';
import { solvePositive } from '../../linalg/solve.js';
import type { Design } from '../completion/design.js';
import { gramOf, packedCell } from '../completion/gram.js';
import { defineKernel } from '../kernel-set.js';

/** A unit's bias is the mean of its values and of this many zeros. */
export const BIAS_SHRINKAGE = 5;

export interface GroupRows extends Design {
  readonly ridge: number;
  /** Otherwise the biases in `solved` stay as they are. */
  readonly fitBias: boolean;
  /** For each group, its row and then its bias. */
  readonly solved: Float32Array;
}

/** The row that best explains y − bias, given the sums of products of z = (δ, 1, y). */
export function ridgeRow(
  sumOf: (first: number, second: number) => number,
  { rank, ridge, bias }: { rank: number; ridge: number; bias: number },
): Float64Array {
  const gram = matrixOf(rank, rank, (first, second) => sumOf(first, second) + (first === second ? ridge : 0));
  const side = Float64Array.from({ length: rank }, (_, column) => sumOf(rank + 1, column) - bias * sumOf(rank, column));
  return gram.values.every(Number.isFinite) ? solvePositive(gram, side) : side.fill(NaN);
}

/** Solves each group's row without noise, from that group's own records alone. */
export const solveGroupRows = defineKernel('solveGroupRows', (args: GroupRows): void => {
  const { rank, ridge, solved } = args;
  for (let group = 0; group < args.rows; group++) {
    const gram = gramOf(args, group);
    const sumOf = (first: number, second: number): number => gram[packedCell(first, second)];
    const row = solved.subarray(group * (rank + 1));
    if (args.fitBias) row[rank] = sumOf(rank + 1, rank) / (sumOf(rank, rank) + BIAS_SHRINKAGE);
    row.set(ridgeRow(sumOf, { rank, ridge, bias: row[rank] }));
  }
});
