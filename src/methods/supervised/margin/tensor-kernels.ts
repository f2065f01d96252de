// Kernels between tensors that are each summed up by a few fibres: K(X, Y) = Σ weights[r, s] Π k(x's fibre r, y's fibre s),
// with the product over the modes in which samples differ.
import { squaredDistances, squaredRowNorms } from '../../../learning/index.js';
import { argMax, columnNorms, columnOf, gram, hadamard, identity, matrix, matrixOf } from '../../../linalg/index.js';
import {
  scaleColumns,
  selectRows,
  sliceColumns,
  sliceRows,
  solvePositive,
  stackRows,
  svd,
} from '../../../linalg/index.js';
import { timesTranspose, transpose, transposeTimes, addDiagonal, trace, type Matrix } from '../../../linalg/index.js';
import { Random } from '../../../random.js';
import {
  batch,
  mttkrp,
  permute,
  project,
  sampleOf,
  tensor,
  unfold,
  type Batch,
  type Tensor,
} from '../../../samples/index.js';
import { chain, leaningBasis, type Blocks } from '../forms.js';
import { range } from '../search.js';
import { meanOf, quantileOf } from '../validation.js';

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

const CP_SWEEPS = 30;
const SURVEYED_FIBRES = 200;
const BAND_CELLS = 1 << 20;

/** Between each row of a and each row of b. */
export function vectorKernel({ name, scale, degree }: VectorKernel, a: Matrix, b: Matrix): Matrix {
  const result = name === 'gaussian' ? squaredDistances(a, b) : timesTranspose(a, b);
  const [{ values }, rate] = [result, 1 / (scale * scale)];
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
      const [own, start] = [(row % rank) * rank, Math.floor(row / rank) * result.columns];
      for (let to = start; to < start + result.columns; to++) {
        for (let s = 0; s < rank; s++) result.values[to] += weights.values[own + s] * values[from++];
      }
    }
  }
  return result;
}

/** The samples in the basis of a train's first cores: a batch of rank × the remaining cells. */
export function pastCores(x: Batch, cores: Blocks): Batch {
  const basis = chain(cores);
  return project(batch(x.count, [basis.rows, x.values.length / x.count / basis.rows], x.values), [basis, null]);
}

/** Each sample's own last core, given the cores that all share. */
export function lastCores(x: Batch, cores: Blocks): Matrix {
  const { shape, values } = pastCores(x, cores);
  return matrix(x.count * shape[0], shape[1], values);
}

/** A row for each pair of a left and a right rank. */
export function coreFibres(core: Matrix, length: number): Matrix {
  const { values } = permute(tensor([core.rows / length, length, core.columns], core.values), [0, 2, 1]);
  return matrix(values.length / length, length, values);
}

/** What the shared cores put into the product kernel, summed over all ranks but the last. */
export function sharedWeights(cores: Blocks, shape: readonly number[], kernels: readonly VectorKernel[]): Matrix {
  return cores.reduce((weights, core, mode) => {
    const [fibres, left, right] = [coreFibres(core, shape[mode]), weights.rows, core.columns];
    const pairs = tensor([left, right, left, right], vectorKernel(kernels[mode], fibres, fibres).values);
    const byRanks = matrix(left * left, right * right, permute(pairs, [0, 2, 1, 3]).values);
    return matrix(right, right, transposeTimes(matrix(left * left, 1, weights.values), byRanks).values);
  }, identity(1));
}

function cpFactors(sample: Tensor, rank: number): Matrix[] {
  if (sample.shape.length === 1) return [unfold(sample, 0)];
  if (sample.shape.length === 2) {
    const { u, values, v } = svd(unfold(sample, 0));
    // Beyond the sample's own rank the vectors are arbitrary.
    const weights = values.map((value) => (value > 1e-12 * values[0] ? value : 0));
    return [u, scaleColumns(v, weights)].map((factor) => sliceColumns(factor, 0, rank));
  }
  const factors = sample.shape.map((_, mode) => leaningBasis(unfold(sample, mode), rank, new Random(mode), 8));
  for (let sweep = 0; sweep < CP_SWEEPS; sweep++) {
    for (const mode of factors.keys()) {
      const normal = factors.toSpliced(mode, 1).map(gram).reduce(hadamard);
      const steadied = addDiagonal(normal, 1e-12 * trace(normal));
      factors[mode] = transpose(solvePositive(steadied, transpose(mttkrp(sample, factors, mode))));
    }
  }
  return factors;
}

/** Spreads each component's norm evenly over the modes, and makes its largest entry positive in all but the last. */
function canonical(factors: Blocks): Matrix[] {
  const norms = factors.map(columnNorms);
  const components = range(factors[0].columns);
  const even = components.map((at) => norms.reduce((product, own) => product * own[at] ** (1 / factors.length), 1));
  const leadingSign = (column: Float64Array): number => Math.sign(column[argMax(column.map(Math.abs))]);
  const signs = factors.slice(0, -1).map((factor) => components.map((at) => leadingSign(columnOf(factor, at))));
  signs.push(components.map((at) => signs.reduce((product, own) => product * own[at], 1)));
  return factors.map((factor, mode) =>
    scaleColumns(
      factor,
      components.map((at) => (even[at] > 0 ? (signs[mode][at] * even[at]) / norms[mode][at] : 0)),
    ),
  );
}

/** For each mode, the columns of each sample's own CP factor, as rows. */
export function cpFibres(x: Batch, rank: number): Matrix[] {
  const all = range(x.count).map((at) => canonical(cpFactors(sampleOf(x, at), rank)));
  return x.shape.map((_, mode) => stackRows(all.map((factors) => transpose(factors[mode]))));
}

export const evenWeights = (rank: number): Matrix => matrixOf(rank, rank, () => 1);
