// Bayesian PARAFAC2: factorizes matrices that share their rows and differ in length, and learns the rank.
import { z } from 'zod';
import { FitError, InputError } from '../../../errors.js';
import {
  addDiagonal,
  cholesky,
  columnNorms,
  descendingOrder,
  dot,
  gram,
  hadamard,
  identity,
  matrix,
  matrixOf,
  multiply,
  pseudoInverse,
  qr,
  scale,
  scaleColumns,
  scaled,
  scaleRows,
  stackRows,
  sum,
  symmetricEigen,
  type Matrix,
} from '../../../linalg/index.js';
import type { Learnt } from '../../../model/model.js';
import { Random } from '../../../random.js';
import {
  loadSlices,
  matrixArray,
  matrixArrays,
  shards,
  SLICES,
  toFactors,
  type SliceData,
} from '../../../samples/index.js';
import type { Iteration, Job, Method } from '../../method.js';
import { maxIterations, seed, singleRank, tolerance } from '../../options.js';
import { abilities } from './abilities.js';
import {
  boundOf,
  covarianceOf,
  keeping,
  noisePrecisionOf,
  othersMoment,
  priorPrecisions,
  secondMoment,
  strengthsOf,
  type Factor,
} from './posterior.js';
import { rankAboveNoise } from './screen.js';
import { contract, finalRotations, flipSigns, sumRowGram } from './steps.js';

const USUAL_BOUND = 30;
const MOST_ROWS = 4096;
/** More sweeps of least squares fit the spare components to the noise, and they then survive. */
const STARTING_SWEEPS = 3;
/** Shares of the strongest component: below one a component has vanished, and below the other it is not reported. */
const VANISHED = 1e-8;
const NEGLIGIBLE = 1e-3;
/** A search of the signs costs about as much as two sweeps for each component. */
const SIGN_SEARCH_PERIOD = 10;

const options = z.strictObject({
  rank: singleRank
    .optional()
    .describe(`the most components to consider (default: ${USUAL_BOUND}, or the shortest side of a slice)`),
  screen: z
    .boolean()
    .default(true)
    .describe("start only from components that stand above the noise in the rows' spectrum"),
  shards,
  seed,
  maxIterations: maxIterations(2000),
  tolerance: tolerance(1e-6),
});
type Options = z.infer<typeof options>;
type SliceJob = Job<Options, SliceData>;

/** All of it describes the data divided by their root mean square. */
interface State {
  readonly factors: readonly Factor[];
  readonly noisePrecision: number;
  /** The squared norm of what the means leave unexplained. */
  readonly misfit: number;
}

const cellsOf = ({ rows, widths }: SliceData): number => rows * sum(widths);
const unitOf = (data: SliceData): number => Math.sqrt(data.squaredNorm / cellsOf(data));
const meansOf = (factors: readonly Factor[]): Matrix[] => factors.map(({ mean }) => mean);

function boundOnRank({ rank }: Options, { rows, widths }: SliceData): number {
  if (rows > MOST_ROWS) throw new InputError(`eb-parafac2 takes slices of ${MOST_ROWS} rows at most, not ${rows}`);
  const narrowest = widths.reduce((a, b) => Math.min(a, b));
  if (rank === undefined || rank <= narrowest) return rank ?? Math.min(USUAL_BOUND, rows, narrowest);
  throw new InputError(
    `--rank ${rank} is above ${narrowest}, the number of columns of slice ${widths.indexOf(narrowest)}; lower it`,
  );
}

