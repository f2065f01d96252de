// Bayesian PARAFAC2: factorizes matrices that share their rows and differ in length, and learns the rank.
import { FitError } from '../../../errors.js';
import {
  columnNorms,
  descendingOrder,
  dot,
  multiply,
  qr,
  scale,
  scaleColumns,
  scaled,
  scaleRows,
  stackRows,
  sum,
} from '../../../linalg/index.js';
import type { Learnt } from '../../../model/model.js';
import { loadSlices, matrixArray, matrixArrays, SLICES, toFactors, type SliceData } from '../../../samples/index.js';
import type { Iteration, Method } from '../../method.js';
import { abilities, checkTest } from './abilities.js';
import {
  boundOf,
  energyOf,
  meansOf,
  covarianceOf,
  keeping,
  noisePrecisionOf,
  othersMoment,
  priorPrecisions,
  secondMoment,
  strengthsOf,
  type Factor,
  type State,
} from './posterior.js';
import { boundOnRank, cellsOf, options, unitOf, type Options, type SliceJob } from './problem.js';
import { start } from './start.js';
import { SIGN_SEARCH_PERIOD, sweep, withBestSigns } from './sweep.js';
import { contract, finalRotations, flipSigns, sumRowGram } from './steps.js';

/** Shares of the strongest component: below one a component has vanished, and below the other it is not reported. */
const VANISHED = 1e-8;
const NEGLIGIBLE = 1e-3;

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
  if (searchesSigns) alive = await withBestSigns(job, alive, scaled(priorPrecisions(alive), 1 / state.noisePrecision));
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
  checkTest,
  start,
  iterate,
  finish,
  abilities,
};
