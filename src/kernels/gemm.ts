import { defineKernel } from './kernel-set.js';

/** C += scale A B, where A[i, p] is a[i aRow + p aDepth], B[p, j] is b[p bDepth + j bColumn], C[i, j] is c[i cRow + j]. */
export interface StridedProduct {
  readonly rows: number;
  readonly columns: number;
  readonly depth: number;
  readonly a: Float64Array;
  readonly aRow: number;
  readonly aDepth: number;
  readonly b: Float64Array;
  readonly bDepth: number;
  readonly bColumn: number;
  readonly c: Float64Array;
  readonly cRow: number;
  readonly scale: number;
  /** Only cells on and below the diagonal are wanted; those above it may or may not be added to. */
  readonly lower?: boolean;
  /** Repeats the product, moving each operand on by its batch stride. With `cBatch` 0 the products are summed. */
  readonly batches?: number;
  readonly aBatch?: number;
  readonly bBatch?: number;
  readonly cBatch?: number;
}

function reference(product: StridedProduct): void {
  const { rows, columns, depth, a, aRow, aDepth, b, bDepth, bColumn, c, cRow, scale, lower } = product;
  const { batches = 1, aBatch = 0, bBatch = 0, cBatch = 0 } = product;
  for (let batch = 0; batch < batches; batch++) {
    for (let row = 0; row < rows; row++) {
      const end = lower ? Math.min(row + 1, columns) : columns;
      for (let column = 0; column < end; column++) {
        const inA = batch * aBatch + row * aRow;
        const inB = batch * bBatch + column * bColumn;
        let sum = 0;
        for (let step = 0; step < depth; step++) sum += a[inA + step * aDepth] * b[inB + step * bDepth];
        c[batch * cBatch + row * cRow + column] += scale * sum;
      }
    }
  }
}

const kernel = defineKernel('gemm', reference);

/** Below this many multiplications, the call into the addon costs more than the product. */
const NATIVE_WORK = 1000;

export function gemm(product: StridedProduct): void {
  const work = product.rows * product.columns * product.depth * (product.batches ?? 1);
  (work < NATIVE_WORK ? reference : kernel)(product);
}
