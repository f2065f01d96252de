// Exact accounting for Gaussian noise. A release whose noise is σ times its sensitivity costs μ² = 1/σ², costs add up
// even when each release depends on the earlier ones, and the total μ fixes the whole curve of (ε, δ).
import { logNormalCdf } from '../normal.js';

export interface Guarantee {
  readonly epsilon: number;
  readonly delta: number;
}

/** What a guarantee may be spent on. */
export interface Allowance {
  readonly muSquared: number;
  /** The chance that label selection publishes a label which one unit alone holds. */
  readonly selectionDelta: number;
}

/** δ = Φ(μ/2 − ε/μ) − e^ε Φ(−μ/2 − ε/μ), in logarithms so that neither term overflows or vanishes. */
export function deltaOf(mu: number, epsilon: number): number {
  if (mu === 0) return 0;
  const first = logNormalCdf(mu / 2 - epsilon / mu);
  const second = epsilon + logNormalCdf(-mu / 2 - epsilon / mu);
  return -Math.exp(first) * Math.expm1(second - first);
}

/** Two neighbouring positive numbers, of which `isBelow` holds for the first alone. */
function bisect(isBelow: (value: number) => boolean): [number, number] {
  let [low, high] = [0, 1];
  while (isBelow(high)) [low, high] = [high, 2 * high];
  while (high - low > 1e-13 * high) {
    const middle = (low + high) / 2;
    if (isBelow(middle)) low = middle;
    else high = middle;
  }
  return [low, high];
}

/** Rounded up. */
export function epsilonOf(mu: number, delta: number): number {
  return deltaOf(mu, 0) <= delta ? 0 : bisect((epsilon) => deltaOf(mu, epsilon) > delta)[1];
}

/** Rounded down. */
export const muOf = ({ epsilon, delta }: Guarantee): number => bisect((mu) => deltaOf(mu, epsilon) <= delta)[0];

/**
 * Selection takes half of δ. Outside that event the output is that of the Gaussians alone, scaled by at least 1 − δ/2,
 * so they are calibrated to (ε + ln(1 − δ/2), δ/2).
 */
export function allowanceOf({ epsilon, delta }: Guarantee, selecting: boolean): Allowance {
  const selectionDelta = selecting ? delta / 2 : 0;
  const left = { epsilon: epsilon + Math.log1p(-selectionDelta), delta: delta - selectionDelta };
  return { muSquared: muOf(left) ** 2, selectionDelta };
}

/** The inverse of `allowanceOf`, at a δ that exceeds the selection's. */
export const epsilonSpent = ({ muSquared, selectionDelta }: Allowance, delta: number): number =>
  epsilonOf(Math.sqrt(muSquared), delta - selectionDelta) - Math.log1p(-selectionDelta);
