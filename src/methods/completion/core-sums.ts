// The sums over entries that a Tucker core needs. With k the Kronecker product of an entry's rows, H = Σ k kᵀ.
import { packedCell, triangle } from '../../kernels/completion/gram.js';
import { Feature, featureCount, kroneckerSum } from '../../kernels/completion/kronecker-sum.js';
import { matrix, type Matrix } from '../../linalg/matrix.js';
import { scaled } from '../../linalg/vector.js';
import { permute, sizeOf, tensor } from '../../tensor/dense.js';
import { defineStep } from '../method.js';
import { residualsOf, wholeRound, type WholeRound } from './errors.js';
import { rowsOf, type Multilinear } from './multilinear.js';
import type { CompletionJob } from './problem.js';
import { designOf, factorName, otherModes, ownRows, type ModelArgs, type Part, type RowShard } from './shard-design.js';

/** Rows are weighted by their entries' residuals; squares and pairs are not. */
export const sumKronecker = defineStep(
  'sum-kronecker',
  (shard: RowShard, factors, args: ModelArgs & { feature: Feature }) => {
    const { feature } = args;
    const out = new Float64Array(sizeOf(args.ranks.map((rank) => featureCount(feature, rank))));
    const own = ownRows<Float32Array>(shard, factors[factorName(shard.meta.mode)], args);
    const weights = feature === Feature.row ? residualsOf(shard, factors, args) : undefined;
    kroneckerSum({ ...designOf(shard, factors, args), feature, own, weights, out });
    return out;
  },
);

/** The kernel's sum has the round's own mode first. */
export function inModeOrder(sum: Float64Array, round: WholeRound, feature: Feature): Float64Array {
  const axes = [round.mode, ...otherModes(round.args.rows, round.mode)];
  const lengths = axes.map((mode) => featureCount(feature, round.args.ranks[mode]));
  return permute(
    tensor(lengths, sum),
    [...axes.keys()].map((mode) => axes.indexOf(mode)),
  ).values;
}

async function sumInModeOrder(job: CompletionJob, round: WholeRound, feature: Feature): Promise<Float64Array> {
  return inModeOrder(await job.sum(sumKronecker, { ...round, args: { ...round.args, feature } }), round, feature);
}

/** Σ residual · k, which is b − H G. */
export const coreSlope = (job: CompletionJob, model: Multilinear, part: Part): Promise<Float64Array> =>
  sumInModeOrder(job, wholeRound(job, model, part), Feature.row);

export const coreDiagonal = (job: CompletionJob, model: Multilinear, part: Part): Promise<Float64Array> =>
  sumInModeOrder(job, wholeRound(job, model, part), Feature.squares);

/** How much the squared error would rise without each cell, from the slope and H's diagonal at that core. */
export const coreResponsibilities = (core: Float64Array, slope: Float64Array, diagonal: Float64Array): Float64Array =>
  core.map((value, cell) => value * (2 * slope[cell] + value * diagonal[cell]));

/** For each pair of cells of a core of these ranks, the place of their value among H's distinct ones. */
function pairPlaces(ranks: readonly number[]): Uint32Array {
  let places = Uint32Array.of(0);
  let size = 1;
  for (const rank of ranks) {
    const next = new Uint32Array((size * rank) ** 2);
    const pairs = Array.from({ length: rank * rank }, (_, at) => packedCell(Math.floor(at / rank), at % rank));
    for (let row = 0, cell = 0; row < size * rank; row++) {
      for (let column = 0; column < size; column++) {
        const outer = places[Math.floor(row / rank) * size + column] * triangle(rank);
        for (let inner = 0, first = (row % rank) * rank; inner < rank; inner++)
          next[cell++] = outer + pairs[first + inner];
      }
    }
    [places, size] = [next, size * rank];
  }
  return places;
}

export function unpackPairs(pairs: Float64Array, ranks: readonly number[]): Matrix {
  // Two half-size tables are far cheaper to build than one for all of H.
  const [outerRanks, innerRanks] = [ranks.slice(0, -1), ranks.slice(-1)];
  const [outerPlaces, innerPlaces] = [pairPlaces(outerRanks), pairPlaces(innerRanks)];
  const [outerSize, [innerSize]] = [sizeOf(outerRanks), innerRanks];
  const full = matrix(outerSize * innerSize, outerSize * innerSize);
  const { values } = full;
  for (let row = 0, cell = 0; row < full.rows; row++) {
    const outerFirst = Math.floor(row / innerSize) * outerSize;
    const innerFirst = (row % innerSize) * innerSize;
    for (let outer = 0; outer < outerSize; outer++) {
      const first = outerPlaces[outerFirst + outer] * triangle(innerSize);
      for (let inner = 0; inner < innerSize; inner++) values[cell++] = pairs[first + innerPlaces[innerFirst + inner]];
    }
  }
  return full;
}

/** H's distinct values, as a tensor with a packed triangle along each mode. */
export const corePairs = (job: CompletionJob, model: Multilinear, part: Part): Promise<Float64Array> =>
  sumInModeOrder(job, wholeRound(job, model, part), Feature.pairs);

/** Multiplies by H without forming it: with no values and no biases, a core's residuals are −k · core. */
export function coreProduct(
  job: CompletionJob,
  model: Multilinear,
  part: Part,
): (core: Float64Array) => Promise<Float64Array> {
  const factors = model.factors.map((factor, mode) => {
    const width = model.ranks[mode] + 1;
    const unbiased = factor.slice();
    for (let row = 1; row <= rowsOf(model, mode); row++) unbiased[row * width - 1] = 0;
    return unbiased;
  });
  return async (core) => {
    const round = wholeRound(job, { ...model, factors, core }, part);
    return scaled(await sumInModeOrder(job, { ...round, args: { ...round.args, scale: Infinity } }, Feature.row), -1);
  };
}
