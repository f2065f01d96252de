// Direct fitting by least squares, from the leading singular vectors.
import {
  columnNorms,
  identity,
  matrix,
  matrixOf,
  multiply,
  pseudoInverse,
  scaleColumns,
  sum,
  symmetricEigen,
  type Matrix,
} from '../../../linalg/index.js';
import { Random } from '../../../random.js';
import { SLICES } from '../../../samples/index.js';
import { noisePrecisionOf, othersMoment, strengthsOf, type Factor, type State } from './posterior.js';
import { boundOnRank, cellsOf, type SliceJob } from './problem.js';
import { rankAboveNoise } from './screen.js';
import { sumRowGram } from './steps.js';
import { SIGN_SEARCH_PERIOD, sweep, withBestSigns } from './sweep.js';

/** Components that passed the screen are fitted well first, or the prior would take their misfit for noise and drop them. */
const SCREENED_SWEEPS = 60;
/** More would fit the spare components to the noise, and they would then survive. */
const UNSCREENED_SWEEPS = 3;

async function directFit(job: SliceJob, means: readonly Matrix[], sweeps: number) {
  const covariance = matrix(means[1].rows, means[1].rows);
  let fit = { factors: means.map((mean): Factor => ({ mean, covariance })), agreement: 0 };
  for (let count = 0; count < sweeps; count++) {
    const searches = count > 0 && count % SIGN_SEARCH_PERIOD === 0;
    const factors = searches ? await withBestSigns(job, fit.factors, 0) : fit.factors;
    fit = await sweep(job, factors, -count, (current, mode, products) => ({
      mean: multiply(products, pseudoInverse(othersMoment(current, mode))),
      covariance,
    }));
  }
  return fit;
}

/** Each component's three columns get the same norm, as their shared prior expects. */
function balanced(factors: readonly Factor[]): Factor[] {
  const strengths = strengthsOf(factors);
  return factors.map(({ mean, covariance }) => {
    const scales = columnNorms(mean).map((norm, at) => Math.cbrt(strengths[at]) / (norm || 1));
    return { mean: scaleColumns(mean, scales), covariance };
  });
}

export async function start(job: SliceJob): Promise<State> {
  const { rows, widths } = job.data;
  const cells = cellsOf(job.data);
  const { values, vectors } = symmetricEigen(await job.sum(sumRowGram, { group: SLICES, args: null }));
  const screened = job.options.screen ? rankAboveNoise(values, sum(widths)) : undefined;
  const rank = Math.min(boundOnRank(job.options, job.data), screened ?? Infinity);
  const random = new Random(job.options.seed);
  const first = matrixOf(rows, rank, (row, at) =>
    at < rows ? vectors.values[row * rows + at] : random.normal() / Math.sqrt(rows),
  );
  const means = [first, identity(rank), matrixOf(widths.length, rank, () => 1)];
  const fit = await directFit(job, means, screened ? SCREENED_SWEEPS : UNSCREENED_SWEEPS);
  const [factors, misfit] = [balanced(fit.factors), Math.max(0, cells - fit.agreement)];
  if (screened) return { factors, noisePrecision: noisePrecisionOf(cells, misfit), misfit };
  // These start in so much doubt that only strong ones survive.
  return { factors: factors.map(({ mean }) => ({ mean, covariance: identity(rank) })), noisePrecision: 1, misfit };
}
