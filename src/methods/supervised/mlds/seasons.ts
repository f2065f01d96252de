// Which cycles a series may have. Validation decides among them.
import { squaredRowNorms } from '../../../learning/neighbours.js';
import { matrix, sliceRows, subtract, type Matrix } from '../../../linalg/matrix.js';
import { sum } from '../../../linalg/vector.js';

/** Of the steps at the end of the series that are looked at, and of a cycle. */
const MOST_STEPS = 4000;
const LONGEST_CYCLE = 1000;
/** A cycle is worth a trial if it leaves no more than this share of the error. */
const PROMISING = 0.9;

/** The squared error of predicting each row by the mean of the other rows of its phase. */
function leftOutError(rows: Matrix, season: number): number {
  const { columns, values } = rows;
  const sums = matrix(season, columns);
  const squares = new Float64Array(season);
  for (let time = 0, at = 0; time < rows.rows; time++) {
    const phase = time % season;
    for (let cell = phase * columns; cell < (phase + 1) * columns; cell++, at++) {
      sums.values[cell] += values[at];
      squares[phase] += values[at] * values[at];
    }
  }
  return sum(
    squaredRowNorms(sums).map((squaredSum, phase) => {
      const count = Math.ceil((rows.rows - phase) / season);
      return (squares[phase] - squaredSum / count) * (count / (count - 1)) ** 2;
    }),
  );
}

/** A longer cycle must gain more than rounding on a shorter one, of which it may be a multiple. */
function bestSeason(rows: Matrix, longest: number, dividing = 0): number {
  const plain = leftOutError(rows, 1);
  let best = { season: 1, error: PROMISING * plain };
  for (let season = 2; season <= Math.min(longest, LONGEST_CYCLE, rows.rows / 2); season++) {
    const error = dividing % season === 0 ? leftOutError(rows, season) : Infinity;
    if (error < best.error - 1e-9 * plain) best = { season, error };
  }
  return best.season;
}

const latest = (frames: Matrix): Matrix => sliceRows(frames, Math.max(0, frames.rows - MOST_STEPS), frames.rows);

/** The likeliest cycle within a season, such as the day within the week; or 1. */
export const innerSeason = (frames: Matrix, season: number): number => bestSeason(latest(frames), season / 2, season);

/** 1, then the likeliest cycle of the frames and that of their changes, which a trend cannot hide. A frame is a short row. */
export function candidateSeasons(frames: Matrix, longest: number): number[] {
  const recent = latest(frames);
  const changes = subtract(sliceRows(recent, 1, recent.rows), sliceRows(recent, 0, recent.rows - 1));
  return [...new Set([1, bestSeason(recent, longest), bestSeason(changes, longest)])];
}
