// Kernels between tensors that are each summed up by a few fibres: K(X, Y) = Σ weights[r, s] Π k(x's fibre r, y's fibre s),
// with the product over the modes in which samples differ.
import { squaredDistances, squaredRowNorms } from '../../../learning/neighbours.js';
import { hadamard, identity, matrix, matrixOf, selectRows, sliceRows, type Matrix } from '../../../linalg/matrix.js';
import { timesTranspose, transposeTimes } from '../../../linalg/products.js';
import { Random } from '../../../random.js';
import { permute, tensor } from '../../../tensor/dense.js';
import type { Blocks } from '../forms.js';
import { meanOf, quantileOf } from '../statistics.js';
import { coreFibres } from './fibres.js';

export const KERNEL_NAMES = ['gaussian', 'linear', 'polynomial'] as const;

/** exp(−|u − v|²/2 scale²), u·v, or (1 + u·v/scale²)^degree. */
export interface VectorKernel {
  readonly name: (typeof KERNEL_NAMES)[number];
  readonly scale: number;
  readonly degree: number;
}

export interface TensorKernel {
  /** For each mode in which samples differ. */
  readonly modes: readonly VectorKernel[];
  readonly weights: Matrix;
}

const SURVEYED_FIBRES = 200;
const BAND_CELLS = 1 << 20;

/** Between each row of a and each row of b. */
function vectorKernel({ name, scale, degree }: VectorKernel, a: Matrix, b: Matrix): Matrix {
  const result = name === 'gaussian' ? squaredDistances(a, b) : timesTranspose(a, b);
  const { values } = result;
  const rate = 1 / (scale * scale);
  if (name === 'gaussian') for (let at = 0; at < values.length; at++) values[at] = Math.exp(-0.5 * rate * values[at]);
  if (name === 'polynomial') for (let at = 0; at < values.length; at++) values[at] = (1 + rate * values[at]) ** degree;
  return result;
}

/** The median distance among some of the fibres; failing that their length, or 1. */
export function typicalDistance(fibres: Matrix): number {
  const some = selectRows(fibres, new Random(0).permutation(fibres.rows).subarray(0, SURVEYED_FIBRES));
  const size = meanOf(squaredRowNorms(some));
  const apart = squaredDistances(some, some).values.filter((distance) => distance > 1e-12 * size);
  return Math.sqrt(apart.length > 0 ? quantileOf(apart, 0.5) : size) || 1;
}

/** Each side has, for each mode, its samples' fibres as rows, one sample after another. */
export function kernelBetween({ modes, weights }: TensorKernel, left: Blocks, right: Blocks): Matrix {
  const rank = weights.rows;
  const result = matrix(left[0].rows / rank, right[0].rows / rank);
  const band = Math.ceil(BAND_CELLS / (rank * right[0].rows));
  for (let first = 0; first < result.rows; first += band) {
    const end = Math.min(first + band, result.rows);
    const { values } = modes
      .map((kernel, mode) => vectorKernel(kernel, sliceRows(left[mode], first * rank, end * rank), right[mode]))
      .reduce(hadamard);
    for (let row = first * rank, from = 0; row < end * rank; row++) {
      const own = (row % rank) * rank;
      const start = Math.floor(row / rank) * result.columns;
      for (let to = start; to < start + result.columns; to++) {
        for (let s = 0; s < rank; s++) result.values[to] += weights.values[own + s] * values[from++];
      }
    }
  }
  return result;
}

/** What the shared cores put into the product kernel, summed over all ranks but the last. */
export function sharedWeights(cores: Blocks, shape: readonly number[], kernels: readonly VectorKernel[]): Matrix {
  return cores.reduce((weights, core, mode) => {
    const fibres = coreFibres(core, shape[mode]);
    const left = weights.rows;
    const right = core.columns;
    const pairs = tensor([left, right, left, right], vectorKernel(kernels[mode], fibres, fibres).values);
    const byRanks = matrix(left * left, right * right, permute(pairs, [0, 2, 1, 3]).values);
    return matrix(right, right, transposeTimes(matrix(left * left, 1, weights.values), byRanks).values);
  }, identity(1));
}

export const evenWeights = (rank: number): Matrix => matrixOf(rank, rank, () => 1);
