// Mean-field inference for PROTA with the Bayesian prior, which drives components that are not needed to zero.
import { FitError } from '../../../errors.js';
import {
  add,
  addDiagonal,
  diagonalOf,
  dot,
  gram,
  hadamard,
  invertPositive,
  matrix,
  matrixOf,
  multiply,
  scale,
  selectColumns,
  selectRows,
  trace,
  type Matrix,
} from '../../../linalg/index.js';
import type { Random } from '../../../random.js';
import type { SampleData } from '../../../samples/index.js';
import type { Job } from '../../method.js';
import { cellsOf } from './ecm.js';
import { contractCross, momentsOf, productOf } from './expectation.js';

export interface Posterior {
  readonly factors: readonly Matrix[];
  /** For each mode, the covariance that its rows share. */
  readonly covariances: readonly Matrix[];
  readonly precision: number;
  /** E ‖W‖². */
  readonly power: number;
}

/** Both parameters of the precision's Gamma prior, for data of unit variance. */
const VAGUE = 1e-6;
const PRUNED_BELOW = 1e-8;

export function startPosterior(data: SampleData, scatter: number, rank: number, random: Random): Posterior {
  const variance = scatter / cellsOf(data);
  // Together the components start as large as the data. Larger ones would nearly all be pruned in the first steps.
  const deviation = (variance / rank) ** (0.5 / data.shape.length);
  const factors = data.shape.map((length) => matrixOf(length, rank, () => deviation * random.normal()));
  return { factors, covariances: factors.map(() => matrix(rank, rank)), precision: 1 / variance, power: 0 };
}

const expectedGram = (factor: Matrix, covariance: Matrix): Matrix => add(gram(factor), covariance, factor.rows);

const expectedGrams = ({ factors, covariances }: Posterior): Matrix[] =>
  factors.map((factor, mode) => expectedGram(factor, covariances[mode]));

export const posteriorGain = (posterior: Posterior, grams = expectedGrams(posterior)): Matrix =>
  invertPositive(addDiagonal(productOf(grams), 1 / posterior.precision));

function pruned(posterior: Posterior): Posterior {
  const { factors, covariances, precision } = posterior;
  const sizes = diagonalOf(productOf(factors.map(gram)));
  const largest = sizes.reduce((a, b) => Math.max(a, b));
  if (largest * precision < PRUNED_BELOW)
    throw new FitError('every component shrank to zero; lower --gamma, or use prota');
  const kept = [...sizes.keys()].filter((component) => sizes[component] >= PRUNED_BELOW * largest);
  if (kept.length === sizes.length) return posterior;
  return {
    ...posterior,
    factors: factors.map((factor) => selectColumns(factor, kept)),
    covariances: covariances.map((covariance) => selectRows(selectColumns(covariance, kept), kept)),
  };
}

export async function stepPosterior(
  job: Job<unknown, SampleData>,
  scatter: number,
  before: Posterior,
  gamma: number,
): Promise<Posterior> {
  const [factors, covariances, grams] = [[...before.factors], [...before.covariances], expectedGrams(before)];
  const gain = posteriorGain(before, grams);
  const { latent, cross } = await momentsOf(job, factors, gain);
  const second = add(latent, gain, job.data.count / before.precision);
  const regularised = addDiagonal(second, gamma);
  let fitted = 0;
  for (const mode of factors.keys()) {
    const inverse = invertPositive(hadamard(regularised, productOf(grams, mode)));
    const target = contractCross(cross, factors, mode);
    factors[mode] = multiply(target, inverse);
    covariances[mode] = scale(inverse, 1 / before.precision);
    grams[mode] = expectedGram(factors[mode], covariances[mode]);
    fitted = dot(factors[mode].values, target.values);
  }
  const [basisGram, cells] = [productOf(grams), cellsOf(job.data)];
  const residual = Math.max(0, scatter - 2 * fitted + dot(second.values, basisGram.values));
  const precision = (VAGUE + cells / 2) / ((VAGUE * scatter) / cells + residual / 2);
  return pruned({ factors, covariances, precision, power: trace(basisGram) });
}
