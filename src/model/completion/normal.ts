const density = (z: number): number => Math.exp((-z * z) / 2) / Math.sqrt(2 * Math.PI);

/** P(|Z| < z) = 2 φ(z) (z + z³/3 + z⁵/(3·5) + …). */
function centralShare(z: number): number {
  let sum = 0;
  for (let [term, odd] = [z, 3]; sum + term !== sum; odd += 2) [sum, term] = [sum + term, (term * z * z) / odd];
  return 2 * density(z) * sum;
}

/** The z for which a standard normal value lies within ±z with the given probability. */
export function normalBound(share: number): number {
  let [low, high] = [0, 9];
  while (high - low > 1e-12) {
    const middle = (low + high) / 2;
    if (centralShare(middle) < share) low = middle;
    else high = middle;
  }
  return low;
}
