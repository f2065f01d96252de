// What a typical row of a mode looks like.
import { sizeOf } from '../../tensor/dense.js';
import type { Factorization } from './factorization.js';

/** Rows count in proportion to their entries, or all alike where the counts are withheld. */
function rowShares({ modes }: Factorization, mode: number): Float64Array {
  const { counts } = modes[mode];
  let total = 0;
  for (const count of counts) total += count;
  return Float64Array.from(counts, (count) => (total > 0 ? count / total : 1 / counts.length));
}

/** The factor row and the bias of the average entry. */
export function averageRow(factorization: Factorization, mode: number): { factor: Float64Array; bias: number } {
  const [rank, factor] = [factorization.ranks[mode], factorization.factors[mode]];
  const average = { factor: new Float64Array(rank), bias: 0 };
  rowShares(factorization, mode).forEach((share, row) => {
    for (let column = 0; column < rank; column++) average.factor[column] += share * factor[row * rank + column];
    average.bias += share * (factorization.biases?.[mode][row] ?? 0);
  });
  return average;
}

/** E[aaᵀ] over the entries' rows a of one factor. */
export function factorGram(factorization: Factorization, mode: number): Float64Array {
  const [rank, factor] = [factorization.ranks[mode], factorization.factors[mode]];
  const gram = new Float64Array(rank * rank);
  rowShares(factorization, mode).forEach((share, row) => {
    for (let first = 0; first < rank; first++) {
      const scaled = share * factor[row * rank + first];
      for (let second = 0; second < rank; second++) gram[first * rank + second] += scaled * factor[row * rank + second];
    }
  });
  return gram;
}

/** Calls back with the first cell and the stride of each of the core's fibres along a mode. */
function forEachFibre(ranks: readonly number[], mode: number, visit: (start: number, stride: number) => void): void {
  const [stride, size] = [sizeOf(ranks.slice(mode + 1)), sizeOf(ranks)];
  for (let block = 0; block < size; block += stride * ranks[mode]) {
    for (let start = block; start < block + stride; start++) visit(start, stride);
  }
}

/**
 * The matrix M for which aᵀMb is the mean product of the predictions that rows a and b of a mode make. Comparing rows
 * through it is unaffected by how the components happen to be scaled or rotated.
 */
export function predictionMetric(factorization: Factorization, mode: number): Float64Array {
  const { ranks, core, weights } = factorization;
  const rank = ranks[mode];
  const others = ranks.map((_, other) => other).filter((other) => other !== mode);
  const metric = new Float64Array(rank * rank);
  if (!core) {
    const grams = others.map((other) => factorGram(factorization, other));
    const weightOf = (cell: number): number => weights![Math.floor(cell / rank)] * weights![cell % rank];
    return metric.map((_, cell) => grams.reduce((value, gram) => value * gram[cell], weightOf(cell)));
  }
  let spread = Float64Array.from(core);
  for (const other of others) {
    const [gram, width, next] = [factorGram(factorization, other), ranks[other], new Float64Array(core.length)];
    forEachFibre(ranks, other, (start, stride) => {
      for (let cell = 0; cell < gram.length; cell++) {
        next[start + Math.floor(cell / width) * stride] += gram[cell] * spread[start + (cell % width) * stride];
      }
    });
    spread = next;
  }
  forEachFibre(ranks, mode, (start, stride) => {
    for (let cell = 0; cell < metric.length; cell++) {
      metric[cell] += core[start + Math.floor(cell / rank) * stride] * spread[start + (cell % rank) * stride];
    }
  });
  return metric;
}

/**
 * The Gaussian that a new label's row is taken to come from: that of the mode's rows, all counted alike. The bias is
 * the last coordinate, where there is one. Posterior variances make up for the shrinkage of the fitted rows.
 */
export function rowPrior(factorization: Factorization, mode: number): { mean: Float64Array; covariance: Float64Array } {
  const { factors, biases, variances, biasVariances } = factorization;
  const [rank, rows] = [factorization.ranks[mode], factorization.modes[mode].labels.length];
  const size = rank + (biases ? 1 : 0);
  const [mean, covariance, point] = [new Float64Array(size), new Float64Array(size * size), new Float64Array(size)];
  for (let row = 0; row < rows; row++) {
    point.set(factors[mode].subarray(row * rank, (row + 1) * rank));
    if (biases) point[rank] = biases[mode][row];
    for (let first = 0; first < size; first++) {
      mean[first] += point[first] / rows;
      for (let second = 0; second < size; second++)
        covariance[first * size + second] += (point[first] * point[second]) / rows;
      const variance = first < rank ? variances?.[mode][row * rank + first] : biasVariances?.[mode][row];
      covariance[first * size + first] += (variance ?? 0) / rows;
    }
  }
  return {
    mean,
    covariance: covariance.map((moment, cell) => moment - mean[Math.floor(cell / size)] * mean[cell % size]),
  };
}
