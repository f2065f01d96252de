// Alternating least squares on noisy normal equations.
import { solveNoisySystems, solveOneByOne } from '../../kernels/private/noisy-solve.js';
import {
  add,
  columnNorms,
  identity,
  matrix,
  scale,
  scaleColumns,
  transpose,
  type Matrix,
} from '../../linalg/matrix.js';
import { qr } from '../../linalg/spectral.js';
import { Random } from '../../random.js';
import { fold, sizeOf, tensor, unfold } from '../../tensor/dense.js';
import { modeProduct } from '../../tensor/mode-products.js';
import { allocateFactor, factorMatrix } from '../completion/multilinear.js';
import type { PrivateOptions } from './options.js';
import type { NoisyEquations, PrivateJob, PrivateModel, Releases } from './releases.js';
import { STEPS, sweptModes } from './schedule.js';

/** The bound on a group's right-hand side, in spreads of the values. */
export const CLIP = 0.5;
/** The ridge on the groups' rows falls from the first to the last, which keeps early sweeps from fitting noise. */
const RIDGES = { first: 100, last: 0.3 };
/** The ridge on a step, in units of the noise's typical eigenvalue. */
const DAMPING = 0.2;

/** Data that needs biases, as ratings do, is noisy and leaves the factors little to explain. */
export const lastRidge = ({ lambda, biasShare }: PrivateOptions): number =>
  lambda ?? (biasShare > 0 ? RIDGES.first : RIDGES.last);

function ridgeOf(options: PrivateOptions, sweep: number): number {
  const last = lastRidge(options);
  const left = (options.maxIterations - sweep) / Math.max(1, options.maxIterations - 1);
  return last * Math.max(1, RIDGES.first / last) ** left;
}

/** a = kept × change, where the columns of `kept` have a root mean square of 1. */
function standardized(a: Matrix, orthogonal: boolean): { kept: Matrix; change: Matrix } {
  const length = Math.sqrt(a.rows);
  if (orthogonal && a.rows >= a.columns) {
    const { q, r } = qr(a);
    return { kept: scale(q, length), change: scale(r, 1 / length) };
  }
  const sizes = columnNorms(a).map((norm) => norm / length || 1);
  return {
    kept: scaleColumns(
      a,
      sizes.map((size) => 1 / size),
    ),
    change: scaleColumns(identity(a.columns), sizes),
  };
}

/** A mode's factor with these cells, and the biases that it had. */
export function withCells({ factors }: PrivateModel, mode: number, { rows, columns, values }: Matrix): Float32Array {
  const factor = factors[mode].slice();
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++)
      factor[row * (columns + 1) + column] = values[row * columns + column];
  }
  return factor;
}

/** A core takes up the change of basis. In a CP model the groups' rows do, when they are next solved. */
function withFactor(model: PrivateModel, mode: number, cells: Matrix, orthogonal: boolean): PrivateModel {
  const { kept, change } = standardized(cells, orthogonal);
  const core = model.core && modeProduct(tensor(model.ranks, model.core), mode, change).values;
  return { ...model, core, factors: model.factors.with(mode, withCells(model, mode, kept)) };
}

/** `slices` is the core, unfolded along the groups' mode. It is made orthonormal. */
function withCore(model: PrivateModel, groupMode: number, slices: Matrix): PrivateModel {
  return { ...model, core: fold(transpose(qr(transpose(slices)).q), groupMode, model.ranks).values };
}

/** From the seed, never from the data. */
export function randomStart({ data, options }: PrivateJob, ranks: readonly number[], hasCore: boolean): PrivateModel {
  const draw = (rows: number, columns: number, stream: number): Matrix => {
    const random = new Random(options.seed, stream);
    return matrix(
      rows,
      columns,
      Float64Array.from({ length: rows * columns }, () => random.normal()),
    );
  };
  const factors = data.modes.map(({ labels }, mode) => allocateFactor(labels.length, ranks[mode]));
  const model = sweptModes(data).reduce<PrivateModel>(
    (start, mode) => withFactor(start, mode, draw(data.modes[mode].labels.length, ranks[mode], mode), hasCore),
    { ranks, factors, offset: 0, scale: 1 },
  );
  const groupRank = ranks[data.groupMode];
  return hasCore ? withCore(model, data.groupMode, draw(groupRank, sizeOf(ranks) / groupRank, ranks.length)) : model;
}

export function solve(equations: NoisyEquations, ridge: number, squared = false): Matrix {
  const solutions = matrix(equations.rows, equations.size);
  (equations.rows === 1 ? solveOneByOne : solveNoisySystems)({
    ...equations,
    ridge,
    squared,
    solutions: solutions.values,
  });
  return solutions;
}

/** The ridge is on the step, not on the row, so noise in the Gram matrix does not move the fixed point. */
const stepOf = (equations: NoisyEquations): Matrix =>
  solve(equations, DAMPING * equations.gramNoise * Math.sqrt(equations.size));

export async function sweep(releases: Releases, start: PrivateModel, number: number): Promise<PrivateModel> {
  const { data, options } = releases.job;
  const settings = { ridge: ridgeOf(options, number), clip: CLIP };
  let model = start;
  for (const mode of sweptModes(data)) {
    const step = STEPS.factor(number, data.modes[mode].name);
    const equations = await releases.rows(step, model, { ...settings, mode, groupRows: 'solved', perRecord: false });
    model = withFactor(model, mode, add(factorMatrix(model, mode), stepOf(equations)), model.core !== undefined);
  }
  if (model.core) {
    const slices = unfold(tensor(model.ranks, model.core), data.groupMode);
    const { values } = stepOf(await releases.core(STEPS.core(number), model, settings));
    return withCore(model, data.groupMode, add(slices, { ...slices, values }));
  }
  // Early on, this keeps two components from chasing the same part of the signal.
  if (number > options.maxIterations / 2) return model;
  return sweptModes(data).reduce((turned, mode) => withFactor(turned, mode, factorMatrix(turned, mode), true), model);
}
