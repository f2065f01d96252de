// Compares a uniform random number with a multiple of e^−γ in whole numbers alone, so that no rounding decides.

export interface Ratio {
  readonly numerator: bigint;
  readonly denominator: bigint;
}

/** A uniform number in [prefix, prefix + 1) / 2^bits, whose further digits are drawn when they are needed. */
export interface LazyUniform {
  readonly prefix: bigint;
  readonly bits: bigint;
  /** 32 more digits. */
  more(): number;
}

/** Whole numbers below and above 2^precision · e^γ, from its Taylor series. */
export function exponentialBounds({ numerator, denominator }: Ratio, precision: bigint): [bigint, bigint] {
  let [lowTerm, highTerm] = [1n << precision, 1n << precision];
  let [low, high] = [lowTerm, highTerm];
  for (let order = 1n; ; order++) {
    const divisor = denominator * order;
    lowTerm = (lowTerm * numerator) / divisor;
    highTerm = (highTerm * numerator) / divisor + 1n;
    low += lowTerm;
    high += highTerm;
    // Once each term is at most half of the one before, all the rest add up to less than the last.
    if (highTerm <= 1n && divisor >= 2n * numerator) return [low, high + highTerm];
  }
}

/** Whether uniform < factor · e^−γ. */
export function isBelowExponential(uniform: LazyUniform, factor: Ratio, gamma: Ratio): boolean {
  for (let { prefix, bits } = uniform; ; bits += 32n) {
    const precision = bits + 32n;
    const [low, high] = exponentialBounds(gamma, precision);
    const target = factor.numerator << (bits + precision);
    if ((prefix + 1n) * high * factor.denominator <= target) return true;
    if (prefix * low * factor.denominator >= target) return false;
    prefix = (prefix << 32n) | BigInt(uniform.more() >>> 0);
  }
}
