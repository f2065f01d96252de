// Finding entries by their labels.
import type { DataSource } from '../../io/source.js';
import type { Notify, Seen } from '../model.js';
import { gather, readObservations } from './cells.js';
import type { Completer } from './completer.js';
import { AVERAGE, type Cell } from './predictor.js';

export async function readSeen(completer: Completer, sources: readonly DataSource[], notify: Notify): Promise<Seen> {
  const batches = [];
  for (const source of sources) {
    for await (const { rows, values } of readObservations(completer, source, notify)) batches.push({ rows, values });
  }
  return gather(batches, completer.modeNames.length);
}

/** The entries of row r are order[starts[r] .. starts[r + 1] − 1]. */
interface RowIndex {
  readonly starts: Uint32Array;
  readonly order: Uint32Array;
}

const indexes = new WeakMap<Int32Array, RowIndex>();

function indexOf(rows: Int32Array): RowIndex {
  const starts = new Uint32Array(rows.reduce((last, row) => Math.max(last, row), 0) + 2);
  for (const row of rows) if (row >= 0) starts[row + 1]++;
  for (let row = 1; row < starts.length; row++) starts[row] += starts[row - 1];
  const [next, order] = [starts.slice(), new Uint32Array(rows.length)];
  for (let entry = 0; entry < rows.length; entry++) if (rows[entry] >= 0) order[next[rows[entry]]++] = entry;
  return { starts, order };
}

function entriesInRow(rows: Int32Array, row: number): Uint32Array {
  if (!indexes.has(rows)) indexes.set(rows, indexOf(rows));
  const { starts, order } = indexes.get(rows)!;
  return row >= 0 && row + 1 < starts.length ? order.subarray(starts[row], starts[row + 1]) : new Uint32Array();
}

/** The entries that agree with the cell in every mode where it is not AVERAGE. There is at least one such mode. */
export function entriesMatching({ rows }: Seen, cell: Cell): Uint32Array {
  const fixed = rows.map((_, mode) => mode).filter((mode) => cell[mode] !== AVERAGE);
  const fewest = fixed.map((mode) => entriesInRow(rows[mode], cell[mode])).sort((a, b) => a.length - b.length)[0];
  return fewest.filter((entry) => fixed.every((mode) => rows[mode][entry] === cell[mode]));
}
