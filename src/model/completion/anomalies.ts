import type { DataSource } from '../../io/source.js';
import type { Notify, Rows } from '../model.js';
import { Top } from '../top.js';
import { UnseenTally, forEachCell, noEntries, readObservations } from './cells.js';
import type { Completer } from './completer.js';

/** An entry's surprise is its residual in standard errors, so a miss counts for less where little is known. */
export async function anomalies(completer: Completer, data: DataSource, count: number, notify: Notify): Promise<Rows> {
  const { predictor, transform, modeNames, factorization } = completer;
  const top = new Top<{ labels: string[]; value: number; prediction: number; surprise: number }>(count);
  const unseen = new UnseenTally(completer);
  for await (const batch of readObservations(completer, data, notify)) {
    unseen.add(batch);
    forEachCell(batch.rows, (cell, position) => {
      const [value, prediction] = [batch.values[position], completer.predict(cell)];
      const residual = transform.apply(value) - transform.apply(prediction);
      // No standard error is below the noise, which rules most entries out cheaply.
      if (Math.abs(residual) / (factorization.noise || 1) <= top.threshold) return;
      const surprise = residual / (factorization.noise ? predictor.standardError(cell) : 1);
      const labels = batch.labels.map((column) => String(column[position]));
      top.offer(Math.abs(surprise), { labels, value, prediction, surprise });
    });
  }
  const found = top.best().map(({ item }) => item);
  if (found.length === 0) throw noEntries(data);
  unseen.report(notify);
  return {
    header: [...modeNames, factorization.valueName, 'prediction', 'surprise'],
    columns: [
      ...modeNames.map((_, mode) => found.map(({ labels }) => labels[mode])),
      Float64Array.from(found, ({ value }) => value),
      Float32Array.from(found, ({ prediction }) => prediction),
      Float32Array.from(found, ({ surprise }) => surprise),
    ],
  };
}
