// Expectation and conditional maximisation, plain or regularised by the variance or by the moments.
import {
  add,
  addDiagonal,
  cholesky,
  choleskyLogDeterminant,
  columnNorms,
  dot,
  gram,
  hadamard,
  invertCholesky,
  matrixOf,
  scaleColumns,
  solvePositive,
  trace,
  transpose,
  type Matrix,
} from '../../../linalg/index.js';
import type { Random } from '../../../random.js';
import { sizeOf, type SampleData } from '../../../samples/index.js';
import type { Job } from '../../method.js';
import { contractCross, momentsOf, productOf } from './expectation.js';

/** One start's parameters. */
export interface Chain {
  readonly factors: readonly Matrix[];
  readonly variance: number;
  /** Of the parameters before the last update. */
  readonly objective: number;
}

export interface Regularisation {
  /** Added to the latent second moments. */
  readonly moments?: number;
  /** The noise variance stays as it is. */
  readonly fixedVariance?: boolean;
}

const LEAST_VARIANCE = 1e-14;
/** A component is held at this share of the noise, lest it decay into subnormal numbers. */
const LEAST_AMPLITUDE = 1e-20;
/** Of a starting component, in deviations of a cell: about what unit vectors have among pixels from 0 to 1. */
const FIRST_AMPLITUDE = 4;

export const cellsOf = ({ count, shape }: SampleData): number => count * sizeOf(shape);

const withNorms = (factor: Matrix, norm: (own: number) => number): Matrix =>
  scaleColumns(
    factor,
    columnNorms(factor).map((own) => (own > 0 ? norm(own) / own : 0)),
  );

/** The last factor carries the components' sizes, and the others have unit columns. */
export function startChain(data: SampleData, scatter: number, rank: number, random: Random): Chain {
  const variance = scatter / cellsOf(data);
  const factors = data.shape.map((length, mode) =>
    withNorms(
      matrixOf(length, rank, () => random.uniform()),
      () => (mode === data.shape.length - 1 ? FIRST_AMPLITUDE * Math.sqrt(variance) : 1),
    ),
  );
  return { factors, variance, objective: -Infinity };
}

export const gainOf = ({ factors, variance }: Chain): Matrix =>
  invertCholesky(cholesky(addDiagonal(productOf(factors.map(gram)), variance)));

export async function stepChain(
  job: Job<unknown, SampleData>,
  scatter: number,
  chain: Chain,
  { moments = 0, fixedVariance }: Regularisation,
): Promise<Chain> {
  const [{ count }, cells, { variance }] = [job.data, cellsOf(job.data), chain];
  const factors = [...chain.factors];
  const grams = factors.map(gram);
  const [basisGram, last] = [productOf(grams), factors.length - 1];
  const lower = cholesky(addDiagonal(basisGram, variance));
  const gain = invertCholesky(lower);
  const { latent, cross, explained } = await momentsOf(job, factors, gain);
  const logDeterminant = (cells - count * gain.rows) * Math.log(variance) + count * choleskyLogDeterminant(lower);
  const misfit = (scatter - explained + moments * trace(basisGram)) / variance;
  const objective = -(cells * Math.log(2 * Math.PI) + logDeterminant + misfit) / 2;

  const second = addDiagonal(add(latent, gain, count * variance), moments);
  let fitted = 0;
  for (const mode of factors.keys()) {
    const target = contractCross(cross, factors, mode);
    const solution = transpose(solvePositive(hadamard(second, productOf(grams, mode)), transpose(target)));
    fitted = dot(solution.values, target.values);
    // The next mode's update makes up for any scaling of this one's columns.
    factors[mode] = withNorms(solution, (own) =>
      mode < last ? 1 : Math.max(own, LEAST_AMPLITUDE * Math.sqrt(variance)),
    );
    if (mode < last) grams[mode] = gram(factors[mode]);
  }
  return {
    factors,
    objective,
    variance: fixedVariance ? variance : Math.max(scatter - fitted, LEAST_VARIANCE * scatter) / cells,
  };
}
