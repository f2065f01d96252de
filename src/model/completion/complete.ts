import { InputError } from '../../errors.js';
import { firstIndex, spanOf, type Labels } from '../../tensor/entries.js';
import type { Notify, Rows, Seen } from '../model.js';
import type { CompleteRequest } from '../requests.js';
import { formatNumber } from '../summary.js';
import { UnseenTally, forEachCell, type Cells } from './cells.js';
import type { Completer } from './completer.js';
import { rowMaker } from './predict.js';

const BATCH = 65_536;
/** A bit is kept for each cell of the slice. */
const MAX_CELLS = 2 ** 33;

/** The labels of one mode within a slice, and their rows. */
interface Axis {
  readonly labels: Labels;
  readonly rows: Int32Array;
}

function wholeAxis(completer: Completer, position: number): Axis {
  const mode = completer.factorization.modes[position];
  const labels =
    spanOf(mode) > mode.labels.length
      ? new Float64Array(mode.length).map((_, step) => firstIndex(mode) + step)
      : mode.labels;
  return { labels, rows: completer.rowsOf(position, labels) };
}

function singleAxis(completer: Completer, position: number, label: string | number): Axis {
  const mode = completer.factorization.modes[position];
  const [row, step] = [completer.rowOf(position, label), Number(label) - firstIndex(mode)];
  const indexed = mode.labels instanceof Float64Array;
  if (row < 0 && !(indexed && Number.isInteger(step) && step >= 0 && step < mode.length)) {
    throw new InputError(completer.unknownLabel(position, label));
  }
  return { labels: indexed ? Float64Array.of(Number(label)) : [String(label)], rows: Int32Array.of(row) };
}

/** A bit for each cell of the slice, in row-major order. */
function markSeen(completer: Completer, axes: readonly Axis[], size: number, seen: Seen): Uint8Array {
  const steps = axes.map(({ rows }, mode) => {
    const stepOfRow = new Float64Array(completer.factorization.modes[mode].labels.length).fill(NaN);
    rows.forEach((row, step) => row >= 0 && (stepOfRow[row] = step));
    return stepOfRow;
  });
  const marks = new Uint8Array(Math.ceil(size / 8));
  forEachCell(seen.rows, (cell) => {
    const position = axes.reduce((place, { rows }, mode) => place * rows.length + steps[mode][cell[mode]], 0);
    if (position >= 0) marks[Math.floor(position / 8)] |= 1 << (position % 8);
  });
  return marks;
}

function cellsAt(axes: readonly Axis[], positions: readonly number[]): Cells {
  let stride = axes.reduce((size, { rows }) => size * rows.length, 1);
  const columns = axes.map(({ labels, rows }) => {
    stride /= rows.length;
    const steps = positions.map((position) => Math.floor(position / stride) % rows.length);
    return {
      labels:
        labels instanceof Float64Array
          ? Float64Array.from(steps.map((step) => labels[step]))
          : steps.map((step) => labels[step]),
      rows: Int32Array.from(steps.map((step) => rows[step])),
    };
  });
  return { size: positions.length, labels: columns.map(({ labels }) => labels), rows: columns.map(({ rows }) => rows) };
}

function* batchesOf(axes: readonly Axis[], size: number, marks: Uint8Array | undefined): Generator<Cells> {
  for (let first = 0; first < size; first += BATCH) {
    const positions = [];
    for (let position = first; position < Math.min(first + BATCH, size); position++) {
      if (!marks || !(marks[Math.floor(position / 8)] & (1 << (position % 8)))) positions.push(position);
    }
    yield cellsAt(axes, positions);
  }
}

export function complete(
  completer: Completer,
  request: CompleteRequest,
  seen: Seen | undefined,
  notify: Notify,
): Iterable<Rows> {
  const { modes } = completer.factorization;
  const fixed = new Map(Object.entries(request.where).map(([name, label]) => [completer.modeNamed(name), label]));
  const size = modes.reduce((cells, mode, position) => cells * (fixed.has(position) ? 1 : spanOf(mode)), 1);
  const limit = Math.min(request.maxCells, MAX_CELLS);
  if (size > limit) {
    throw new InputError(
      `that is ${formatNumber(size)} cells, and the limit is ${formatNumber(limit)}; ` +
        `choose a slice with --where MODE=LABEL${size <= MAX_CELLS ? ', or raise --max-cells' : ''}`,
    );
  }
  const axes = modes.map((_, mode) =>
    fixed.has(mode) ? singleAxis(completer, mode, fixed.get(mode)!) : wholeAxis(completer, mode),
  );
  const [rowsOf, unseen] = [rowMaker(completer, request.interval), new UnseenTally(completer)];
  return (function* () {
    for (const cells of batchesOf(axes, size, seen && markSeen(completer, axes, size, seen))) {
      unseen.add(cells);
      yield rowsOf(cells);
    }
    unseen.report(notify);
  })();
}
