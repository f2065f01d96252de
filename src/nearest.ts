/** Edits between two words, where swapping neighbours counts as one. */
function distance(first: string, second: string): number {
  const table = Array.from({ length: first.length + 1 }, (_, row) => [row]);
  for (let column = 1; column <= second.length; column++) table[0][column] = column;
  for (let row = 1; row <= first.length; row++) {
    for (let column = 1; column <= second.length; column++) {
      const substitution = table[row - 1][column - 1] + (first[row - 1] === second[column - 1] ? 0 : 1);
      const swapped =
        row > 1 && column > 1 && first[row - 1] === second[column - 2] && first[row - 2] === second[column - 1];
      const swap = swapped ? table[row - 2][column - 2] + 1 : Infinity;
      table[row][column] = Math.min(table[row - 1][column] + 1, table[row][column - 1] + 1, substitution, swap);
    }
  }
  return table[first.length][second.length];
}

/** The candidate that a mistyped word most likely meant, if any is close. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const typed = word.toLowerCase().slice(0, 100);
  let best = candidates.find((candidate) => typed.length > 1 && candidate.toLowerCase().startsWith(typed));
  let least = best ? 2 : Math.max(2, typed.length / 3) + 1;
  for (const candidate of candidates) {
    const edits = distance(typed, candidate.toLowerCase().slice(0, 100));
    if (edits < least && edits < typed.length) [best, least] = [candidate, edits];
  }
  return best;
}

/** ` (did you mean "x"?)`, or nothing. */
export function didYouMean(word: string, candidates: readonly string[]): string {
  const meant = nearest(word, candidates);
  return meant === undefined ? '' : ` (did you mean "${meant}"?)`;
}
