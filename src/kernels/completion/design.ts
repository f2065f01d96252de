// For an entry of a row in one mode, the design vector is z = (δ, 1, y): prediction = δ · row + bias, and y is the
// scaled value less the other modes' biases.
import { defineKernel } from '../kernel-set.js';

/** Vector loads run past the end of a row, so factors and cores end in this many spare cells. */
export const SLACK = 16;

/** Some rows of one mode, and the factors of the other modes. A factor's row is its `rank` cells, then its bias. */
export interface RowEntries {
  readonly rows: number;
  /** Row r has the entries starts[r] .. ends[r] − 1. */
  readonly starts: Uint32Array;
  readonly ends: Uint32Array;
  readonly values: Float32Array;
  readonly rank: number;
  /** These four list the other modes, in the order by which a row's entries are sorted. */
  readonly indices: readonly Uint32Array[];
  readonly factors: readonly Float32Array[];
  readonly ranks: readonly number[];
  /** One more than the largest index. */
  readonly reach: readonly number[];
}

export interface Design extends RowEntries {
  /** With its axes in the order of `indices`, then the rows' own. Without one the model is CP. */
  readonly core?: Float32Array;
  /** The model explains (value − offset) / scale. */
  readonly offset: number;
  readonly scale: number;
  readonly bias: boolean;
}

export function designVector(design: Design, entry: number): Float64Array {
  const { rank, ranks, indices, factors, core } = design;
  const z = new Float64Array(rank + 2).fill(1);
  z[rank] = Number(design.bias);
  z[rank + 1] = (design.values[entry] - design.offset) / design.scale;
  let slices: ArrayLike<number> | undefined = core?.subarray(0, core.length - SLACK);
  for (let other = 0; other < indices.length; other++) {
    const row = indices[other][entry] * (ranks[other] + 1);
    const factor = factors[other];
    z[rank + 1] -= factor[row + ranks[other]];
    if (!slices) {
      for (let column = 0; column < rank; column++) z[column] *= factor[row + column];
      continue;
    }
    const size: number = slices.length / ranks[other];
    const contracted = new Array<number>(size).fill(0);
    for (let slice = 0; slice < ranks[other]; slice++) {
      for (let cell = 0; cell < size; cell++) contracted[cell] += factor[row + slice] * slices[slice * size + cell];
    }
    slices = contracted;
  }
  if (slices) z.set(slices);
  return z;
}

/** Returns the squared error of the rows `own`, and writes each entry's residual if asked. */
export const entryResiduals = defineKernel(
  'entryResiduals',
  (args: Design & { readonly own: Float32Array; readonly residuals?: Float32Array }): number => {
    const width = args.rank + 1;
    let squares = 0;
    for (let row = 0; row < args.rows; row++) {
      for (let entry = args.starts[row]; entry < args.ends[row]; entry++) {
        const z = designVector(args, entry);
        let residual = z[width];
        for (let column = 0; column < width; column++) residual -= z[column] * args.own[row * width + column];
        if (args.residuals) args.residuals[entry] = residual;
        squares += residual * residual;
      }
    }
    return squares;
  },
);
