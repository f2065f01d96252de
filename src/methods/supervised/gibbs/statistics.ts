// Two passes over the samples, which give the sampler all that it needs of them.
import { InputError } from '../../../errors.js';
import {
  addDiagonal,
  columnSums,
  diagonalOf,
  scale,
  scaleColumns,
  scaleRows,
  selectColumns,
} from '../../../linalg/matrix.js';
import { gram, transposeTimes } from '../../../linalg/products.js';
import { solvePositive } from '../../../linalg/solve.js';
import { addScaled, dot, largestMagnitude } from '../../../linalg/vector.js';
import { defineSampleStep, SAMPLES } from '../../../samples/shards.js';
import { asRows, indexOf } from '../../../tensor/dense.js';
import { perJob } from '../jobs.js';
import { meanOf } from '../statistics.js';
import { cellsOf } from './cells.js';
import type { Statistics } from './chain.js';
import type { GibbsJob } from './options.js';

/** Also finds the first cell, if any, that differs from its mirror image. */
export const sumResponses = defineSampleStep('sum-responses', ({ y, first, memo }) => {
  const { mirrors } = memo('cells', () => cellsOf(y.shape));
  const slack = 1e-6 * largestMagnitude(y.values);
  const mirrorOf = (at: number): number => at - (at % mirrors.length) + mirrors[at % mirrors.length];
  const odd = y.values.findIndex((value, at) => Math.abs(value - y.values[mirrorOf(at)]) > slack);
  const places =
    odd < 0
      ? []
      : [odd, mirrorOf(odd)].map((at) =>
          indexOf([first + y.count, ...y.shape], first * mirrors.length + at).join(', '),
        );
  return { sums: columnSums(asRows(y)), places };
});

export const sumProducts = defineSampleStep('sum-products', ({ x, y, memo }, _, mean: number) => {
  const responses = selectColumns(asRows(y), memo('cells', () => cellsOf(y.shape)).positions);
  responses.values.forEach((value, at) => (responses.values[at] = value - mean));
  return {
    gram: gram(asRows(x)),
    cross: transposeTimes(asRows(x), responses),
    squares: dot(responses.values, responses.values),
  };
});

/** The priors are meant for predictors and noise of about unit size, so the statistics are put in those units. */
export const surveyOf = perJob(async (job: GibbsJob) => {
  const { count, schema, mean: predictorMeans } = job.data;
  const cells = cellsOf(schema.targetShape);
  const parts = await job.map(sumResponses, { group: SAMPLES, args: null });
  const odd = parts.find(({ places }) => places.length > 0)?.places;
  if (odd) throw new InputError(`the targets are not symmetric: y[${odd[0]}] differs from y[${odd[1]}]`);
  const cellMeans = parts.reduce(
    (total, { sums }) => addScaled(total, 1 / count, sums),
    new Float64Array(cells.mirrors.length) as Float64Array,
  );
  const mean = meanOf(Array.from(cells.positions, (position) => cellMeans[position]));
  const sums = await job.sum(sumProducts, { group: SAMPLES, args: mean });
  const perUnit = diagonalOf(sums.gram).map((squares) => (squares > 0 ? Math.sqrt(count / squares) : 1));
  const products = scaleColumns(scaleRows(sums.gram, perUnit), perUnit);
  const cross = scaleRows(sums.cross, perUnit);
  const leastSquares = solvePositive(addDiagonal(products, 1e-8 * count), cross);
  const spare = count - products.rows;
  const unexplained =
    spare > 0
      ? Math.max(sums.squares - dot(leastSquares.values, cross.values), 1e-8 * sums.squares) / spare
      : sums.squares / count;
  const noise = Math.sqrt(unexplained / cells.count) || 1e-9 * Math.abs(mean) || 1e-9;
  const predictorSums = predictorMeans.map((own, at) => own * count * perUnit[at]);
  const statistics: Statistics = {
    count,
    gram: products,
    predictorSums,
    cross: scale(cross, 1 / noise),
    squares: sums.squares / noise ** 2,
  };
  return { cells, cellMeans, mean, noise, perUnit, statistics, leastSquares: scale(leastSquares, 1 / noise) };
});
