import { InputError } from '../../../errors.js';
import type { EntryBatch } from '../../../io/entry-batch.js';
import { readEntries } from '../../../io/read-entries.js';
import { nameOf, type DataSource } from '../../../io/source.js';
import { descendingOrder } from '../../../linalg/index.js';
import type { Abilities, ModelData, Notify } from '../../../model/model.js';
import { batch, pictureSections, sizeOf, stridesOf } from '../../../samples/index.js';
import { labelLookup } from '../../../tensor/label-lookup.js';
import { logModel } from './steps.js';

export interface LegendreParameters {
  readonly psi: number;
  /** The sum of the cells that were kept. */
  readonly total: number;
  readonly mean: number;
}

const SHOWN_PARAMETERS = 10;

/** The model's value in every cell of its first slices. No cell that was left out may exceed the sum of all. */
export function reconstruction({ shape, arrays, parameters }: ModelData, slices: number = shape![0]): Float64Array {
  const { psi, total } = parameters as LegendreParameters;
  const logs = logModel(
    arrays.basis.values as Uint32Array,
    arrays.theta.values as Float64Array,
    shape!.with(0, slices),
    0,
  );
  return logs.map((log) => total * Math.exp(Math.min(0, log - psi)));
}

export function abilities(model: ModelData): Abilities {
  const [shape, modes] = [model.shape!, model.modes!];
  const strides = stridesOf(shape);
  const labels = shape.map((length) => new Float64Array(length).map((_, index) => index));
  const lookups = labels.map(labelLookup);

  async function* predictions(
    query: DataSource,
    values: 'required' | 'ignored',
    notify: Notify,
  ): AsyncGenerator<[EntryBatch, Float64Array]> {
    const fitted = reconstruction(model);
    let outside = 0;
    for await (const entries of readEntries(query, { modes, labels, valueName: 'value', values }, notify)) {
      const rows = entries.labels.map((column, mode) => lookups[mode](column));
      const predicted = new Float64Array(entries.size).map((_, at) => {
        if (rows.every((indices) => indices[at] >= 0))
          return fitted[rows.reduce((cell, indices, mode) => cell + indices[at] * strides[mode], 0)];
        outside++;
        return (model.parameters as LegendreParameters).mean;
      });
      yield [entries, predicted];
    }
    if (outside > 0) notify(`${outside} cells lie outside the tensor, whose indices count from 0, and got its mean.`);
  }

  return {
    async *predict(query, notify) {
      for await (const [{ labels }, predicted] of predictions(query, 'ignored', notify)) {
        yield { header: [...modes, 'prediction'], columns: [...labels, predicted] };
      }
    },
    async evaluate(data, notify) {
      let [count, squares] = [0, 0];
      for await (const [{ values }, predicted] of predictions(data, 'required', notify)) {
        values?.forEach(
          (value, at) =>
            Number.isNaN(value) || ([count, squares] = [count + 1, squares + (value - predicted[at]) ** 2]),
        );
      }
      if (count === 0) throw new InputError(`${nameOf(data)} has no values to compare with`);
      return { rmse: Math.sqrt(squares / count) };
    },
    describe() {
      const { basis, theta, eta } = model.arrays;
      const rows = descendingOrder(theta.values.map(Math.abs))
        .slice(0, SHOWN_PARAMETERS)
        .map((u) => [
          ...basis.values.subarray(u * shape.length, (u + 1) * shape.length),
          theta.values[u],
          eta.values[u],
        ]);
      const slices = Math.min(shape[0], Math.ceil(2 ** 18 / sizeOf(shape.slice(1))));
      const note = 'A cell and all beyond it are multiplied by exp(theta), and hold the share eta of the total.';
      return [
        { kind: 'table', title: 'The largest parameters', note, header: [...modes, 'theta', 'eta'], rows },
        ...pictureSections(
          'Reconstructed slices',
          batch(slices, shape.slice(1), reconstruction(model, slices)),
          String,
        ),
      ];
    },
  };
}