/** Rotates the slices once, then updates each factor from its MTTKRP. Returns the product of the fit with the data. */
async function sweep(
  job: SliceJob,
  start: readonly Factor[],
  name: number,
  update: (factors: readonly Factor[], mode: number, products: Matrix) => Factor,
) {
  const factors = [...start];
  const lengths = start.map(({ mean }) => mean.rows);
  let products!: Matrix;
  for (const mode of factors.keys()) {
    const round = {
      group: SLICES,
      factors: { ...toFactors(meansOf(start), 'anchor'), ...toFactors(meansOf(factors)) },
      args: { lengths, sweep: name, mode },
    };
    products = scale(
      mode === 2 ? stackRows(await job.map(contract, round)) : await job.sum(contract, round),
      1 / unitOf(job.data),
    );
    factors[mode] = update(factors, mode, products);
  }
  return { factors, agreement: dot(products.values, factors[2].mean.values) };
}

const energyOf = (means: readonly Matrix[]): number => sum(means.map(gram).reduce((a, b) => hadamard(a, b)).values);

async function start(job: SliceJob): Promise<State> {
  const { rows, widths } = job.data;
  const cells = cellsOf(job.data);
  const { values, vectors } = symmetricEigen(await job.sum(sumRowGram, { group: SLICES, args: null }));
  const screened = job.options.screen ? rankAboveNoise(values, sum(widths)) : undefined;
  const rank = Math.min(boundOnRank(job.options, job.data), screened ?? Infinity);
  const random = new Random(job.options.seed);
  const first = matrixOf(rows, rank, (row, at) =>
    at < rows ? vectors.values[row * rows + at] : random.normal() / Math.sqrt(rows),
  );
  const covariance = matrix(rank, rank);
  const means = [first, identity(rank), matrixOf(widths.length, rank, () => 1)];
  let fit = { factors: means.map((mean) => ({ mean, covariance })), agreement: 0 };
  for (let count = 0; count < STARTING_SWEEPS; count++) {
    fit = await sweep(job, fit.factors, -count, (current, mode, products) => ({
      mean: multiply(products, pseudoInverse(othersMoment(current, mode))),
      covariance,
    }));
  }
  const strengths = strengthsOf(fit.factors);
  const balanced = meansOf(fit.factors).map((mean) =>
    scaleColumns(
      mean,
      columnNorms(mean).map((norm, at) => Math.cbrt(strengths[at]) / (norm || 1)),
    ),
  );
  const misfit = Math.max(0, cells - fit.agreement);
  // Components that passed the screen are trusted. Others start in so much doubt that only strong ones survive.
  const doubt = screened
    ? { covariance, noisePrecision: noisePrecisionOf(cells, misfit) }
    : { covariance: identity(rank), noisePrecision: 1 };
  return {
    factors: balanced.map((mean) => ({ mean, covariance: doubt.covariance })),
    noisePrecision: doubt.noisePrecision,
    misfit,
  };
}

async function withBestSigns(job: SliceJob, factors: readonly Factor[], noisePrecision: number): Promise<Factor[]> {
  const lower = cholesky(addDiagonal(othersMoment(factors, 2), scaled(priorPrecisions(factors), 1 / noisePrecision)));
  const args = { lengths: factors.map(({ mean }) => mean.rows), lower, unit: unitOf(job.data) };
  const mean = stackRows(await job.map(flipSigns, { group: SLICES, factors: toFactors(meansOf(factors)), args }));
  return factors.with(2, { ...factors[2], mean });
}

/** The components above a share of the strongest, strongest first. */
function survivors(factors: readonly Factor[], share: number): number[] {
  const strengths = strengthsOf(factors);
  const order = descendingOrder(strengths);
  if (strengths[order[0]] > 1e-6)
    return order.filter((component) => strengths[component] > share * strengths[order[0]]);
  throw new FitError('every component vanished: the slices look like noise alone; check that they share their rows');
}

