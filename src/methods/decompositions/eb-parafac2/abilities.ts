import { InputError } from '../../../errors.js';
import { nameOf, type DataSource } from '../../../io/source.js';
import {
  argMax,
  cholesky,
  columnNorms,
  columnOf,
  gram,
  hadamard,
  multiply,
  rowOf,
  scaleColumns,
  squaredDistance,
  timesTranspose,
  type Matrix,
} from '../../../linalg/index.js';
import type { Abilities, ModelData, Notify } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import { learntMatrices, openSlices, type SliceData } from '../../../samples/index.js';
import { rotationOf, searchSigns, sliceFitter } from './steps.js';

const MOST_ROUNDS = 200;
/** Fitted slices whose weights are tried as the start for another slice's. */
const MOST_STARTS = 64;

async function* querySlices(source: DataSource, rows: number, notify: Notify): AsyncGenerator<Matrix> {
  const reader = await openSlices(source, notify);
  if (reader.rows !== rows)
    throw new InputError(`the slices of ${nameOf(source)} have ${reader.rows} rows, but the model's have ${rows}`);
  yield* reader.slices;
}

export async function checkTest(test: DataSource, { rows }: SliceData): Promise<void> {
  const slices = querySlices(test, rows, () => {});
  while (!(await slices.next()).done);
}

export function abilities(model: ModelData): Abilities {
  const [rows, core, fitted] = learntMatrices(model);
  const lower = cholesky(hadamard(gram(rows), gram(core)));

  // The weights' signs make local optima, so the search starts from the fitted slice that suits this one best.
  function explain(slice: Matrix): { weights: Float64Array; denoised: Matrix } {
    const refit = sliceFitter(slice, rows, core, lower);
    const starts = Array.from({ length: Math.min(fitted.rows, MOST_STARTS) }, (_, at) => refit(rowOf(fitted, at)));
    let best = searchSigns(refit, starts[argMax(starts.map(({ explained }) => explained))].weights);
    for (let round = 0, before = 0; round < MOST_ROUNDS && best.explained > before * (1 + 1e-12); round++) {
      [before, best] = [best.explained, refit(best.weights)];
    }
    const { weights } = best;
    return {
      weights,
      denoised: timesTranspose(scaleColumns(rows, weights), multiply(rotationOf(slice, rows, weights, core), core)),
    };
  }

  async function* explained(source: DataSource, notify: Notify) {
    let position = 0;
    for await (const slice of querySlices(source, rows.rows, notify)) {
      if (slice.columns < core.rows)
        throw new InputError(`slice ${position} of ${nameOf(source)} has fewer columns than the rank, ${core.rows}`);
      yield { position: position++, slice, ...explain(slice) };
    }
  }

  const curves = (title: string, xLabel: string, m: Matrix): Section => ({
    kind: 'curves',
    title,
    xLabel,
    series: Array.from({ length: m.columns }, (_, at) => ({ name: `component ${at + 1}`, values: columnOf(m, at) })),
  });

  return {
    async *predict(query, notify) {
      for await (const { position, denoised } of explained(query, notify)) {
        const { columns, values } = denoised;
        const indices = [() => position, (at: number) => Math.floor(at / columns), (at: number) => at % columns];
        const cells = indices.map((index) => Uint32Array.from(values.keys(), index));
        yield { header: ['slice', 'row', 'column', 'prediction'], columns: [...cells, values] };
      }
    },
    async *transform(data, notify) {
      for await (const { weights } of explained(data, notify)) {
        yield {
          header: Array.from(weights, (_, at) => `feature${at + 1}`),
          columns: Array.from(weights, (weight) => Float64Array.of(weight)),
        };
      }
    },
    async evaluate(data, notify) {
      let [cells, squares] = [0, 0];
      for await (const { slice, denoised } of explained(data, notify)) {
        cells += slice.values.length;
        squares += squaredDistance(slice.values, denoised.values);
      }
      return { rmse: Math.sqrt(squares / cells) };
    },
    describe: () => [
      {
        kind: 'table',
        title: 'Components',
        header: ['component', 'strength'],
        rows: Array.from(columnNorms(fitted), (strength, at) => [at + 1, strength]),
      },
      curves('Each component over the rows', 'row', rows),
      curves("Each component's weight in the slices", 'slice', fitted),
    ],
  };
}
