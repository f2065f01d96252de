// Cubic B-splines on [0, 1] with three even inner knots. Each has its integral taken off, and the last is dropped.
import { matrix, type Matrix } from '../../../linalg/matrix.js';

export const SPLINES = 6;
const KNOTS = [0, 0, 0, 0, 0.25, 0.5, 0.75, 1, 1, 1, 1];
const HEIGHT = Math.sqrt(SPLINES + 1);

/** Writes the SPLINES values at a point, which is clamped to [0, 1]. */
function writeSplines(point: number, into: Float64Array, offset: number, work: Float64Array): void {
  const x = Math.min(1, Math.max(0, point));
  work.fill(0)[3 + Math.min(3, Math.floor(4 * x))] = 1;
  for (let degree = 1; degree <= 3; degree++) {
    for (let at = 0; at < KNOTS.length - 1 - degree; at++) {
      const left = KNOTS[at + degree] - KNOTS[at];
      const right = KNOTS[at + degree + 1] - KNOTS[at + 1];
      const rising = left > 0 ? ((x - KNOTS[at]) / left) * work[at] : 0;
      work[at] = rising + (right > 0 ? ((KNOTS[at + degree + 1] - x) / right) * work[at + 1] : 0);
    }
  }
  for (let at = 0; at < SPLINES; at++) into[offset + at] = HEIGHT * (work[at] - (KNOTS[at + 4] - KNOTS[at]) / 4);
}

/** Samples × (predictors × SPLINES). `ranges` has each predictor's least and greatest value as a row. */
export function splineFeatures(x: Matrix, { values: ranges }: Matrix): Matrix {
  const features = matrix(x.rows, x.columns * SPLINES);
  const work = new Float64Array(KNOTS.length);
  x.values.forEach((value, at) => {
    const low = ranges[2 * (at % x.columns)];
    const high = ranges[2 * (at % x.columns) + 1];
    if (high > low) writeSplines((value - low) / (high - low), features.values, at * SPLINES, work);
  });
  return features;
}