async function iterate(job: SliceJob, state: State, iteration: number): Promise<Iteration<State>> {
  const cells = cellsOf(job.data);
  const searchesSigns = iteration % SIGN_SEARCH_PERIOD === 0;
  let alive = keeping(state.factors, survivors(state.factors, VANISHED));
  if (searchesSigns) alive = await withBestSigns(job, alive, state.noisePrecision);
  const precisions = priorPrecisions(alive);
  const { factors, agreement } = await sweep(job, alive, iteration, (current, mode, products) => {
    const covariance = covarianceOf(current, mode, state.noisePrecision, precisions);
    return { mean: scale(multiply(products, covariance), state.noisePrecision), covariance };
  });
  const expectedError = Math.max(
    0,
    cells - 2 * agreement + dot(othersMoment(factors, 2).values, secondMoment(factors[2]).values),
  );
  const noisePrecision = noisePrecisionOf(cells, expectedError);
  const misfit = Math.max(0, cells - 2 * agreement + energyOf(meansOf(factors)));
  const metrics = {
    trainRmse: unitOf(job.data) * Math.sqrt(misfit / cells),
    bound: boundOf(factors, cells, expectedError),
    rank: survivors(factors, NEGLIGIBLE).length,
  };
  const change = Math.max(Math.abs(misfit - state.misfit) / cells, Math.abs(noisePrecision / state.noisePrecision - 1));
  return { state: { factors, noisePrecision, misfit }, metrics, done: searchesSigns && change < job.options.tolerance };
}

async function finish(job: SliceJob, state: State): Promise<Learnt> {
  const { rows, widths, squaredNorm } = job.data;
  const [unit, cells] = [unitOf(job.data), cellsOf(job.data)];
  const factors = keeping(state.factors, survivors(state.factors, NEGLIGIBLE));
  // The first two factors get unit columns, and the slices' weights take the data's size.
  const norms = factors.slice(0, 2).map(({ mean }) => columnNorms(mean));
  const scales = [
    ...norms.map((lengths) => lengths.map((norm) => 1 / norm)),
    norms[0].map((norm, at) => unit * norm * norms[1][at]),
  ];
  const [first, middle, weights] = factors.map(({ mean }, mode) => scaleColumns(mean, scales[mode]));
  const means = [first, qr(middle).r, weights];
  const covariances = factors.map(({ covariance }, mode) =>
    scaleRows(scaleColumns(covariance, scales[mode]), scales[mode]),
  );
  const parts = await job.map(finalRotations, {
    group: SLICES,
    factors: toFactors(means),
    args: means.map((mean) => mean.rows),
  });
  const agreement = dot(stackRows(parts.map(({ products }) => products)).values, weights.values);
  const misfit = Math.max(0, squaredNorm - 2 * agreement + energyOf(means));
  return {
    shape: [widths.length, rows, widths.reduce((a, b) => Math.max(a, b))],
    arrays: {
      ...matrixArrays(means),
      ...matrixArrays(covariances, 'covariance'),
      rotations: matrixArray(stackRows(parts.map(({ rotations }) => rotations))),
      widths: { shape: [widths.length], values: Uint32Array.from(widths) },
    },
    parameters: {},
    metrics: {
      entries: cells,
      rank: weights.columns,
      noiseVariance: unit ** 2 / state.noisePrecision,
      trainRmse: Math.sqrt(misfit / cells),
      relativeError: Math.sqrt(misfit / squaredNorm),
    },
  };
}

export const ebParafac2: Method<Options, SliceData, State> = {
  name: 'eb-parafac2',
  task: 'decomposition',
  summary: 'Factorizes and denoises matrices that share their rows but differ in length, and learns the rank',
  example: 'runs.npz --method eb-parafac2',
  options,
  steps: [sumRowGram, contract, flipSigns, finalRotations],
  async load(source, options, blocks, notify) {
    const data = await loadSlices(source, blocks, notify, options.shards);
    boundOnRank(options, data);
    return data;
  },
  memory(data, options) {
    const [rank, square] = [boundOnRank(options, data), 8 * data.rows ** 2];
    return {
      driver: 5 * square + 3 * 8 * rank * sum(data.widths),
      worker: 3 * square + 8 * rank * data.rows * data.widths.length,
    };
  },
  start,
  iterate,
  finish,
  abilities,
};
