// Expectation-maximisation. Workers project their frames, and the driver filters in the latent space.
import { add, identity, rowOf, scale, sliceRows, subtract, trace } from '../../../linalg/matrix.js';
import { gram } from '../../../linalg/products.js';
import { dot } from '../../../linalg/vector.js';
import type { Iteration } from '../../method.js';
import { filter, smooth, type Filtered, type System } from './kalman.js';
import { fitKronecker } from './kronecker-fit.js';
import type { MldsJob } from './options.js';
import { crossWithSeries, leadingBases, projectSeries, type Series } from './series.js';

export type Fit = System & { readonly logLikelihood?: number };

export async function filterSeries(
  job: MldsJob,
  series: Series,
  system: System,
): Promise<Filtered & { logLikelihood: number }> {
  const filtered = filter(system, sliceRows(await projectSeries(job, series, system.loadings), 0, series.count));
  return { ...filtered, logLikelihood: filtered.partialLikelihood - series.squares / (2 * system.noiseVariance) };
}

/** The leading subspaces of the frames, with a state that forgets half of itself at each step. */
export async function begin(job: MldsJob, series: Series, ranks: readonly number[]): Promise<Fit> {
  const { squares, floor, count } = series;
  const cells = job.data.mean.length;
  const loadings = leadingBases(series, ranks);
  const { values, columns: size } = sliceRows(await projectSeries(job, series, loadings), 0, count);
  const variance = Math.max(floor, dot(values, values) / values.length);
  const outside = cells > size ? (squares - dot(values, values)) / (count * (cells - size)) : variance / 10;
  return {
    transitions: ranks.map((rank) => scale(identity(rank), 0.5 ** (1 / ranks.length))),
    loadings,
    stateVariance: variance / 2,
    noiseVariance: Math.max(floor, outside),
    first: { mean: new Float64Array(size), covariance: scale(identity(size), variance) },
  };
}

/** One round. The log-likelihood is that of the system before it. */
export async function improve(job: MldsJob, series: Series, fit: Fit, tolerance: number): Promise<Iteration<Fit>> {
  const { squares, floor, count } = series;
  const cells = job.data.mean.length;
  const filtered = await filterSeries(job, series, fit);
  const { states, ends, products, lagged } = smooth(fit, filtered);
  const size = states.columns;
  const cross = await crossWithSeries(job, series, states);
  const [atFirst, atLast] = [0, count - 1].map((time, end) => add(ends[end], gram(sliceRows(states, time, time + 1))));
  const observed = fitKronecker(fit.loadings, products, cross);
  const moving = fitKronecker(fit.transitions, subtract(products, atLast), lagged, job.options.stable);
  const { logLikelihood } = filtered;
  const state = {
    transitions: moving.factors,
    loadings: observed.factors,
    stateVariance: Math.max(floor, (trace(products) - trace(atFirst) - moving.explained) / ((count - 1) * size)),
    noiseVariance: Math.max(floor, (squares - observed.explained) / (count * cells)),
    first: {
      mean: rowOf(states, 0).slice(),
      covariance: scale(identity(size), Math.max(floor, trace(ends[0]) / size)),
    },
    logLikelihood,
  };
  // The log-likelihood shifts with the data's units, so a change is measured for each value observed.
  const done = logLikelihood - (fit.logLikelihood ?? -Infinity) < tolerance * count * cells && tolerance > 0;
  return { state, metrics: { logLikelihood }, done };
}
