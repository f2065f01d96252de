// From the chains' draws to a model, in the data's own units.
import { columnSums, fromRows, matrix, rowOf, selectColumns } from '../../../linalg/matrix.js';
import { scaled } from '../../../linalg/vector.js';
import type { Learnt, ModelArray } from '../../../model/model.js';
import { matrixArray } from '../../../samples/matrices.js';
import { range } from '../search.js';
import { quantileOf } from '../statistics.js';
import { symmetricTensor } from './cells.js';
import { diagnose } from './diagnostics.js';
import { burnInOf, type GibbsJob } from './options.js';
import type { State } from './runs.js';
import { surveyOf } from './statistics.js';

/** The largest R-hat of chains that agree. */
const AGREEING = 1.1;

export async function finish(job: GibbsJob, { runs, draws }: State): Promise<Learnt> {
  const { cells, cellMeans, mean, noise, perUnit } = await surveyOf(job);
  const { count, shape, schema } = job.data;
  const { sweeps, chains, interval } = job.options;
  const predictors = perUnit.length;
  const [nodes] = schema.targetShape;
  const share = 1 / (chains * (sweeps - burnInOf(job.options)));
  const [means, switches] = (['sums', 'switchSums'] as const).map((name) =>
    scaled(columnSums(fromRows(runs.map((run) => run[name]))), share),
  );
  const traceOf = (quantity: number): Float64Array[] =>
    draws.map((own) => new Float64Array(own.map((draw) => draw[quantity])));
  const summaries = range(means.length).map((quantity) => {
    const traces = traceOf(quantity);
    const pooled = fromRows(traces).values.sort();
    return {
      lower: quantileOf(pooled, (1 - interval) / 2),
      upper: quantileOf(pooled, (1 + interval) / 2),
      ...diagnose(traces),
    };
  });
  const asTensors = (values: readonly number[]): ModelArray => {
    const inUnits = (predictor: number): number[] =>
      values
        .slice(predictor * cells.count, (predictor + 1) * cells.count)
        .map((value) => value * noise * perUnit[predictor]);
    return {
      shape: [predictors, ...schema.targetShape],
      values: fromRows(range(predictors).map((at) => symmetricTensor(cells, inUnits(at)))).values,
    };
  };
  const intercept = mean + noise * means[means.length - 2];
  const perPredictor = matrix(predictors, nodes + 1, switches);
  const largestRHat = summaries.reduce((largest, { rHat }) => Math.max(largest, rHat), 0);
  if (largestRHat > AGREEING)
    job.notify(
      `the chains disagree (R-hat ${largestRHat.toFixed(2)}), so the intervals are not to be trusted; raise --sweeps`,
    );
  return {
    shape: [count, ...shape],
    arrays: {
      coefficients: asTensors([...means]),
      lower: asTensors(summaries.map(({ lower }) => lower)),
      upper: asTensors(summaries.map(({ upper }) => upper)),
      intercept: {
        shape: schema.targetShape,
        values: symmetricTensor(cells, new Float64Array(cells.count).fill(intercept), cellMeans),
      },
      'node-probabilities': matrixArray(selectColumns(perPredictor, range(nodes))),
      'effective-ranks': {
        shape: [predictors],
        values: Float64Array.from(range(predictors), (at) => rowOf(perPredictor, at)[nodes]),
      },
      'noise-draws': matrixArray(
        fromRows(traceOf(means.length - 1).map((own) => own.map((variance) => noise * Math.sqrt(variance)))),
      ),
    },
    parameters: { schema },
    metrics: {
      intercept,
      noiseVariance: noise * noise * means[means.length - 1],
      largestRHat,
      fewestEffectiveDraws: summaries.reduce(
        (fewest, { effectiveDraws }) => Math.min(fewest, effectiveDraws),
        Infinity,
      ),
    },
  };
}
