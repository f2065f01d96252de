// Three passes over the samples give the second moments, and the driver does the rest.
import { addDiagonal, columnSums, matrixOf, scale, trace, type Matrix } from '../../../linalg/matrix.js';
import { gram, transposeTimes } from '../../../linalg/products.js';
import { solvePositive } from '../../../linalg/solve.js';
import { dot, scaled } from '../../../linalg/vector.js';
import type { SampleSchema } from '../../../samples/read.js';
import { defineSampleStep, SAMPLES } from '../../../samples/shards.js';
import { asRows, batch, centered, sizeOf, tensor } from '../../../tensor/dense.js';
import { perJob, type SampleJob } from '../jobs.js';
import { splineFeatures, SPLINES } from './splines.js';

export const lengthsOf = ({ shape, targetShape }: SampleSchema): number[] => [
  sizeOf(shape),
  SPLINES,
  sizeOf(targetShape),
];

export const findRanges = defineSampleStep('find-ranges', ({ x }) => {
  const ranges = matrixOf(sizeOf(x.shape), 2, (predictor) => x.values[predictor]);
  x.values.forEach((value, at) => {
    const low = 2 * (at % ranges.rows);
    ranges.values[low] = Math.min(ranges.values[low], value);
    ranges.values[low + 1] = Math.max(ranges.values[low + 1], value);
  });
  return ranges;
});

export const sumFeatures = defineSampleStep('sum-features', ({ x, y }, _, ranges: Matrix) => [
  columnSums(splineFeatures(asRows(x), ranges)),
  columnSums(asRows(y)),
]);

export const sumMoments = defineSampleStep(
  'sum-moments',
  ({ x, y }, _, { ranges, means }: { ranges: Matrix; means: Float64Array[] }) => {
    const features = asRows(
      centered(batch(x.count, [means[0].length], splineFeatures(asRows(x), ranges).values), means[0]),
    );
    const targets = asRows(centered(y, means[1]));
    return {
      gram: gram(features),
      cross: transposeTimes(features, targets),
      squares: dot(targets.values, targets.values),
    };
  },
);

export const surveyOf = perJob(async (job: SampleJob) => {
  const share = 1 / job.data.count;
  const parts = await job.map(findRanges, { group: SAMPLES, args: null });
  const ranges = parts.reduce((all, { values }) => ({
    ...all,
    values: all.values.map((end, at) => (at % 2 ? Math.max : Math.min)(end, values[at])),
  }));
  const means = (await job.sum(sumFeatures, { group: SAMPLES, args: ranges })).map((sums) => scaled(sums, share));
  const sums = await job.sum(sumMoments, { group: SAMPLES, args: { ranges, means } });
  const moments = { gram: scale(sums.gram, share), cross: scale(sums.cross, share), squares: sums.squares * share };
  // The fewer the samples for each feature, the stronger the ridge of the start.
  const ridgeFit = solvePositive(addDiagonal(moments.gram, share * trace(moments.gram) || 1), moments.cross);
  return { ranges, means, moments, ridgeFit: tensor(lengthsOf(job.data.schema), ridgeFit.values) };
});
