// The planted tensors of Heng, Chi and Liu, and their way of spoiling one.
import { matrixOf } from '../../src/linalg/matrix.js';
import { timesTranspose } from '../../src/linalg/products.js';
import { symmetricEigen } from '../../src/linalg/spectral.js';
import { sizeOf, tensor, tensorOf } from '../../src/tensor/dense.js';
import { cpTensor, expand, modeGram } from '../../src/tensor/mode-products.js';

/** A Gaussian tensor, truncated by HOSVD. */
export function truncatedGaussian(random, shape, rank) {
  const full = tensorOf(shape, () => random.normal());
  const bases = shape.map((_, mode) => symmetricEigen(modeGram(full, mode), rank).vectors);
  return expand(
    full,
    bases.map((basis) => timesTranspose(basis, basis)),
  );
}

export const gaussianCp = (random, shape, rank) =>
  cpTensor(shape.map((rows) => matrixOf(rows, rank, () => random.normal())));

/** Adds Uniform(−M, M) to a share of the cells, with M ten standard deviations, and makes another share NaN. */
export function spoiled(random, { shape, values }, outliers, missing = 0) {
  const mean = values.reduce((sum, value) => sum + value) / sizeOf(shape);
  const reach = 10 * Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / sizeOf(shape));
  const hit = (value) => (random.uniform() < outliers ? value + reach * (2 * random.uniform() - 1) : value);
  return tensor(
    shape,
    values.map((value) => (random.uniform() < missing ? NaN : hit(value))),
  );
}

/** Every cell of a Tucker completion model whose labels are the indices of an array. */
export function completed({ arrays, parameters: { ranks, mean } }) {
  const factors = ranks.map((rank, mode) => {
    const { shape, values } = arrays[`factor-${mode}`];
    return matrixOf(shape[0], rank, (row, column) => values[row * rank + column]);
  });
  const { shape, values } = expand(tensor(ranks, Float64Array.from(arrays.core.values)), factors);
  const biases = tensorOf(shape, (cell) =>
    cell.reduce((sum, row, mode) => sum + (arrays[`bias-${mode}`]?.values[row] ?? 0), mean),
  );
  return tensor(
    shape,
    values.map((value, cell) => value + biases.values[cell]),
  );
}

export function relativeError(found, truth) {
  const squares = (of) => truth.values.reduce((sum, value, cell) => sum + of(value, cell) ** 2, 0);
  return Math.sqrt(squares((value, cell) => value - found.values[cell]) / squares((value) => value));
}
