import { addDiagonal, cholesky, dot, scale, stackRows, type Matrix } from '../../../linalg/index.js';
import { SLICES, toFactors } from '../../../samples/index.js';
import { meansOf, othersMoment, type Factor } from './posterior.js';
import { unitOf, type SliceJob } from './problem.js';
import { contract, flipSigns } from './steps.js';

/** A search of the signs costs about as much as two sweeps for each component. */
export const SIGN_SEARCH_PERIOD = 10;

/** Rotates the slices once, then updates each factor from its MTTKRP. Returns the product of the fit with the data. */
export async function sweep(
  job: SliceJob,
  start: readonly Factor[],
  name: number,
  update: (factors: readonly Factor[], mode: number, products: Matrix) => Factor,
): Promise<{ factors: Factor[]; agreement: number }> {
  const factors = [...start];
  const lengths = start.map(({ mean }) => mean.rows);
  let products!: Matrix;
  for (const mode of factors.keys()) {
    const round = {
      group: SLICES,
      factors: { ...toFactors(meansOf(start), 'anchor'), ...toFactors(meansOf(factors)) },
      args: { lengths, sweep: name, mode },
    };
    products = scale(
      mode === 2 ? stackRows(await job.map(contract, round)) : await job.sum(contract, round),
      1 / unitOf(job.data),
    );
    factors[mode] = update(factors, mode, products);
  }
  return { factors, agreement: dot(products.values, factors[2].mean.values) };
}

/** `ridge` is the prior's weight on each component. */
export async function withBestSigns(
  job: SliceJob,
  factors: readonly Factor[],
  ridge: Float64Array | number,
): Promise<Factor[]> {
  const lower = cholesky(addDiagonal(othersMoment(factors, 2), ridge));
  const args = { lengths: factors.map(({ mean }) => mean.rows), lower, unit: unitOf(job.data) };
  const mean = stackRows(await job.map(flipSigns, { group: SLICES, factors: toFactors(meansOf(factors)), args }));
  return factors.with(2, { ...factors[2], mean });
}
