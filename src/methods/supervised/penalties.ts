// Penalties on the entries of factors, on a whole coefficient tensor, and on the size of a group.
import { sizeOf, stridesOf, type Tensor } from '../../tensor/dense.js';
import { smoothCheck } from './losses.js';

export const softThreshold = (value: number, by: number): number =>
  value > by ? value - by : value < -by ? value + by : 0;

/** λ|b|^q, or λ((q − 1) b²/2 + (2 − q)|b|), on each entry b of each factor. */
export interface EntryPenalty {
  readonly kind: 'power' | 'elastic-net';
  readonly lambda: number;
  readonly exponent: number;
}

export const ridge = (lambda: number): EntryPenalty => ({ kind: 'power', lambda, exponent: 2 });

export function entryPenalty({ kind, lambda, exponent }: EntryPenalty, entries: Float64Array): number {
  let total = 0;
  for (let at = 0; lambda > 0 && at < entries.length; at++) {
    const size = Math.abs(entries[at]);
    total += kind === 'power' ? size ** exponent : ((exponent - 1) * size * size) / 2 + (2 - exponent) * size;
  }
  return lambda * total;
}

/** For each entry, the l1 and l2 for which l1 |b| + l2 b²/2 has the penalty's slope there and nowhere rises less. */
export function entryBounds(
  { kind, lambda, exponent }: EntryPenalty,
  entries: Float64Array,
): { l1: Float64Array; l2: Float64Array } {
  const all = (value: number): Float64Array => new Float64Array(entries.length).fill(value);
  if (lambda === 0 || kind === 'elastic-net')
    return { l1: all(lambda * (2 - exponent)), l2: all(lambda * (exponent - 1)) };
  // A concave penalty holds a zero for good, which must not befall a block that has only just started at zero.
  const zeroSize = exponent < 1 && entries.some((entry) => entry !== 0) ? 0 : 1;
  const weights = (power: number): Float64Array =>
    entries.map((entry) => lambda * exponent * (Math.abs(entry) || zeroSize) ** power);
  return exponent <= 1 ? { l1: weights(exponent - 1), l2: all(0) } : { l1: all(0), l2: weights(exponent - 2) };
}

/** λ Σ|cell|, or λ Σ|cell − neighbour| along some modes, with each |·| rounded off within ±smoothing/2. */
export interface TensorPenalty {
  readonly kind: 'lasso' | 'fused';
  readonly lambda: number;
  readonly smoothing: number;
  /** For each mode of a fused penalty. A mode past the end of the list is not fused. */
  readonly links: readonly ('none' | 'line' | 'ring')[];
}

/** The penalty's terms are cell `from` minus cell `to`, where −1 stands for zero. */
function termsOf({ kind, links }: TensorPenalty, shape: readonly number[]): { from: number[]; to: number[] } {
  const [from, to, size]: [number[], number[], number] = [[], [], sizeOf(shape)];
  if (kind === 'lasso')
    return { from: Array.from({ length: size }, (_, cell) => cell), to: new Array<number>(size).fill(-1) };
  stridesOf(shape).forEach((stride, mode) => {
    const [length, link] = [shape[mode], links[mode] ?? 'none'];
    for (let cell = 0; link !== 'none' && cell < size; cell++) {
      const last = Math.floor(cell / stride) % length === length - 1;
      if (last && (link === 'line' || length < 3)) continue;
      from.push(cell);
      to.push(last ? cell - (length - 1) * stride : cell + stride);
    }
  });
  return { from, to };
}

export interface SmoothPenalty {
  value(cells: Float64Array): number;
  /** The gradient at these cells, and the product of a curvature there with a direction. */
  around(cells: Float64Array): { gradient: Float64Array; curve: (direction: Float64Array) => Float64Array };
}

export function tensorPenalty(penalty: TensorPenalty, shape: Tensor['shape']): SmoothPenalty {
  const { from, to } = termsOf(penalty, shape);
  // |u| is twice the check loss of the median.
  const half = smoothCheck(0.5, penalty.smoothing);
  const weight = 2 * penalty.lambda;
  const term = (cells: Float64Array, at: number): number => cells[from[at]] - (to[at] < 0 ? 0 : cells[to[at]]);
  const spread = (amountOf: (at: number) => number): Float64Array => {
    const cells = new Float64Array(sizeOf(shape));
    for (let at = 0; at < from.length; at++) {
      const amount = weight * amountOf(at);
      cells[from[at]] += amount;
      if (to[at] >= 0) cells[to[at]] -= amount;
    }
    return cells;
  };
  return {
    value: (cells) => weight * from.reduce((total, _, at) => total + half.value(term(cells, at), 0), 0),
    around(cells) {
      const curvatures = Float64Array.from(from, (_, at) => half.curvature(term(cells, at), 0));
      return {
        gradient: spread((at) => half.slope(term(cells, at), 0)),
        curve: (direction) => spread((at) => curvatures[at] * term(direction, at)),
      };
    },
  };
}

/** A penalty on a group's size t ≥ 0. */
export interface GroupPenalty {
  value(size: number): number;
  slope(size: number): number;
  /** The t that minimises (t − size)²/2 + value(t). */
  shrink(size: number): number;
}

const [MCP, SCAD] = [3, 3.7];

export const GROUP_PENALTIES = {
  lasso: (lambda: number): GroupPenalty => ({
    value: (t) => lambda * t,
    slope: () => lambda,
    shrink: (t) => softThreshold(t, lambda),
  }),
  mcp: (lambda: number): GroupPenalty => ({
    value: (t) => (t < MCP * lambda ? lambda * t - (t * t) / (2 * MCP) : (MCP * lambda * lambda) / 2),
    slope: (t) => Math.max(0, lambda - t / MCP),
    shrink: (t) => (t < MCP * lambda ? softThreshold(t, lambda) / (1 - 1 / MCP) : t),
  }),
  scad: (lambda: number): GroupPenalty => ({
    value(t) {
      if (t <= lambda) return lambda * t;
      const capped = Math.min(t, SCAD * lambda);
      return (2 * SCAD * lambda * capped - capped * capped - lambda * lambda) / (2 * (SCAD - 1));
    },
    slope: (t) => Math.min(lambda, Math.max(0, SCAD * lambda - t) / (SCAD - 1)),
    shrink(t) {
      if (t <= 2 * lambda) return softThreshold(t, lambda);
      return t < SCAD * lambda ? softThreshold(t, (SCAD * lambda) / (SCAD - 1)) / (1 - 1 / (SCAD - 1)) : t;
    },
  }),
} as const;
