import { InputError } from '../../errors.js';
import { scoreRows } from '../../kernels/score-rows.js';
import type { Notify, Rows, Seen } from '../model.js';
import type { RecommendRequest } from '../requests.js';
import { Top } from '../top.js';
import type { Completer } from './completer.js';
import { AVERAGE, UNSEEN, type Cell } from './predictor.js';
import { entriesMatching } from './seen.js';

/** Scores are made a run at a time, so that they stay in the cache. */
const CHUNK = new Float64Array(8192);

export interface Ranking {
  /** The cell to vary; it is AVERAGE in `mode`. */
  readonly cell: Cell;
  readonly mode: number;
  readonly top: number;
  readonly minCount?: number;
  readonly lowest?: boolean;
}

/** The best rows of a mode that were not seen with the cell's other labels. They are ranked before any clamping. */
export function bestRows({ factorization, predictor }: Completer, ranking: Ranking, seen?: Seen): number[] {
  const { cell, mode, minCount = 0 } = ranking;
  const { counts } = factorization.modes[mode];
  const [factor, bias, rank] = [factorization.factors[mode], factorization.biases?.[mode], factorization.ranks[mode]];
  const excluded = new Set(seen && Array.from(entriesMatching(seen, cell), (entry) => seen.rows[mode][entry]));
  const [direction, sign] = [predictor.direction(mode, cell), ranking.lowest ? -1 : 1];
  const top = new Top<number>(ranking.top);
  for (let first = 0; first < counts.length; first += CHUNK.length) {
    const scores = CHUNK.subarray(0, counts.length - first);
    scoreRows({ factor: factor.subarray(first * rank), bias: bias?.subarray(first), direction, scores });
    for (let step = 0; step < scores.length; step++) {
      const score = sign * scores[step];
      if (score > top.threshold && counts[first + step] >= minCount && !excluded.has(first + step))
        top.offer(score, first + step);
    }
  }
  return top.best().map(({ item }) => item);
}

export function recommend(
  completer: Completer,
  request: RecommendRequest,
  seen: Seen | undefined,
  notify: Notify,
): Rows {
  const { modeNames } = completer;
  const cell = modeNames.map(() => AVERAGE);
  for (const [name, label] of Object.entries(request.for)) {
    const mode = completer.modeNamed(name);
    cell[mode] = completer.rowOf(mode, label);
    if (cell[mode] === UNSEEN)
      notify(`${completer.unknownLabel(mode, label)}, so this list suits anyone; see --history`);
  }
  const free = cell.flatMap((row, mode) => (row === AVERAGE ? mode : []));
  if (free.length === 0 || free.length === cell.length) {
    throw new InputError(`--for must fix some of the modes ${modeNames.join(', ')}, and leave one to choose from`);
  }
  const mode = request.mode === undefined ? completer.longestMode(free) : completer.modeNamed(request.mode);
  if (!free.includes(mode)) throw new InputError(`--mode ${modeNames[mode]} is fixed by --for; choose another mode`);
  const rows = bestRows(completer, { ...request, cell, mode }, seen);
  const { labels } = completer.factorization.modes[mode];
  return {
    header: [modeNames[mode], 'prediction'],
    columns: [
      rows.map((row) => String(labels[row])),
      Float32Array.from(rows, (row) => completer.predict(cell.with(mode, row))),
    ],
  };
}
