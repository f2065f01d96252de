// The passes over a series. Workers hold stretches of time, and see them as departures from a baseline, which has a row
// for each phase of the season.
import { squaredRowNorms } from '../../../learning/neighbours.js';
import {
  columnSums,
  hadamard,
  matrix,
  rowOf,
  sliceColumns,
  sliceRows,
  stackRows,
  subtract,
  type Matrix,
} from '../../../linalg/matrix.js';
import { transposeTimes } from '../../../linalg/products.js';
import { symmetricEigen } from '../../../linalg/spectral.js';
import { addScaled, sum } from '../../../linalg/vector.js';
import { defineSampleStep, SAMPLES, type SampleShard } from '../../../samples/shards.js';
import { asRows, batch, sizeOf, sliceBatch, type Batch } from '../../../tensor/dense.js';
import { expand, modeGram, project } from '../../../tensor/mode-products.js';
import type { Factors } from '../../method.js';
import type { Blocks } from '../forms.js';
import { perJob, perShard } from '../jobs.js';
import { clamp } from '../losses.js';
import { meanOf, quantileOf } from '../statistics.js';
import type { MldsJob } from './options.js';
import { innerSeason } from './seasons.js';

/** The part of the series that a fit learns from: its first `count` steps. */
export interface Span {
  readonly count: number;
  readonly season: number;
}

export interface Series extends Span {
  readonly baseline: Matrix;
  /** Of the departure at each step, to the end of the whole series; and their sum over the span. */
  readonly eachSquares: readonly number[];
  readonly squares: number;
  /** The least variance that a noise may have. */
  readonly floor: number;
  /** For each mode, directions in falling order of variance. */
  readonly bases: Blocks;
}

const REWEIGHTINGS = 4;
/** About as many numbers stand for a frame in the search for cycles. */
const SHORT_FRAME = 16;

/** Adds `sign` × the baseline to frames that begin at step `first`. */
export function withBaseline(frames: Matrix, baseline: Matrix, first: number, sign: 1 | -1): Matrix {
  const result = { ...frames, values: frames.values.slice() };
  for (let time = 0; time < result.rows; time++)
    addScaled(rowOf(result, time), sign, rowOf(baseline, (first + time) % baseline.rows));
  return result;
}

function departures(samples: SampleShard, factors: Factors): Batch {
  const { x, first } = samples;
  const baseline = matrix(factors.baseline.length / sizeOf(x.shape), sizeOf(x.shape), factors.baseline as Float64Array);
  return perShard(samples, 'departures', [baseline.values], () => ({
    ...x,
    values: withBaseline(asRows(x), baseline, first, -1).values,
  }));
}

const sumPhases = defineSampleStep('sum-phases', ({ x, first }, { weights }, season: number) => {
  const sums = matrix(season, sizeOf(x.shape));
  for (let time = 0; time < x.count; time++)
    addScaled(rowOf(sums, (first + time) % season), weights[first + time], rowOf(asRows(x), time));
  return sums;
});

const frameSquares = defineSampleStep('frame-squares', (samples, factors) =>
  Array.from(squaredRowNorms(asRows(departures(samples, factors)))),
);

const sumGrams = defineSampleStep('sum-grams', (samples, factors, count: number) => {
  const known = sliceBatch(departures(samples, factors), 0, clamp(count - samples.first, 0, samples.x.count));
  return known.shape.map((length, mode) => (known.count > 0 ? modeGram(known, mode) : matrix(length, length)));
});

const projectFrames = defineSampleStep('project-frames', (samples, factors, loadings: Blocks) =>
  asRows(project(departures(samples, factors), loadings)),
);

const sumCross = defineSampleStep('sum-cross', (samples, factors, size: number) => {
  const states = matrix(factors.states.length / size, size, factors.states as Float64Array);
  const own = sliceRows(states, samples.first, samples.first + samples.x.count);
  return transposeTimes(own, asRows(departures(samples, factors)));
});

const sumResiduals = defineSampleStep('sum-residuals', (samples, factors, loadings: Blocks) => {
  const { first, x } = samples;
  const ranks = loadings.map(({ columns }) => columns);
  const states = (factors.states as Float64Array).subarray(first * sizeOf(ranks), (first + x.count) * sizeOf(ranks));
  const residuals = subtract(
    asRows(departures(samples, factors)),
    asRows(expand(batch(x.count, ranks, states), loadings)),
  );
  return columnSums(hadamard(residuals, residuals));
});

const lastFrame = defineSampleStep('last-frame', ({ x }) => rowOf(asRows(x), x.count - 1).slice());

export const seriesSteps = [sumPhases, frameSquares, sumGrams, projectFrames, sumCross, sumResiduals, lastFrame];

