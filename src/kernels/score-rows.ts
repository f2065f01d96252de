import { defineKernel } from './kernel-set.js';

export interface ScoreRows {
  /** scores.length × direction.length. */
  readonly factor: Float32Array;
  readonly bias?: Float32Array;
  readonly direction: Float64Array;
  readonly scores: Float64Array;
}

/** scores = bias + factor · direction. */
export const scoreRows = defineKernel('scoreRows', ({ factor, bias, direction, scores }: ScoreRows): void => {
  const rank = direction.length;
  for (let row = 0; row < scores.length; row++) {
    let score = bias ? bias[row] : 0;
    for (let column = 0; column < rank; column++) score += direction[column] * factor[row * rank + column];
    scores[row] = score;
  }
});
