// How a sample is summed up by a few fibres: the last core of a train, or its own CP factors.
import {
  addDiagonal,
  columnNorms,
  columnOf,
  hadamard,
  matrix,
  scaleColumns,
  sliceColumns,
  stackRows,
  trace,
  transpose,
  type Matrix,
} from '../../../linalg/matrix.js';
import { gram } from '../../../linalg/products.js';
import { solvePositive } from '../../../linalg/solve.js';
import { svd } from '../../../linalg/spectral.js';
import { argMax } from '../../../linalg/vector.js';
import { Random } from '../../../random.js';
import { batch, permute, sampleOf, tensor, unfold, type Batch, type Tensor } from '../../../tensor/dense.js';
import { mttkrp, project } from '../../../tensor/mode-products.js';
import { chain, leaningBasis, type Blocks } from '../forms.js';
import { range } from '../search.js';

const CP_SWEEPS = 30;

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
