// A bank of filters slid over samples of any order, followed by ReLU and a maximum. Geometry comes as cell offsets.
import { defineKernel } from './kernel-set.js';

export interface FilterBank {
  readonly samples: number;
  readonly x: Float64Array;
  /** Where each window starts in a sample, each position in a window, and each cell in a patch. */
  readonly windows: Uint32Array;
  readonly positions: Uint32Array;
  readonly patch: Uint32Array;
  readonly maps: number;
  /** Maps × filters of a map × cells of a patch. */
  readonly filters: Float64Array;
  /** Samples × windows × maps: the first largest response, as position × filters of a map + filter; −1 if none is positive. */
  readonly winners: Int32Array;
}

export const poolFilters = defineKernel('poolFilters', (bank: FilterBank & { readonly pooled: Float64Array }) => {
  const { samples, x, windows, positions, patch, maps, filters, winners, pooled } = bank;
  const each = filters.length / maps / patch.length;
  for (let at = 0; at < winners.length; at++) {
    const [map, window] = [at % maps, Math.floor(at / maps)];
    const start = Math.floor(window / windows.length) * (x.length / samples) + windows[window % windows.length];
    [pooled[at], winners[at]] = [0, -1];
    for (let candidate = 0; candidate < positions.length * each; candidate++) {
      const origin = start + positions[Math.floor(candidate / each)];
      const filter = (map * each + (candidate % each)) * patch.length;
      let response = 0;
      for (let cell = 0; cell < patch.length; cell++) response += filters[filter + cell] * x[origin + patch[cell]];
      if (response > pooled[at]) [pooled[at], winners[at]] = [response, candidate];
    }
  }
});

export interface FilterGradients {
  /** With respect to `pooled`. */
  readonly slopes: Float64Array;
  /** These two are added to. */
  readonly filterSlopes: Float64Array;
  readonly inputSlopes?: Float64Array;
}

export const unpoolFilters = defineKernel('unpoolFilters', (bank: FilterBank & FilterGradients) => {
  const { samples, x, windows, positions, patch, maps, filters, winners, slopes, filterSlopes, inputSlopes } = bank;
  const each = filters.length / maps / patch.length;
  winners.forEach((winner, at) => {
    if (winner < 0) return;
    const [map, window] = [at % maps, Math.floor(at / maps)];
    const start = Math.floor(window / windows.length) * (x.length / samples) + windows[window % windows.length];
    const origin = start + positions[Math.floor(winner / each)];
    const filter = (map * each + (winner % each)) * patch.length;
    for (let cell = 0; cell < patch.length; cell++) {
      filterSlopes[filter + cell] += slopes[at] * x[origin + patch[cell]];
      if (inputSlopes) inputSlopes[origin + patch[cell]] += slopes[at] * filters[filter + cell];
    }
  });
});
