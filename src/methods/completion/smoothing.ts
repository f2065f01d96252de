// For an ordered mode such as time, a row's prior is centred on what its neighbours suggest. A row with no entries is
// then filled from them, and one with few is drawn toward them.
import { addDiagonal, matrix, scale } from '../../linalg/matrix.js';
import { gram, multiply } from '../../linalg/products.js';
import { findMode } from '../../tensor/mode-rows.js';
import { precisionFrom, type ModeBelief } from './beliefs.js';
import type { CompletionJob } from './problem.js';

/** The rows in a week or a year of months, and in a day or a week at the usual sampling rates. */
const SEASONS = [7, 12, 24, 48, 52, 96, 144, 168, 288];

export function isSmooth({ options, data }: CompletionJob, mode: number): boolean {
  const names = data.modes.map(({ name }) => name);
  return options.smooth?.some((given) => findMode(names, given) === mode) ?? false;
}

/** The mean of the rows `lag` before and after each row, or the one of them that exists. */
function neighbours(column: Float64Array, lag: number): Float64Array {
  return column.map((_, row) => {
    const [before, after] = [row >= lag ? column[row - lag] : undefined, column.at(row + lag)];
    return ((before ?? after ?? 0) + (after ?? before ?? 0)) / 2;
  });
}

/** Regresses the observed rows on two lags. The weights are kept at or above 0 and sum to at most 1, for stability. */
function regress(column: Float64Array, counts: Uint32Array, near: Float64Array, far: Float64Array, variance: number) {
  const product = (a: Float64Array, b: Float64Array): number =>
    a.reduce((sum, cell, row) => sum + (counts[row] > 0 ? cell * b[row] : 0), 0);
  const [nearSquares, farSquares] = [near, far].map((cells) => product(cells, cells) + variance / 2 + 1e-30);
  const [shared, nearCross, farCross] = [product(near, far), product(near, column), product(far, column)];
  let [nearWeight, farWeight] = [0, 0];
  for (let pass = 0; pass < 20; pass++) {
    nearWeight = Math.max(0, (nearCross - shared * farWeight) / nearSquares);
    farWeight = Math.max(0, (farCross - shared * nearWeight) / farSquares);
  }
  const total = Math.max(1, nearWeight + farWeight);
  const expected = near.map((cell, row) => (nearWeight * cell + farWeight * far[row]) / total);
  const errors = column.map((cell, row) => cell - expected[row]);
  return { expected, errors, unexplained: (product(errors, errors) + 1e-30) / (product(column, column) + 1e-30) };
}

/** Builds on the mean that `withPrior` has just found. */
export function withSmoothPrior(belief: ModeBelief, factor: Float32Array, counts: Uint32Array): ModeBelief {
  const [rows, width] = [counts.length, belief.mean.length];
  const observed = counts.filter((count) => count > 0).length;
  const columns = Array.from(belief.mean, (mean, column) =>
    new Float64Array(rows).map((_, row) => factor[row * width + column] - mean),
  );
  const variances = belief.mean.map((_, column) =>
    counts.reduce((sum, count, row) => {
      const cell = row * width + column;
      return sum + (count > 0 ? Math.max(0, belief.squares[cell] - factor[cell] ** 2) : 0);
    }, 0),
  );
  const near = columns.map((column) => neighbours(column, 1));
  const [best] = [2, ...SEASONS.filter((lag) => 3 * lag <= rows)]
    .map((lag) =>
      columns.map((column, at) => regress(column, counts, near[at], neighbours(column, lag), variances[at])),
    )
    .map((fits) => ({ fits, loss: fits.reduce((sum, { unexplained }) => sum + Math.log(unexplained), 0) }))
    .sort((a, b) => a.loss - b.loss);

  const [expected, errors] = [matrix(rows, width), matrix(rows, width)];
  best.fits.forEach((fit, column) => {
    for (let row = 0; row < rows; row++) {
      expected.values[row * width + column] = fit.expected[row];
      errors.values[row * width + column] = counts[row] > 0 ? fit.errors[row] : 0;
    }
  });

  const covariance = scale(addDiagonal(gram(errors), variances), 1 / observed);
  const precision = precisionFrom(covariance, observed);
  return { ...belief, precision, pulls: Float32Array.from(multiply(expected, precision).values) };
}
