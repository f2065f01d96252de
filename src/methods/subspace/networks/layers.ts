// The layers of a tensor-factorized network, each with its own backward pass. None has a bias.
import { poolFilters, unpoolFilters } from '../../../kernels/pooled-filters.js';
import {
  kronecker,
  matrix,
  multiply,
  stackRows,
  timesTranspose,
  transposeTimes,
  type Matrix,
} from '../../../linalg/index.js';
import {
  asRows,
  batch,
  modeCross,
  modeProduct,
  project,
  sizeOf,
  stridesOf,
  tensorOf,
  type Batch,
} from '../../../samples/index.js';

/** The fields that are lists have a number for each mode that the patch slides along. */
export interface Convolution {
  readonly maps: number;
  readonly patch: readonly number[];
  readonly core: readonly number[];
  readonly pool: readonly number[];
  readonly stride: number;
}

export interface WeightShape {
  readonly rows: number;
  readonly columns: number;
  /** Of the random start. */
  readonly variance: number;
}

export interface Pass {
  readonly output: Batch;
  /** From the loss's slopes at the output to those at the weights and, if wanted, at the input. */
  backward(slopes: Batch, toInput: boolean): { weights: Matrix[]; input?: Batch };
}

export interface Layer {
  readonly shape: readonly number[];
  readonly weights: readonly WeightShape[];
  forward(x: Batch, weights: readonly Matrix[]): Pass;
}

/** Together the modes double the variance, which ReLU then halves. */
const factorShapes = (to: readonly number[], from: readonly number[]): WeightShape[] =>
  to.map((rows, mode) => ({ rows, columns: from[mode], variance: 2 ** (1 / to.length) / from[mode] }));

/** max(0, X ×₁ U₁ ×₂ U₂ …). */
export function tuckerLayer(input: readonly number[], shape: readonly number[]): Layer {
  return {
    shape,
    weights: factorShapes(shape, input),
    forward(x, factors) {
      const stages = [x];
      factors.forEach((factor, mode) => stages.push(modeProduct(stages[mode], mode, factor)));
      const output = stages[factors.length];
      const { values: active } = output;
      for (let at = 0; at < active.length; at++) active[at] = (active[at] + Math.abs(active[at])) / 2;
      const backward: Pass['backward'] = (given, toInput) => {
        const values = new Float64Array(active.length);
        for (let at = 0; at < values.length; at++) values[at] = given.values[at] * +(active[at] > 0);
        let slopes: Batch = { ...given, values };
        const weights = [];
        for (let mode = factors.length - 1; mode >= 0; mode--) {
          weights[mode] = modeCross(slopes, stages[mode], mode);
          if (mode > 0 || toInput)
            slopes = project(
              slopes,
              factors.map((factor, at) => (at === mode ? factor : null)),
            );
        }
        return { weights, input: toInput ? slopes : undefined };
      };
      return { output, backward };
    },
  };
}

/** The inner product with a tensor for each class. */
export function outputLayer(input: readonly number[], classes: number): Layer {
  return {
    shape: [classes],
    weights: [{ rows: classes, columns: sizeOf(input), variance: 1 / sizeOf(input) }],
    forward: (x, [tensors]) => ({
      output: batch(x.count, [classes], timesTranspose(asRows(x), tensors).values),
      backward: (slopes) => ({
        weights: [transposeTimes(asRows(slopes), asRows(x))],
        input: batch(x.count, input, multiply(asRows(slopes), tensors).values),
      }),
    }),
  };
}

export const positionsOf = (length: number, patch: number, stride: number): number =>
  Math.floor((length - patch) / stride) + 1;

/** The offset of each point of a grid, given a step along each of its axes. */
const offsetsOf = (grid: readonly number[], steps: readonly number[]): Uint32Array =>
  Uint32Array.from(tensorOf(grid, (index) => index.reduce((offset, at, axis) => offset + at * steps[axis], 0)).values);

/** From the slopes at A ⊗ B ⊗ … to those at A, B, … */
function kroneckerSlopes([first, ...others]: readonly Matrix[], slopes: Matrix): Matrix[] {
  if (others.length === 0) return [slopes];
  const rest = kronecker(others[0], ...others.slice(1));
  const [own, passed] = [matrix(first.rows, first.columns), matrix(rest.rows, rest.columns)];
  for (let i = 0, at = 0; i < first.rows; i++) {
    for (let k = 0; k < rest.values.length; k += rest.columns) {
      for (let j = i * first.columns; j < (i + 1) * first.columns; j++) {
        for (let l = k; l < k + rest.columns; l++, at++) {
          own.values[j] += slopes.values[at] * rest.values[l];
          passed.values[l] += slopes.values[at] * first.values[j];
        }
      }
    }
  }
  return [own, ...kroneckerSlopes(others, passed)];
}

/**
 * Each map projects every patch to a core, and keeps the largest positive cell among a window of cores. A cell of the
 * core is the patch's inner product with a row of the factors' Kronecker product, so those rows are a bank of filters.
 * A mode of the input beyond the patch's holds channels, which one more factor reduces to 1.
 */
export function convolutionLayer(input: readonly number[], { maps, patch, core, pool, stride }: Convolution): Layer {
  const channels = input.slice(patch.length);
  const shapes = factorShapes([...core, ...channels.map(() => 1)], [...patch, ...channels]);
  const grid = patch.map((length, mode) => Math.floor(positionsOf(input[mode], length, stride) / pool[mode]));
  const strides = stridesOf(input);
  const geometry = {
    maps,
    windows: offsetsOf(
      grid,
      pool.map((length, mode) => length * stride * strides[mode]),
    ),
    positions: offsetsOf(
      pool,
      strides.map((step) => step * stride),
    ),
    patch: offsetsOf([...patch, ...channels], strides),
  };
  return {
    shape: [...grid, maps],
    weights: Array.from({ length: maps }, () => shapes).flat(),
    forward(x, weights) {
      const factors = Array.from({ length: maps }, (_, map) =>
        weights.slice(map * shapes.length, (map + 1) * shapes.length),
      );
      const filters = stackRows(factors.map(([first, ...others]) => kronecker(first, ...others))).values;
      const output = batch(x.count, [...grid, maps]);
      const bank = {
        ...geometry,
        samples: x.count,
        x: x.values,
        filters,
        winners: new Int32Array(output.values.length),
      };
      poolFilters({ ...bank, pooled: output.values });
      const backward: Pass['backward'] = (slopes, toInput) => {
        const [filterSlopes, inputSlopes] = [
          new Float64Array(filters.length),
          toInput ? batch(x.count, input) : undefined,
        ];
        unpoolFilters({ ...bank, slopes: slopes.values, filterSlopes, inputSlopes: inputSlopes?.values });
        const size = filters.length / maps;
        const slopesOf = (map: number): Matrix =>
          matrix(sizeOf(core), geometry.patch.length, filterSlopes.subarray(map * size, (map + 1) * size));
        return { weights: factors.flatMap((own, map) => kroneckerSlopes(own, slopesOf(map))), input: inputSlopes };
      };
      return { output, backward };
    },
  };
}
