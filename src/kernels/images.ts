// Loops over the pixels of images and volumes.
import { defineKernel } from './kernel-set.js';

export interface Votes {
  /** Each pixel's gradient. */
  readonly across: Float64Array;
  readonly down: Float64Array;
  /** The cosine and sine of each direction, in pairs. */
  readonly directions: Float64Array;
  readonly signed: boolean;
  /** The direction that agrees best with each gradient, and their inner product. */
  readonly choices: Uint32Array;
  readonly strengths: Float64Array;
}

/** A later direction must win by this factor, so that rounding does not settle ties. */
const MARGIN = 1 + 1e-9;

export const voteDirections = defineKernel('voteDirections', (votes: Votes) => {
  const { across, down, directions, signed, choices, strengths } = votes;
  for (let pixel = 0; pixel < across.length; pixel++) {
    choices[pixel] = strengths[pixel] = 0;
    for (let at = 0; at < directions.length; at += 2) {
      const product = across[pixel] * directions[at] + down[pixel] * directions[at + 1];
      const strength = signed ? product : Math.abs(product);
      if (strength > strengths[pixel] * MARGIN) [choices[pixel], strengths[pixel]] = [at / 2, strength];
    }
  }
});

/** to[index] = from[map × (index, 1)], interpolated linearly, with zeros all around. */
export interface Warp {
  /** Three lengths; an image is a volume of one slice. */
  readonly shape: readonly number[];
  /** 3 × 4. */
  readonly map: Float64Array;
  readonly from: Float64Array;
  readonly to: Float64Array;
}

export const warpVolume = defineKernel('warpVolume', ({ shape, map, from, to }: Warp) => {
  const point = [0, 0, 0];
  const interpolate = (mode: number, offset: number): number => {
    if (mode === 3) return from[offset];
    const low = Math.floor(point[mode]);
    const share = point[mode] - low;
    const side = (index: number, weight: number): number =>
      weight > 0 && index >= 0 && index < shape[mode]
        ? weight * interpolate(mode + 1, offset * shape[mode] + index)
        : 0;
    return side(low, 1 - share) + side(low + 1, share);
  };
  for (let i = 0, at = 0; i < shape[0]; i++) {
    for (let j = 0; j < shape[1]; j++) {
      for (let k = 0; k < shape[2]; k++) {
        for (let row = 0; row < 12; row += 4)
          point[row / 4] = map[row] * i + map[row + 1] * j + map[row + 2] * k + map[row + 3];
        to[at++] = interpolate(0, 0);
      }
    }
  }
});

/** Adds Σₖ taps[k] from[index + k − middle] along one mode, with indices held within it. */
export interface ModeFilter {
  readonly before: number;
  readonly length: number;
  readonly after: number;
  readonly taps: Float64Array;
  readonly from: Float64Array;
  readonly to: Float64Array;
}

export const filterMode = defineKernel('filterMode', ({ before, length, after, taps, from, to }: ModeFilter) => {
  for (let slab = 0; slab < before * length; slab += length) {
    for (let index = 0; index < length; index++) {
      for (let tap = 0; tap < taps.length; tap++) {
        const source = slab + Math.min(length - 1, Math.max(0, index + tap - (taps.length >> 1)));
        for (let at = 0; at < after; at++) to[(slab + index) * after + at] += taps[tap] * from[source * after + at];
      }
    }
  }
});
