import { InputError } from '../../errors.js';
import type { DataSource } from '../../io/source.js';
import type { Notify, Rows } from '../model.js';
import { UnseenTally, cellsOf, forEachCell, readCells, type Cells } from './cells.js';
import type { Completer } from './completer.js';

/** Makes output rows of cells: their labels, the bounds if a level is given, and `prediction` last. */
export function rowMaker(completer: Completer, level: number | undefined): (cells: Cells) => Rows {
  const intervalOf = level === undefined ? undefined : completer.intervals(level);
  const added = intervalOf ? ['lower', 'upper', 'prediction'] : ['prediction'];
  return ({ size, labels, rows }) => {
    const columns = added.map(() => new Float32Array(size));
    forEachCell(rows, (cell, position) => {
      columns[added.length - 1][position] = completer.predict(cell);
      if (intervalOf) [columns[0][position], columns[1][position]] = intervalOf(cell);
    });
    return { header: [...completer.modeNames, ...added], columns: [...labels, ...columns] };
  };
}

export async function* predict(
  completer: Completer,
  query: DataSource,
  level: number | undefined,
  notify: Notify,
): AsyncGenerator<Rows> {
  const [rowsOf, unseen] = [rowMaker(completer, level), new UnseenTally(completer)];
  for await (const cells of readCells(completer, query, notify)) {
    unseen.add(cells);
    yield rowsOf(cells);
  }
  unseen.report(notify);
}

export function predictCells(
  completer: Completer,
  given: readonly (readonly (string | number | bigint)[])[],
  notify: Notify,
): Float64Array {
  const { modeNames } = completer;
  const faulty = given.findIndex((cell) => cell.length !== modeNames.length);
  if (faulty >= 0) {
    throw new InputError(
      `cell ${faulty + 1} has ${given[faulty].length} labels; give one each for ${modeNames.join(', ')}`,
    );
  }
  const cells = cellsOf(
    completer,
    modeNames.map((_, mode) => given.map((cell) => String(cell[mode]).trim())),
  );
  const predictions = new Float64Array(given.length);
  forEachCell(cells.rows, (cell, position) => (predictions[position] = completer.predict(cell)));
  const unseen = new UnseenTally(completer);
  unseen.add(cells);
  unseen.report(notify);
  return predictions;
}
