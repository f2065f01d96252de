import type { DataSource } from '../../io/source.js';
import type { Metrics, Notify, Seen } from '../model.js';
import type { EvaluateRequest } from '../requests.js';
import { baselinesOf, meanOf } from './baseline.js';
import { UnseenTally, forEachCell, gather, noEntries, readObservations, type Observations } from './cells.js';
import type { Completer } from './completer.js';
import { rankingScores, rankingTasks } from './ranking-scores.js';

class Errors {
  entries = 0;
  private nonZero = 0;
  private squared = 0;
  private absolute = 0;
  private relative = 0;

  add(value: number, prediction: number): void {
    const error = Math.abs(value - prediction);
    this.entries++;
    this.squared += error * error;
    this.absolute += error;
    if (value === 0) return;
    this.nonZero++;
    this.relative += error / Math.abs(value);
  }

  /** MAPE is a fraction, over the values that are not zero. */
  scores(): Metrics {
    const { entries, nonZero } = this;
    const mape: Metrics = nonZero > 0 ? { mape: this.relative / nonZero } : {};
    return { rmse: Math.sqrt(this.squared / entries), mae: this.absolute / entries, ...mape };
  }
}

const prefixed = (prefix: string, metrics: Metrics): Metrics =>
  Object.fromEntries(
    Object.entries(metrics).map(([name, value]) => [prefix + name[0].toUpperCase() + name.slice(1), value]),
  );

/** The model's errors on a file. `observe` sees each batch as well. */
async function errorsOn(
  completer: Completer,
  data: DataSource,
  notify: Notify,
  observe: (batch: Observations) => void,
): Promise<Errors> {
  const [errors, unseen] = [new Errors(), new UnseenTally(completer)];
  for await (const batch of readObservations(completer, data, notify)) {
    unseen.add(batch);
    forEachCell(batch.rows, (cell, position) => errors.add(batch.values[position], completer.predict(cell)));
    observe(batch);
  }
  if (errors.entries === 0) throw noEntries(data);
  unseen.report(notify);
  return errors;
}

/** Where the training mean is unknown, the baseline is the file's own mean, which no constant can beat. */
export async function evaluate(completer: Completer, data: DataSource, notify: Notify): Promise<Metrics> {
  let [count, ownMean, squares] = [0, 0, 0];
  const errors = await errorsOn(completer, data, notify, ({ values }) => {
    for (const value of values) {
      const step = value - ownMean;
      ownMean += step / ++count;
      squares += step * (value - ownMean);
    }
  });
  const { mean = ownMean } = baselinesOf(completer, undefined);
  return { ...errors.scores(), rmseOfMean: Math.sqrt(squares / count + (mean - ownMean) ** 2) };
}

export async function compare(
  completer: Completer,
  data: DataSource,
  request: EvaluateRequest,
  seen: Seen | undefined,
  notify: Notify,
): Promise<Metrics> {
  const mode = request.mode === undefined ? completer.longestMode() : completer.modeNamed(request.mode);
  const intervalOf = request.interval === undefined ? undefined : completer.intervals(request.interval);
  const { mean: trainingMean, biases } = baselinesOf(completer, seen);
  const [ofMean, ofBiases] = [new Errors(), new Errors()];
  const batches: Pick<Observations, 'rows' | 'values'>[] = [];
  let covered = 0;
  const errors = await errorsOn(completer, data, notify, ({ rows, values }) => {
    batches.push({ rows, values });
    forEachCell(rows, (cell, position) => {
      if (biases) ofBiases.add(values[position], biases.predict(cell));
      if (!intervalOf) return;
      const [[lower, upper], value] = [intervalOf(cell).map(Math.fround), Math.fround(values[position])];
      if (value >= lower && value <= upper) covered++;
    });
  });
  const heldOut = gather(batches, completer.modeNames.length);
  const mean = trainingMean ?? meanOf(heldOut.values);
  for (const { values } of batches) for (const value of values) ofMean.add(value, mean);
  const tasks = rankingTasks(completer, heldOut, mode, request.relevant ?? mean, notify);
  const ranking = (ranker: Completer): Metrics => rankingScores(ranker, tasks, { mode, top: request.top }, seen);
  return {
    entries: errors.entries,
    ...errors.scores(),
    ...ranking(completer),
    ...(intervalOf && { coverage: covered / errors.entries }),
    ...(biases && prefixed('biases', { ...ofBiases.scores(), ...ranking(biases) })),
    ...prefixed('mean', ofMean.scores()),
  };
}
