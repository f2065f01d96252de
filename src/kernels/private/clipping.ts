/** Terms stay this far inside their bound, which covers all the rounding of float32 in the kernels. */
export const SAFETY = 1 - 2 ** -12;

const SMALLEST_SIZE = 1e-6;
/** Beyond this float32 cannot be trusted, so the term is left out. */
export const LARGEST_SIZE = 1e18;

/**
 * The weight that brings a group's Gram term within 1 and its right-hand side within `clip`. Both get the same weight,
 * so that the step is still one of weighted least squares.
 */
export function clippingWeight(gramSize: number, sideSize: number, clip: number): number {
  const size = Math.max(gramSize, sideSize / clip, SMALLEST_SIZE);
  return size < LARGEST_SIZE ? SAFETY / size : 0;
}
