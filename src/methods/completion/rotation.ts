// A Tucker model is the same when a factor is turned and the core takes the inverse. Pruning is not, so before it each
// factor is turned to the basis in which it is most nearly sparse.
import { joinColumns, matrix, scale, stackRows, trace } from '../../linalg/matrix.js';
import { gram, multiply, transposeTimes } from '../../linalg/products.js';
import { tensor } from '../../tensor/dense.js';
import { expand, modeCross } from '../../tensor/mode-products.js';
import { principalAxes, varimax } from './axes.js';
import { factorMatrix, withCells, type Multilinear } from './multilinear.js';

/** Directions that add nothing become columns of zeros. */
export function rotated(model: Multilinear): Multilinear {
  const { ranks } = model;
  const core = tensor(ranks, model.core);
  const matrices = ranks.map((_, mode) => factorMatrix(model, mode));
  const grams = matrices.map(gram);
  const turned = matrices.map((factor, mode) => {
    const rank = ranks[mode];
    const { to, from } = principalAxes(grams[mode], modeCross(expand(core, grams, mode), core, mode), rank);
    const living = to.columns;
    if (living === 0) return { cells: matrix(factor.rows, rank), inverse: matrix(rank, rank) };
    const orthonormal = multiply(factor, to);
    const turn = varimax(orthonormal);
    // The factor keeps its norm, so that a fixed penalty weighs it as before.
    const size = Math.sqrt(trace(grams[mode]) / living);
    return {
      cells: joinColumns([multiply(orthonormal, scale(turn, size)), matrix(factor.rows, rank - living)]),
      inverse: stackRows([scale(transposeTimes(turn, from), 1 / size), matrix(rank - living, rank)]),
    };
  });
  return {
    ranks,
    factors: turned.map(({ cells }, mode) => withCells(model, mode, cells)),
    core: expand(
      core,
      turned.map(({ inverse }) => inverse),
    ).values,
  };
}
