// Alternating least squares on second moments alone. The coefficients are predictors × splines × outputs, in Tucker form.
import { add, matrix, matrixOf, rowOf, sliceColumns, type Matrix } from '../../../linalg/matrix.js';
import { gram, multiply, timesVector } from '../../../linalg/products.js';
import { solvePositive } from '../../../linalg/solve.js';
import { completeBasis, svd } from '../../../linalg/spectral.js';
import { addScaled, dot, norm, scaled, sum } from '../../../linalg/vector.js';
import { permute, tensor, type Tensor } from '../../../tensor/dense.js';
import { expand, modeCross, modeProduct, project } from '../../../tensor/mode-products.js';
import type { GroupPenalty } from '../penalties.js';
import { range } from '../search.js';
import { damped, inverseRoot } from '../solving.js';
import { SPLINES } from './splines.js';

/** Means over the samples, of centred features and targets. */
export interface Moments {
  /** Features × features. */
  readonly gram: Matrix;
  /** Features × outputs. */
  readonly cross: Matrix;
  readonly squares: number;
}

export interface Tucker {
  /** Of the predictors, the splines and the outputs. The last is orthonormal. */
  readonly factors: readonly Matrix[];
  readonly core: Tensor;
}

const GROUP_PASSES = 5;

const diagonalBlock = ({ columns, values }: Matrix, block: number, size: number): Matrix =>
  matrixOf(size, size, (row, column) => values[(block * size + row) * columns + block * size + column]);

const rowsOf = ({ columns, values }: Matrix, predictor: number): Matrix =>
  matrix(SPLINES, columns, values.subarray(predictor * SPLINES * columns, (predictor + 1) * SPLINES * columns));

const asFourWay = ({ rows, values }: Matrix): Tensor =>
  tensor([rows / SPLINES, SPLINES, rows / SPLINES, SPLINES], values);
const asThreeWay = ({ rows, columns, values }: Matrix): Tensor => tensor([rows / SPLINES, SPLINES, columns], values);

/** Features × the outputs' rank. */
function latentCoefficients({ factors, core }: Tucker): Matrix {
  const { shape, values } = expand(core, factors, 2);
  return matrix(shape[0] * SPLINES, shape[2], values);
}

/** The root mean square of each predictor's vector of effects. */
export function effectSizes(moments: Moments, fit: Tucker): number[] {
  const coefficients = latentCoefficients(fit);
  return range(fit.factors[0].rows).map((predictor) => {
    const own = rowsOf(coefficients, predictor);
    return Math.sqrt(
      Math.max(0, dot(own.values, multiply(diagonalBlock(moments.gram, predictor, SPLINES), own).values)),
    );
  });
}

/** The size that the strongest predictor would have alone: no penalty this large lets any in. */
export function largestEffect({ gram, cross }: Moments): number {
  const alone = (predictor: number): number =>
    norm(multiply(inverseRoot(diagonalBlock(gram, predictor, SPLINES)), rowsOf(cross, predictor)).values);
  return Math.max(...range(gram.rows / SPLINES).map(alone));
}

/** Summed over the outputs, and averaged over the samples. */
export function squaredError({ gram, cross, squares }: Moments, fit: Tucker): number {
  const coefficients = latentCoefficients(fit);
  const slack = add(multiply(gram, coefficients), multiply(cross, fit.factors[2]), -2);
  return Math.max(0, squares + dot(coefficients.values, slack.values));
}

export const objectiveAt = (moments: Moments, fit: Tucker, penalty?: GroupPenalty): number =>
  squaredError(moments, fit) / 2 + (penalty ? sum(effectSizes(moments, fit).map((size) => penalty.value(size))) : 0);

/** Each penalty is concave in a squared size, so its tangent there is a ridge that lies above it. */
function withRidges(moments: Moments, fit: Tucker, penalty: GroupPenalty): Moments {
  const { rows, values } = moments.gram;
  const ridged = matrix(rows, rows, values.slice());
  effectSizes(moments, fit).forEach((size, predictor) => {
    for (let row = predictor * SPLINES; size > 0 && row < (predictor + 1) * SPLINES; row++) {
      const first = row * rows + predictor * SPLINES;
      for (let at = first; at < first + SPLINES; at++) ridged.values[at] *= 1 + penalty.slope(size) / size;
    }
  });
  return { ...moments, gram: ridged };
}

