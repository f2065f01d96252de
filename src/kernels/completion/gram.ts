import { defineKernel } from '../kernel-set.js';
import { designVector, type Design } from './design.js';

/** Symmetric matrices here are lower triangles, packed by rows. This is the length of one, and where its next row starts. */
export const triangle = (size: number): number => (size * (size + 1)) / 2;

export const packedCell = (row: number, column: number): number =>
  row >= column ? triangle(row) + column : triangle(column) + row;

/** Σ z zᵀ over a row's design vectors. With z = (δ, 1, y) that one matrix holds V, c and Σ y². */
export function gramOf(design: Design, row: number): Float64Array {
  const gram = new Float64Array(triangle(design.rank + 2));
  for (let entry = design.starts[row]; entry < design.ends[row]; entry++) {
    const z = designVector(design, entry);
    for (let first = 0, cell = 0; first < z.length; first++) {
      for (let second = 0; second <= first; second++) gram[cell++] += z[first] * z[second];
    }
  }
  return gram;
}

/** Writes each row's Gram matrix, one after another. */
export const rowGrams = defineKernel('rowGrams', (args: Design & { readonly grams: Float64Array }): void => {
  for (let row = 0; row < args.rows; row++) args.grams.set(gramOf(args, row), row * triangle(args.rank + 2));
});
