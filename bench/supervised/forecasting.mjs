import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { fromRows, squaredDistance } from '../../dist/src/linalg/index.js';
import { loadMethod } from '../../dist/src/methods/registry.js';
import { filter } from '../../dist/src/methods/supervised/mlds/kalman.js';
import { Random } from '../../dist/src/random.js';
import { asRows, batch, expand, permute, project, sampleOf, sliceBatch } from '../../dist/src/samples/index.js';
import { archive, fit, publicData, range, report, support } from '../decompositions/support.mjs';
import { effortOf, evaluate } from './support.mjs';

const rmse = (a, b) => Math.sqrt(squaredDistance(a.values, b.values) / a.values.length);

export async function mlds() {
  const { x, system } = support.dynamicalSeries(new Random(1), 1100, [6, 10], [2, 4]);
  const [past, future] = [sliceBatch(x, 0, 1000), sliceBatch(x, 1000, 1100)];
  const expected = filter(system, asRows(project(x, system.loadings))).before.slice(1000, 1100);
  const predicted = expand(batch(100, [2, 4], fromRows(expected.map(({ mean }) => mean)).values), system.loadings);
  const squares = squaredDistance(past.values, new Float64Array(past.values.length));
  const logLikelihood = filter(system, asRows(project(past, system.loadings))).partialLikelihood - squares / 2;
  report('the true system', { rmse: rmse(predicted, future), logLikelihood: logLikelihood.toFixed(0) });
  for (const [title, shape, rank] of [
    ['mlds', [6, 10], [2, 4]],
    ['mlds, ranks chosen', [6, 10]],
    ['unstructured', [60], 8],
  ]) {
    const [training, test] = [past, future].map((part) => archive({ x: { ...part, shape } }));
    const model = await fit('mlds', training, { rank, center: false, stable: false });
    const reached = model.history.findIndex((entry) => entry.logLikelihood >= logLikelihood) + 1;
    const figures = { rmse: (await evaluate(model, test)).rmse, logLikelihood: model.logLikelihood.toFixed(0) };
    report(title, {
      ...figures,
      'passes the truth at': reached || 'never',
      parameters: model.metrics.parameterCount,
      ...effortOf(model),
    });
  }
}

/** Days × stations × ten-minute intervals. The file leaves zeros out. */
export function metroDays() {
  const days = batch(25, [80, 108]);
  const lines = gunzipSync(readFileSync(publicData('../sparse/hangzhou-metro.tns.gz')))
    .toString()
    .trim()
    .split('\n');
  for (const [station, day, interval, passengers] of lines.map((line) => line.split(' ').map(Number))) {
    sampleOf(days, day - 1).values[(station - 1) * 108 + interval - 1] = passengers;
  }
  return days;
}

/** Forecasts to the end from several days on. A step is a whole day, or ten minutes. */
export async function metro() {
  const days = metroDays();
  const layouts = { days: (x) => x, minutes: (x) => batch(x.count * 108, [80], permute(x, [1, 0]).values) };
  for (const [steps, layOut] of Object.entries(layouts)) {
    for (const known of steps === 'days' ? range(10).map((day) => 14 + day) : [18, 21]) {
      const past = layOut(sliceBatch(days, 0, known));
      const coming = sliceBatch(days, known, 25);
      const future = layOut(coming);
      const model = await fit('mlds', archive({ x: past }), {});
      const rows = [...(await loadMethod('mlds')).abilities(model).forecast({ horizon: future.count, interval: 0.9 })];
      const [lower, upper, forecast] = [-3, -2, -1].map((at) => fromRows(rows.map(({ columns }) => columns.at(at))));
      const covered = future.values.filter((value, at) => lower.values[at] <= value && value <= upper.values[at]);
      const repeating = (period) =>
        fromRows(range(coming.count).map((day) => sampleOf(days, known - period + ((day - 1) % period)).values));
      const { rmse: ahead, repeatLastRmse } = await evaluate(model, archive({ x: future }));
      report(`mlds, Hangzhou metro in ${steps}, days ${known + 1} to 25`, {
        forecast: rmse(forecast, future),
        'the last day': rmse(repeating(1), coming),
        'the last week': rmse(repeating(7), coming),
        'within 90% bounds': covered.length / future.values.length,
        'one step ahead': ahead,
        'the step before': repeatLastRmse,
        ...effortOf(model),
      });
    }
  }
}