/** The best core and output factor together: a reduced-rank regression. */
export function solveOutputs(moments: Moments, [predictors, splines]: readonly Matrix[], rank: number): Tucker {
  const size = predictors.columns * splines.columns;
  const whitening = inverseRoot(
    matrix(size, size, project(asFourWay(moments.gram), [predictors, splines, predictors, splines]).values),
  );
  const cross = matrix(
    size,
    moments.cross.columns,
    project(asThreeWay(moments.cross), [predictors, splines, null]).values,
  );
  const whitened = multiply(whitening, cross);
  const { v } = svd(whitened);
  const outputs = rank <= v.columns ? sliceColumns(v, 0, rank) : completeBasis(v, rank);
  const core = tensor([predictors.columns, splines.columns, rank], multiply(whitening, whitened, outputs).values);
  return { factors: [predictors, splines, outputs], core };
}

/** The normal equations of the predictors' factor (0) or the splines' (1). */
function normalEquations(
  { gram, cross }: Moments,
  { factors, core }: Tucker,
  mode: 0 | 1,
): { normal: Matrix; right: Float64Array } {
  const [other, size] = [1 - mode, factors[mode].values.length];
  const partial = modeProduct(core, other, factors[other]);
  const slices = permute(partial, [2, other, mode]);
  const normal = matrix(size, size);
  for (let output = 0; output < core.shape[2]; output++) {
    const slice = matrix(
      slices.shape[1],
      slices.shape[2],
      rowOf(matrix(core.shape[2], slices.values.length / core.shape[2], slices.values), output),
    );
    const sums = project(asFourWay(gram), mode === 0 ? [null, slice, null, slice] : [slice, null, slice, null]);
    addScaled(normal.values, 1, (mode === 0 ? sums : permute(sums, [1, 0, 3, 2])).values);
  }
  return { normal, right: modeCross(asThreeWay(multiply(cross, factors[2])), partial, mode).values };
}

function leastSquares(moments: Moments, fit: Tucker, mode: 0 | 1): Matrix {
  const { normal, right } = normalEquations(moments, fit, mode);
  const old = fit.factors[mode];
  const step = solvePositive(damped(normal), addScaled(right, -1, timesVector(normal, old.values)));
  return { ...old, values: addScaled(step, 1, old.values) };
}

/** One predictor's row at a time, in coordinates where its effect's size is the row's length. */
function groupDescent(moments: Moments, fit: Tucker, penalty: GroupPenalty): Matrix {
  const { normal, right } = normalEquations(moments, fit, 0);
  const old = fit.factors[0];
  const next = { ...old, values: old.values.slice() };
  const rank = old.columns;
  const slack = addScaled(right, -1, timesVector(normal, old.values));
  const blocks = range(old.rows).map((predictor) => diagonalBlock(normal, predictor, rank));
  const roots = blocks.map(inverseRoot);
  for (let pass = 0; pass < GROUP_PASSES; pass++) {
    for (const [predictor, root] of roots.entries()) {
      const [row, first] = [rowOf(next, predictor), predictor * rank];
      const alone = timesVector(
        root,
        addScaled(timesVector(blocks[predictor], row), 1, slack.subarray(first, first + rank)),
      );
      const size = norm(alone);
      scaled(timesVector(root, alone), penalty.shrink(size) / (size || 1)).forEach((value, at) => {
        if (value !== row[at]) addScaled(slack, row[at] - value, rowOf(normal, first + at));
        row[at] = value;
      });
    }
  }
  return next;
}

/** Makes the new factor orthonormal from the right, which keeps its rows of zeros. */
function withFactor({ factors, core }: Tucker, mode: number, factor: Matrix): Tucker {
  const products = gram(factor);
  const root = inverseRoot(products);
  return {
    factors: factors.with(mode, multiply(factor, root)),
    core: modeProduct(core, mode, multiply(root, products)),
  };
}

export function sweep(moments: Moments, fit: Tucker, penalty?: GroupPenalty): Tucker {
  fit = withFactor(fit, 0, penalty ? groupDescent(moments, fit, penalty) : leastSquares(moments, fit, 0));
  const bounding = penalty ? withRidges(moments, fit, penalty) : moments;
  fit = withFactor(fit, 1, leastSquares(bounding, fit, 1));
  return solveOutputs(bounding, fit.factors, fit.core.shape[2]);
}
