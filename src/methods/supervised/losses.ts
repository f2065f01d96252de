// Convex losses of a score and its target. Two classes have the targets −1 and +1.
import { normalCdf, normalDensity } from '../../normal.js';

type OfScore = (score: number, target: number) => number;

export interface Loss {
  readonly value: OfScore;
  readonly slope: OfScore;
  /** The second derivative; or, where the loss is straight, enough to keep Newton's step within reach of a search. */
  readonly curvature: OfScore;
}

export const MARGIN_LOSSES = ['gaussian', 'epanechnikov', 'huberized', 'logistic'] as const;

export type LossChoice =
  | { readonly name: 'normal' | 'poisson' | 'ramp' }
  | { readonly name: (typeof MARGIN_LOSSES)[number]; readonly smoothing: number }
  | { readonly name: 'quantile'; readonly smoothing: number; readonly level: number };

/** On a straight stretch, the share taken of the curvature of the parabola that bounds the loss. */
const STRAIGHT_SHARE = 0.1;

export const sigmoid = (score: number): number => 1 / (1 + Math.exp(-score));

export const clamp = (value: number, low: number, high: number): number => Math.min(high, Math.max(low, value));

/** The check loss of a quantile, rounded off between smoothing × (level − 1) and smoothing × level. */
export function smoothCheck(level: number, smoothing: number): Loss {
  const pull = (residual: number): number => (residual === 0 ? 0 : clamp(residual / smoothing, level - 1, level));
  return {
    value(score, target) {
      const slope = pull(target - score);
      return slope * (target - score) - (smoothing * slope * slope) / 2;
    },
    slope: (score, target) => -pull(target - score),
    curvature(score, target) {
      const slope = pull(target - score);
      return slope > level - 1 && slope < level ? 1 / smoothing : (STRAIGHT_SHARE * slope) / (target - score);
    },
  };
}

type Curve = readonly [value: (v: number) => number, slope: (v: number) => number, bend: (v: number) => number];

/** Smooth forms of max(0, v). */
const HINGES: Record<'gaussian' | 'epanechnikov' | 'huberized', Curve> = {
  gaussian: [(v) => v * normalCdf(v) + normalDensity(v), normalCdf, normalDensity],
  epanechnikov: [
    (v) => (v >= 1 ? v : v <= -1 ? 0 : ((v + 1) ** 3 * (3 - v)) / 16),
    (v) => (v >= 1 ? 1 : v <= -1 ? 0 : (2 + 3 * v - v ** 3) / 4),
    (v) => Math.max(0, 0.75 * (1 - v * v)),
  ],
  huberized: [(v) => (v >= 1 ? v - 0.5 : Math.max(0, v) ** 2 / 2), (v) => clamp(v, 0, 1), (v) => +(v > 0 && v < 1)],
};

function smoothHinge([value, slope, bend]: Curve, width: number): Loss {
  const shortfall: OfScore = (score, target) => (1 - target * score) / width;
  return {
    value: (score, target) => width * value(shortfall(score, target)),
    slope: (score, target) => -target * slope(shortfall(score, target)),
    curvature(score, target) {
      const v = shortfall(score, target);
      return Math.max(bend(v), v > 0.5 ? STRAIGHT_SHARE / v : 0) / width;
    },
  };
}

const logistic: Loss = {
  value: (score, target) => Math.max(0, -target * score) + Math.log1p(Math.exp(-Math.abs(score))),
  slope: (score, target) => -target * sigmoid(-target * score),
  curvature: (score) => sigmoid(score) * sigmoid(-score),
};

const normal: Loss = {
  value: (score, target) => (score - target) ** 2 / 2,
  slope: (score, target) => score - target,
  curvature: () => 1,
};

/** Half the deviance, so that a perfect fit has no loss. */
const poisson: Loss = {
  value: (score, target) => Math.exp(score) - target + (target > 0 ? target * (Math.log(target) - score) : 0),
  slope: (score, target) => Math.exp(score) - target,
  curvature: (score) => Math.exp(score),
};

/** The hinge, capped so that a sample far astray counts as a plain error does. It is not convex: for scoring only. */
export const ramp: Loss = {
  value: (score, target) => clamp(1 - target * score, 0, 2),
  slope: () => 0,
  curvature: () => 0,
};

export function lossOf(choice: LossChoice): Loss {
  if (choice.name === 'quantile') return smoothCheck(choice.level, choice.smoothing);
  if (choice.name === 'logistic') return logistic;
  return 'smoothing' in choice
    ? smoothHinge(HINGES[choice.name], choice.smoothing)
    : { normal, poisson, ramp }[choice.name];
}
