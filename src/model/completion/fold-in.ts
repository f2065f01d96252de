// Rows for new labels, estimated from their entries while the rest of the model stays as it is.
import { nameOf, type DataSource } from '../../io/source.js';
import { addDiagonal, addScaled, invertPositive, matrix, timesVector, trace, type Matrix } from '../../linalg/index.js';
import type { NumberArray } from '../../tensor/block.js';
import { firstIndex } from '../../tensor/entries.js';
import type { Notify } from '../model.js';
import { forEachCell, noEntries, readObservations } from './cells.js';
import type { Completer } from './completer.js';
import type { Factorization } from './factorization.js';
import { rowPrior } from './moments.js';

/** Sums of φφᵀ and of yφ over a label's entries, where φ is δ followed by 1 for the bias. */
export interface Evidence {
  readonly gram: Matrix;
  readonly moment: Float64Array;
  count: number;
}

export interface NewRow {
  readonly label: string;
  readonly count: number;
  readonly mean: Float64Array;
  readonly variance: Float64Array;
}

function addEntry(sums: Evidence, direction: Float64Array, target: number): void {
  const { gram, moment } = sums;
  const featureAt = (place: number): number => (place < direction.length ? direction[place] : 1);
  for (let row = 0; row < moment.length; row++) {
    const feature = featureAt(row);
    for (let column = 0; column < moment.length; column++)
      gram.values[row * moment.length + column] += feature * featureAt(column);
    moment[row] += feature * target;
  }
  sums.count++;
}

async function gatherEvidence(
  completer: Completer,
  history: DataSource,
  notify: Notify,
): Promise<Map<string, Evidence>[]> {
  const { predictor, transform, factorization } = completer;
  const evidence = factorization.modes.map(() => new Map<string, Evidence>());
  let [entries, used] = [0, 0];
  for await (const { rows, labels, values } of readObservations(completer, history, notify)) {
    forEachCell(rows, (cell, position) => {
      entries++;
      const mode = cell.indexOf(-1);
      if (mode < 0 || cell.lastIndexOf(-1) !== mode) return;
      const [label, target] = [
        String(labels[mode][position]),
        transform.apply(values[position]) - predictor.offset(cell, mode),
      ];
      const misfit =
        factorization.modes[mode].labels instanceof Float64Array ? !/^\d{1,15}$/.test(label) : label === '';
      if (misfit || !Number.isFinite(target)) return;
      const direction = predictor.direction(mode, cell);
      const size = direction.length + (factorization.biases ? 1 : 0);
      const sums = evidence[mode].get(label) ?? { gram: matrix(size, size), moment: new Float64Array(size), count: 0 };
      evidence[mode].set(label, sums);
      addEntry(sums, direction, target);
      used++;
    });
  }
  if (entries === 0) throw noEntries(history);
  const labels = evidence.reduce((total, { size }) => total + size, 0);
  const rest = used < entries ? `; ${entries - used} entries with no new label, or with several, change nothing` : '';
  notify(
    `${nameOf(history)}: folded in ${labels} new ${labels === 1 ? 'label' : 'labels'} from ${used} entries${rest}`,
  );
  return evidence;
}

/** The Gaussian posterior of each row, under the prior that the mode's fitted rows make. */
function estimateRows(factorization: Factorization, mode: number, evidence: Map<string, Evidence>): NewRow[] {
  const prior = rowPrior(factorization, mode);
  const size = prior.mean.length;
  const covariance = matrix(size, size, prior.covariance);
  // A pruned or switched-off component has no spread at all.
  const priorPrecision = invertPositive(addDiagonal(covariance, 1e-9 * trace(covariance) || 1e-12));
  const priorPull = timesVector(priorPrecision, prior.mean);
  return Array.from(evidence, ([label, { gram, moment, count }]) => {
    // With no estimate of the noise, take it to be as large as the spread that the prior predicts.
    const spread = gram.values.reduce((sum, value, cell) => sum + value * prior.covariance[cell], 0) / count;
    const weight =
      1 / Math.max(factorization.noise === undefined ? spread : factorization.noise ** 2, 1e-9 * spread, 1e-30);
    const posterior = invertPositive(matrix(size, size, addScaled(priorPrecision.values.slice(), weight, gram.values)));
    const mean = timesVector(posterior, addScaled(priorPull.slice(), weight, moment));
    return { label, count, mean, variance: mean.map((_, column) => posterior.values[column * (size + 1)]) };
  });
}

function withRows(factorization: Factorization, mode: number, added: readonly NewRow[]): Factorization {
  const [old, rank] = [factorization.modes[mode], factorization.ranks[mode]];
  const texts = [...Array.from(old.labels as ArrayLike<string | number>, String), ...added.map(({ label }) => label)];
  const indexed = old.labels instanceof Float64Array;
  const order = texts.map((_, row) => row);
  if (indexed) order.sort((first, second) => Number(texts[first]) - Number(texts[second]));

  const extend = <Values extends NumberArray>(
    values: Values,
    width: number,
    cellsOf: (row: NewRow) => ArrayLike<number>,
  ): Values => {
    const extended = new (values.constructor as new (length: number) => Values)(order.length * width);
    order.forEach((row, place) => {
      const isOld = row < old.labels.length;
      extended.set(
        isOld ? values.subarray(row * width, (row + 1) * width) : cellsOf(added[row - old.labels.length]),
        place * width,
      );
    });
    return extended;
  };
  const extendMode = (
    arrays: readonly Float32Array[] | undefined,
    part: 'mean' | 'variance',
    first: number,
    width: number,
  ): Float32Array[] | undefined =>
    arrays?.with(
      mode,
      extend(arrays[mode], width, (row) => row[part].subarray(first, first + width)),
    );

  const labels = indexed ? Float64Array.from(order, (row) => Number(texts[row])) : texts;
  const span = indexed ? Number(labels.at(-1)) + 1 - firstIndex({ ...old, labels }) : labels.length;
  const counts = extend(old.counts, 1, ({ count }) => [count]);
  return {
    ...factorization,
    modes: factorization.modes.with(mode, { ...old, labels, length: Math.max(old.length, span), counts }),
    factors: extendMode(factorization.factors, 'mean', 0, rank)!,
    biases: extendMode(factorization.biases, 'mean', rank, 1),
    variances: extendMode(factorization.variances, 'variance', 0, rank),
    biasVariances: extendMode(factorization.biasVariances, 'variance', rank, 1),
  };
}

export async function foldIn(
  completer: Completer,
  history: DataSource,
  notify: Notify,
  estimate = estimateRows,
): Promise<Factorization> {
  const { factorization } = completer;
  return (await gatherEvidence(completer, history, notify)).reduce(
    (folded, evidence, mode) =>
      evidence.size > 0 ? withRows(folded, mode, estimate(factorization, mode, evidence)) : folded,
    factorization,
  );
}