const roundWith = <Args>(baseline: Matrix, args: Args) => ({
  group: SAMPLES,
  factors: { baseline: baseline.values },
  args,
});

/** The weighted mean of each phase's frames. */
function phaseMeans(job: MldsJob, { count, season }: Span, weightOf: (time: number) => number): Promise<Matrix> {
  const totals = new Float64Array(season);
  for (let time = 0; time < count; time++) totals[time % season] += weightOf(time);
  const weights = new Float64Array(job.data.count).map((_, time) =>
    time < count ? weightOf(time) / totals[time % season] : 0,
  );
  return job.sum(sumPhases, { group: SAMPLES, factors: { weights }, args: season });
}

const squaresAround = async (job: MldsJob, baseline: Matrix): Promise<number[]> =>
  (await job.map(frameSquares, roundWith(baseline, null))).flat();

/**
 * A phase may have been seen only a few times, so a frame far from its fellows, such as a holiday, counts for less. Of two
 * frames neither is the farther from their mean, so the first weights come from a shorter cycle.
 */
async function seasonalBaseline(job: MldsJob, span: Span): Promise<Matrix> {
  const season = innerSeason(await shortFrames(job, span.count), span.season);
  let baseline = await phaseMeans(job, { ...span, season }, () => 1);
  for (let turn = 0; turn < REWEIGHTINGS; turn++) {
    const squares = await squaresAround(job, baseline);
    const usual = quantileOf(Float64Array.from(squares.slice(0, span.count)), 0.5);
    baseline = await phaseMeans(job, span, (time) => (usual > 0 ? usual / (usual + squares[time]) : 1));
  }
  return baseline;
}

async function survey(job: MldsJob, span: Span): Promise<Series> {
  const { mean, squaredNorm } = job.data;
  let baseline = matrix(1, mean.length);
  if (job.options.center)
    baseline = await (span.season > 1 ? seasonalBaseline(job, span) : phaseMeans(job, span, () => 1));
  const eachSquares = await squaresAround(job, baseline);
  const squares = sum(eachSquares.slice(0, span.count));
  const floor = (1e-8 * squares + 1e-24 * squaredNorm) / (span.count * mean.length) || 1e-24;
  const grams = await job.sum(sumGrams, roundWith(baseline, span.count));
  return { ...span, baseline, eachSquares, squares, floor, bases: grams.map((own) => symmetricEigen(own).vectors) };
}

export const seriesOf = perJob(survey);

/** The first `count` frames in their leading directions, which is enough to look for cycles in. */
export async function shortFrames(job: MldsJob, count: number): Promise<Matrix> {
  const { shape } = job.data;
  const series = await survey(job, { count, season: 1 });
  const ranks = shape.map((length) => Math.min(length, Math.round(SHORT_FRAME ** (1 / shape.length))));
  return sliceRows(await projectSeries(job, series, leadingBases(series, ranks)), 0, count);
}

export const leadingBases = ({ bases }: Series, ranks: readonly number[]): Blocks =>
  bases.map((basis, mode) => sliceColumns(basis, 0, ranks[mode]));

/** C'x for each departure x, to the end of the whole series. */
export const projectSeries = async (job: MldsJob, { baseline }: Series, loadings: Blocks): Promise<Matrix> =>
  stackRows(await job.map(projectFrames, roundWith(baseline, loadings)));

/** Σ state × departure', over the steps that have states. */
export function crossWithSeries(job: MldsJob, { baseline }: Series, states: Matrix): Promise<Matrix> {
  const padded = stackRows([states, matrix(job.data.count - states.rows, states.columns)]);
  return job.sum(sumCross, {
    group: SAMPLES,
    factors: { baseline: baseline.values, states: padded.values },
    args: states.columns,
  });
}

/** Each cell's part of the noise, with a mean of 1. A step's worth of the mean is mixed in, so that none is zero. */
export async function noiseShares(
  job: MldsJob,
  { baseline, count }: Series,
  loadings: Blocks,
  states: Matrix,
): Promise<Float64Array> {
  const factors = { baseline: baseline.values, states: states.values };
  const squares = await job.sum(sumResiduals, { group: SAMPLES, factors, args: loadings });
  const usual = meanOf(squares);
  return squares.map((own) => (usual > 0 ? (1 + (count * own) / usual) / (1 + count) : 1));
}

export async function endOfSeries(job: MldsJob): Promise<Float64Array> {
  const [last] = await job.map(lastFrame, {
    group: SAMPLES,
    partitions: [job.partitions(SAMPLES).length - 1],
    args: null,
  });
  return last;
}
