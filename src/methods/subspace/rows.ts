// Picking and rescaling rows.
import { rowOf, type Matrix } from '../../linalg/index.js';

/** At most `most` positions below `count`, evenly spread. */
export function spreadPositions(count: number, most: number): Uint32Array {
  const taken = Math.min(count, most);
  return new Uint32Array(taken).map((_, at) => Math.floor((at * count) / taken));
}

/** The first position of each row's least cell. */
export const argMinRows = (a: Matrix): Uint32Array =>
  new Uint32Array(a.rows).map((_, row) => {
    const cells = rowOf(a, row);
    let least = 0;
    for (let at = 1; at < cells.length; at++) if (cells[at] < cells[least]) least = at;
    return least;
  });

/** In place: each row goes from 0 to 1, or is all `tied`. An infinite distance stays so. */
export function rescaleRows(distances: Matrix, tied = 0): Matrix {
  for (let query = 0; query < distances.rows; query++) {
    const row = rowOf(distances, query);
    const least = row.reduce((low, value) => Math.min(low, value));
    const most = row.reduce((high, value) => (value < Infinity ? Math.max(high, value) : high), least);
    row.forEach((value, at) => (row[at] = most > least ? (value - least) / (most - least) : value - least + tied));
  }
  return distances;
}
