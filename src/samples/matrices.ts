// Matrices on their way to the workers and into a model.
import { matrix, type Matrix } from '../linalg/matrix.js';
import type { Factors } from '../methods/method.js';
import type { ModelArray, ModelData } from '../model/model.js';
import { sizeOf, tensor, type Tensor } from '../tensor/dense.js';

/** For a round's `factors`. */
export const toFactors = (matrices: readonly Matrix[], name = 'factor'): Factors =>
  Object.fromEntries(matrices.map(({ values }, mode) => [`${name}${mode}`, values]));

/** In a step: the matrices that `toFactors` sent, given the rows of each. */
export const fromFactors = (factors: Factors, rows: readonly number[], name = 'factor'): Matrix[] =>
  rows.map((length, mode) => {
    const values = factors[`${name}${mode}`] as Float64Array;
    return matrix(length, values.length / length, values);
  });

/** For a model's `arrays`. A tensor is such an array as it is. */
export const matrixArray = ({ rows, columns, values }: Matrix): ModelArray => ({ shape: [rows, columns], values });

/** As `factor-0`, `factor-1`, … */
export const matrixArrays = (matrices: readonly Matrix[], name = 'factor'): Record<string, ModelArray> =>
  Object.fromEntries(matrices.map((m, mode) => [`${name}-${mode}`, matrixArray(m)]));

export function learntTensor({ arrays }: Pick<ModelData, 'arrays'>, name: string): Tensor {
  const { shape, values } = arrays[name];
  return tensor(shape, values instanceof Float64Array ? values : Float64Array.from(values));
}

/** With a row for each index of the array's first axis. */
export function learntMatrix(model: Pick<ModelData, 'arrays'>, name: string): Matrix {
  const { shape, values } = learntTensor(model, name);
  return matrix(shape[0], sizeOf(shape.slice(1)), values);
}

/** The matrices that `matrixArrays` stored. */
export function learntMatrices(model: Pick<ModelData, 'arrays'>, name = 'factor'): Matrix[] {
  const matrices = [];
  for (let mode = 0; `${name}-${mode}` in model.arrays; mode++) matrices.push(learntMatrix(model, `${name}-${mode}`));
  return matrices;
}
