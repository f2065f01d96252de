import {
  add,
  columnSums,
  dot,
  fromRows,
  hadamard,
  joinColumns,
  matrix,
  multiply,
  polar,
  qr,
  rowGram,
  rowOf,
  scale,
  scaleColumns,
  solveCholesky,
  stackRows,
  timesTranspose,
  transposeTimes,
  type Matrix,
} from '../../../linalg/index.js';
import { fromFactors, slicesOf, type SliceShard } from '../../../samples/index.js';
import { defineStep, type Factors } from '../../method.js';

/** The orthonormal P that best turns the slice towards rows diag(weights) core'. */
export const rotationOf = (slice: Matrix, rows: Matrix, weights: Float64Array, core: Matrix): Matrix =>
  polar(timesTranspose(scaleColumns(transposeTimes(slice, rows), weights), core));

/** A slice's products with each component, given the slice times its rotation. */
const componentProducts = (rotated: Matrix, rows: Matrix, core: Matrix): Float64Array =>
  columnSums(hadamard(rows, multiply(rotated, core)));

export interface Pass {
  /** The rows of the three factors. */
  readonly lengths: readonly number[];
  /** Names the factors `anchor`, which the rotations follow from. */
  readonly sweep: number;
}

/**
 * The slices times their rotations. The three passes of a sweep share them, so the last are kept. Only the span of the
 * middle factor matters, so the rotations are thin, and `span` takes them to that factor's rows.
 */
function rotatedSlices(shard: SliceShard, factors: Factors, { lengths, sweep }: Pass): Matrix[] {
  const kept = shard.memo('rotated', () => ({ sweep: NaN, slices: [] as Matrix[] }));
  if (kept.sweep !== sweep) {
    const [rows, middle, weights] = fromFactors(factors, lengths, 'anchor');
    const { q: span, r: core } = qr(middle);
    kept.slices = slicesOf(shard).map((slice, at) =>
      timesTranspose(multiply(slice, rotationOf(slice, rows, rowOf(weights, shard.meta.first + at), core)), span),
    );
    kept.sweep = sweep;
  }
  return kept.slices;
}

export const sumRowGram = defineStep('sum-row-gram', (shard: SliceShard) => rowGram(joinColumns(slicesOf(shard))));

/** The MTTKRP of the rotated slices: a sum for modes 0 and 1, and the shard's own rows for mode 2. */
export const contract = defineStep('contract', (shard: SliceShard, factors, pass: Pass & { mode: number }) => {
  const [rows, middle, weights] = fromFactors(factors, pass.lengths);
  const slices = rotatedSlices(shard, factors, pass);
  if (pass.mode === 2) return fromRows(slices.map((slice) => componentProducts(slice, rows, middle)));
  return slices.reduce(
    (total, slice, at) => {
      const product = pass.mode === 0 ? multiply(slice, middle) : transposeTimes(slice, rows);
      return add(total, scaleColumns(product, rowOf(weights, shard.meta.first + at)));
    },
    matrix(pass.lengths[pass.mode], rows.columns),
  );
});

/** One slice's weights and how much of it they explain. */
export interface SliceFit {
  readonly weights: Float64Array;
  readonly explained: number;
}

/** Fits a slice's weights to fixed rows and core. `lower` is the Cholesky factor of the weights' normal equations. */
export function sliceFitter(
  slice: Matrix,
  rows: Matrix,
  core: Matrix,
  lower: Matrix,
): (start: Float64Array) => SliceFit {
  // The slice matters only through its products with the rows, whose triangle is rank × rank.
  const { r: products } = qr(transposeTimes(slice, rows));
  return (start) => {
    const rotation = polar(timesTranspose(scaleColumns(products, start), core));
    const wanted = columnSums(hadamard(products, multiply(rotation, core)));
    const weights = solveCholesky(lower, wanted);
    return { weights, explained: dot(weights, wanted) };
  };
}

/** Tries each weight with its sign flipped. Plain updates cannot, since a rotation follows the signs that it finds. */
export function searchSigns(refit: (start: Float64Array) => SliceFit, start: Float64Array): SliceFit {
  let best = refit(start);
  for (const component of start.keys()) {
    const flipped = refit(refit(best.weights.with(component, -best.weights[component])).weights);
    if (flipped.explained > best.explained * (1 + 1e-7)) best = flipped;
  }
  return best;
}

/** The shard's rows of the weights after a search of their signs. `unit` is the size of the data. */
export const flipSigns = defineStep(
  'flip-signs',
  (shard: SliceShard, factors, args: { lengths: readonly number[]; lower: Matrix; unit: number }) => {
    const [rows, middle, weights] = fromFactors(factors, args.lengths);
    const [scaled, core] = [scale(rows, 1 / args.unit), qr(middle).r];
    return fromRows(
      slicesOf(shard).map(
        (slice, at) =>
          searchSigns(sliceFitter(slice, scaled, core, args.lower), rowOf(weights, shard.meta.first + at)).weights,
      ),
    );
  },
);

/** The slices' rotations, one below the other, and the sum of the slices' products with their fits. */
export const finalRotations = defineStep(
  'final-rotations',
  (shard: SliceShard, factors, lengths: readonly number[]) => {
    const [rows, core, weights] = fromFactors(factors, lengths);
    const slices = slicesOf(shard);
    const rotations = slices.map((slice, at) => rotationOf(slice, rows, rowOf(weights, shard.meta.first + at), core));
    const products = fromRows(slices.map((slice, at) => componentProducts(multiply(slice, rotations[at]), rows, core)));
    return { rotations: stackRows(rotations), products };
  },
);
