// The standard normal distribution, accurate far into its tails.

const logDensity = (z: number): number => -(z * z + Math.log(2 * Math.PI)) / 2;

const SERIES_BELOW = 2.5;
const FRACTION_DEPTH = 120;

/** P(0 < Z < z) = φ(z) (z + z³/3 + z⁵/(3·5) + …). */
function centralShare(z: number): number {
  let sum = 0;
  for (let [term, odd] = [z, 3]; sum + term !== sum; odd += 2) [sum, term] = [sum + term, (term * z * z) / odd];
  return normalDensity(z) * sum;
}

/** P(Z > z) = φ(z) / (z + 1 / (z + 2 / (z + …))). */
function logTail(z: number): number {
  let fraction = z;
  for (let depth = FRACTION_DEPTH; depth > 0; depth--) fraction = z + depth / fraction;
  return logDensity(z) - Math.log(fraction);
}

export const normalDensity = (z: number): number => Math.exp(logDensity(z));

/** Φ(z) to within about 1e-14, where the tails' own digits do not matter. */
export const normalCdf = (z: number): number => (Math.abs(z) < 8 ? 0.5 + centralShare(z) : +(z > 0));

/** log Φ(z). */
export function logNormalCdf(z: number): number {
  if (Math.abs(z) < SERIES_BELOW) return Math.log(0.5 + centralShare(z));
  return z < 0 ? logTail(-z) : Math.log1p(-Math.exp(logTail(z)));
}

/** The z that a standard normal value exceeds with the given probability, rounded up. */
export function normalTailBound(probability: number): number {
  let [low, high] = [-40, 40];
  while (high - low > 1e-12) {
    const middle = (low + high) / 2;
    if (logNormalCdf(-middle) > Math.log(probability)) low = middle;
    else high = middle;
  }
  return high;
}

/** The z for which a standard normal value lies within ±z with the given probability. */
export const normalBound = (share: number): number => normalTailBound((1 - share) / 2);
