import { columnOf, columnSums, hadamard, rowOf, type Matrix } from '../../../linalg/matrix.js';
import { descendingOrder, scaled } from '../../../linalg/vector.js';
import type { Section } from '../../../model/sections.js';
import { asRows, batch, centered, indexOf, tensor } from '../../../tensor/dense.js';
import { tensorSection } from '../linear-model.js';
import { range } from '../search.js';
import { meanOf } from '../statistics.js';

const SHOWN = { cells: 3, states: 6 };

/** `past` has the last smoothed frames as rows, and `ahead` the forecast ones. */
export function forecastSections(shape: readonly number[], past: Matrix, ahead: Matrix, states: Matrix): Section[] {
  const shown = past.rows;
  const curves = (title: string, of: (frame: Float64Array) => number): Section => {
    const [fitted, coming] = [past, ahead].map((frames) => range(frames.rows).map((time) => of(rowOf(frames, time))));
    const series = [
      { name: 'smoothed', values: [...fitted, ...coming.map(() => NaN)] },
      { name: 'forecast', values: [...fitted.map(() => NaN).with(-1, fitted[shown - 1]), ...coming] },
    ];
    return {
      kind: 'curves',
      title,
      xLabel: 'steps past the end of the series',
      x: range(shown + ahead.rows, 1 - shown),
      series,
    };
  };
  const swings = asRows(centered(batch(shown, shape, past.values), scaled(columnSums(past), 1 / shown)));
  const liveliest = descendingOrder(columnSums(hadamard(swings, swings))).slice(0, SHOWN.cells);
  const series = range(Math.min(SHOWN.states, states.columns)).map((at) => ({
    name: `state ${at + 1}`,
    values: columnOf(states, at),
  }));
  return [
    curves('Forecast of the mean cell', meanOf),
    ...liveliest.map((cell) => curves(`Forecast of cell ${indexOf(shape, cell).join(', ')}`, (frame) => frame[cell])),
    tensorSection('Forecast of the next step', tensor(shape, rowOf(ahead, 0))),
    { kind: 'curves', title: 'Smoothed states', xLabel: 'time', series },
  ];
}
