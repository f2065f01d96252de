// Whether chains agree, and how many independent draws they are worth.
import { dot } from '../../../linalg/vector.js';
import { deviationOf, meanOf } from '../statistics.js';

/** Split R-hat and the effective sample size of one quantity, from chains of at least four draws each. */
export function diagnose(chains: readonly Float64Array[]): { rHat: number; effectiveDraws: number } {
  const length = Math.floor(chains[0].length / 2);
  const halves = chains.flatMap((draws) => [draws.subarray(0, length), draws.subarray(-length)]);
  const means = Float64Array.from(halves, meanOf);
  const centred = halves.map((draws, at) => draws.map((draw) => draw - means[at]));
  const covariance = (lag: number): number =>
    meanOf(centred.map((draws) => dot(draws.subarray(lag), draws.subarray(0, length - lag)))) / length;
  const within = (covariance(0) * length) / (length - 1);
  const pooled = covariance(0) + (deviationOf(means) ** 2 * halves.length) / (halves.length - 1);
  const total = length * halves.length;
  if (!(within > 0)) return { rHat: 1, effectiveDraws: total };
  // Correlations are summed in pairs for as long as those stay positive.
  const correlation = (lag: number): number => (lag === 0 ? 1 : 1 - (within - covariance(lag)) / pooled);
  let time = -1;
  for (let lag = 0; lag + 1 < length; lag += 2) {
    const pair = correlation(lag) + correlation(lag + 1);
    if (pair <= 0) break;
    time += 2 * pair;
  }
  return { rHat: Math.sqrt(pooled / within), effectiveDraws: total / Math.max(1, time) };
}
