// A Tucker model is the same when a factor is turned and the core takes the inverse. Pruning is not, so before it each
// factor is turned to the basis in which it is most nearly sparse.
import { joinColumns, matrix, scale, selectRows, stackRows, trace, type Matrix } from '../../linalg/matrix.js';
import { gram, multiply } from '../../linalg/products.js';
import { solve } from '../../linalg/solve.js';
import { tensor } from '../../tensor/dense.js';
import { expand, modeCross } from '../../tensor/mode-products.js';
import { principalAxes, sparsestShear, varimax } from './axes.js';
import { factorMatrix, mixedFactor, type Multilinear } from './multilinear.js';

/** This many rows choose a basis as well as all would. */
const SAMPLED_ROWS = 8192;

function sampleRows(factor: Matrix): Matrix {
  const count = Math.min(factor.rows, SAMPLED_ROWS);
  return selectRows(
    factor,
    Array.from({ length: count }, (_, at) => Math.floor((at * factor.rows) / count)),
  );
}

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
    if (living === 0) return { mix: matrix(rank, rank), inverse: matrix(rank, rank) };
    const sample = multiply(sampleRows(factor), to);
    const turn = sparsestShear(sample, varimax(sample));
    // The factor keeps its norm, so that a fixed penalty weighs it as before.
    const size = Math.sqrt(trace(grams[mode]) / living);
    return {
      mix: joinColumns([multiply(to, scale(turn, size)), matrix(rank, rank - living)]),
      inverse: stackRows([scale(solve(turn, from), 1 / size), matrix(rank - living, rank)]),
    };
  });
  return {
    ranks,
    factors: turned.map(({ mix }, mode) => mixedFactor(model, mode, mix)),
    core: expand(
      core,
      turned.map(({ inverse }) => inverse),
    ).values,
  };
}
