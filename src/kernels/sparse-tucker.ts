// Products of a sparse tensor, whose absent cells are zero, with dense factors.
import { defineKernel } from './kernel-set.js';

interface ProjectArguments {
  readonly rows: number;
  readonly starts: Uint32Array;
  readonly values: Float32Array;
  /** For each other mode. The native kernel is fastest in the order that the entries are sorted by. */
  readonly indices: readonly Uint32Array[];
  readonly factors: readonly Float64Array[];
  readonly ranks: readonly number[];
  /** rows × the product of the ranks. */
  readonly result: Float64Array;
}

/** Adds to each row its entries' values times the Kronecker product of their rows in the other modes' factors. */
export const projectRows = defineKernel('projectRows', (args: ProjectArguments): void => {
  const { rows, starts, values, indices, factors, ranks, result } = args;
  const addTerms = (entry: number, level: number, weight: number, cell: number): void => {
    if (level === ranks.length) result[cell] += weight;
    for (let r = 0, rank = ranks[level]; r < rank; r++) {
      addTerms(entry, level + 1, weight * factors[level][indices[level][entry] * rank + r], cell * rank + r);
    }
  };
  for (let row = 0; row < rows; row++) {
    for (let entry = starts[row]; entry < starts[row + 1]; entry++) addTerms(entry, 0, values[entry], row);
  }
});

interface ScatterArguments {
  readonly width: number;
  readonly weights: Float32Array;
  readonly from: Float64Array;
  readonly fromRows: Uint32Array;
  readonly to: Float64Array;
  readonly toRows: Uint32Array;
}

/** A sparse matrix times a dense one: for each weight, adds that multiple of a row of `from` to a row of `to`. */
export const scatterRows = defineKernel(
  'scatterRows',
  ({ width, weights, from, fromRows, to, toRows }: ScatterArguments): void => {
    weights.forEach((weight, entry) => {
      for (let at = 0; at < width; at++) to[toRows[entry] * width + at] += weight * from[fromRows[entry] * width + at];
    });
  },
);
