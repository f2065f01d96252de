// Refits a Tucker core with the factors held: from H where that fits in memory, and from products with H where not.
import { triangle } from '../../kernels/completion/gram.js';
import { Feature, featureCount } from '../../kernels/completion/kronecker-sum.js';
import { coordinateMinimum } from '../../kernels/completion/row-solver.js';
import { conjugateGradientsAsync } from '../../linalg/conjugate-gradients.js';
import { addDiagonal, diagonalOf, matrix, rowOf, trace, type Matrix } from '../../linalg/matrix.js';
import { gram, kronecker, timesVector } from '../../linalg/products.js';
import { invertPositive, solvePositive } from '../../linalg/solve.js';
import { addScaled, dot, scaled } from '../../linalg/vector.js';
import { sizeOf, tensor } from '../../tensor/dense.js';
import { expand } from '../../tensor/mode-products.js';
import { corePrecision, expectedSecond, LAPLACE_SHARE, laplaceThreshold, packed } from './beliefs.js';
import { coreDiagonal, corePairs, coreProduct, coreResponsibilities, coreSlope, unpackPairs } from './core-sums.js';
import { factorMatrix } from './multilinear.js';
import { trainingEntries, type CompletionJob } from './problem.js';
import { fittedPart } from './shard-design.js';
import type { Fit, SweepRules } from './sweep.js';

const MAX_FORMED_CELLS = 1728;
const MAX_FORMED_PAIRS = 600_000;
const PRODUCTS = 8;

export const formsCoreGram = (ranks: readonly number[]): boolean =>
  sizeOf(ranks) <= MAX_FORMED_CELLS && sizeOf(ranks.map(triangle)) <= MAX_FORMED_PAIRS;

/** The step Δ from the core G minimises Δᵀ(H + spread + ridge)Δ − 2 slope·Δ + 2 threshold ‖G + Δ‖₁. */
interface CoreProblem {
  readonly core: Float64Array;
  readonly slope: Float64Array;
  readonly ridge: number;
  readonly threshold: number;
  readonly nonnegative: boolean;
  readonly pruned?: Uint8Array;
  readonly passes: number;
}

interface CoreStep {
  readonly step: Float64Array;
  /** (H + spread + ridge)Δ, and that matrix's diagonal. */
  readonly image: Float64Array;
  readonly diagonal: Float64Array;
}

const minimumOf = (problem: CoreProblem, cell: number, value: number, slope: number, diagonal: number): number =>
  problem.pruned?.[cell]
    ? 0
    : coordinateMinimum(slope + diagonal * value, diagonal, problem.threshold, problem.nonnegative);

function descend(system: Matrix, problem: CoreProblem): Float64Array {
  const core = problem.core.slice();
  const slope = problem.slope.slice();
  const diagonal = diagonalOf(system);
  for (let pass = 0; pass < problem.passes; pass++) {
    for (let cell = 0; cell < core.length; cell++) {
      const value = minimumOf(problem, cell, core[cell], slope[cell], diagonal[cell]);
      if (value !== core[cell]) addScaled(slope, core[cell] - value, rowOf(system, cell));
      core[cell] = value;
    }
  }
  return addScaled(core, -1, problem.core);
}

function stepFromMatrix(system: Matrix, problem: CoreProblem): CoreStep {
  const diagonal = diagonalOf(system);
  // H comes from float32 sums. Damping the step by their rounding error moves no fixed point.
  const step =
    problem.passes > 0
      ? descend(system, problem)
      : solvePositive(addDiagonal(system, scaled(diagonal, 1e-6)), problem.slope);
  return { step, image: timesVector(system, step), diagonal };
}

type Product = (direction: Float64Array) => Promise<Float64Array>;

/** Moves all cells toward their own minima at once, as far as surely lowers the loss. */
async function descendTogether(times: Product, diagonal: Float64Array, problem: CoreProblem): Promise<Float64Array> {
  const core = problem.core.slice();
  const slope = problem.slope.slice();
  for (let product = 0; product < PRODUCTS; product++) {
    const direction = core.map((value, cell) => minimumOf(problem, cell, value, slope[cell], diagonal[cell]) - value);
    const image = await times(direction);
    const added = core.reduce((sum, value, cell) => sum + Math.abs(value + direction[cell]) - Math.abs(value), 0);
    const length = Math.min(1, (dot(slope, direction) - problem.threshold * added) / dot(direction, image));
    if (!(length > 0)) break;
    addScaled(core, length, direction);
    addScaled(slope, -length, image);
  }
  return addScaled(core, -1, problem.core);
}

async function stepFromProducts(
  times: Product,
  diagonal: Float64Array,
  precondition: (residual: Float64Array) => Float64Array,
  problem: CoreProblem,
): Promise<CoreStep> {
  const masked = (cells: Float64Array): Float64Array =>
    cells.map((value, cell) => (problem.pruned?.[cell] ? 0 : value));
  const solving = {
    maxIterations: PRODUCTS,
    tolerance: 1e-3,
    precondition: (residual: Float64Array) => masked(precondition(residual)),
  };
  const step =
    problem.nonnegative || problem.threshold > 0
      ? await descendTogether(times, diagonal, problem)
      : (
          await conjugateGradientsAsync(
            async (direction) => masked(await times(direction)),
            masked(problem.slope),
            solving,
          )
        ).solution;
  return { step, image: await times(step), diagonal };
}

/** What the rows' uncertainty adds to H: entries × (⊗ expected moments − ⊗ observed moments). */
function spreadOf({ model, beliefs }: Fit, entries: number) {
  const [expected, observed] = [beliefs?.modes.map(expectedSecond), beliefs?.modes.map(({ second }) => second)];
  const difference = (size: number, of: (moments: Matrix[]) => Float64Array): Float64Array =>
    expected && observed
      ? scaled(addScaled(of(expected), -1, of(observed)), entries * beliefs!.core!.caution)
      : new Float64Array(size);
  const cells = (feature: Feature, of: (moment: Matrix) => Float64Array): Float64Array =>
    difference(
      sizeOf(model.ranks.map((rank) => featureCount(feature, rank))),
      (moments) =>
        moments
          .map(of)
          .map((values) => matrix(1, values.length, values))
          .reduce((a, b) => kronecker(a, b)).values,
    );
  return {
    times: (core: Float64Array) =>
      difference(core.length, (moments) => expand(tensor(model.ranks, core), moments).values),
    pairs: () => cells(Feature.pairs, (moment) => packed(moment)),
    diagonal: () => cells(Feature.squares, diagonalOf),
  };
}

/** Were an entry's rows independent, H would be the Kronecker product of the factors' Gram matrices. */
function kroneckerInverse({ model, beliefs }: Fit): (residual: Float64Array) => Float64Array {
  const moments = beliefs?.modes.map(expectedSecond) ?? model.ranks.map((_, mode) => gram(factorMatrix(model, mode)));
  const inverses = moments.map((moment) =>
    invertPositive(addDiagonal(moment, (1e-3 * trace(moment)) / moment.rows || 1)),
  );
  return (residual) => expand(tensor(model.ranks, residual), inverses).values;
}

export async function refitCore(
  job: CompletionJob,
  fit: Fit,
  { holdingOut, learning, l1, passes }: SweepRules & { readonly passes: number },
): Promise<{ fit: Fit; errorDrop: number; uncertainty: number }> {
  const { model, beliefs } = fit;
  const core = model.core!;
  const part = fittedPart(holdingOut);
  const spread = spreadOf(fit, trainingEntries(job.data, holdingOut));
  const weight = beliefs ? beliefs.noise * beliefs.core!.precision : job.options.lambda!;
  const ridge = l1 ? (beliefs ? weight * (1 - LAPLACE_SHARE) : 0) : weight;
  const threshold = l1 ? (beliefs ? laplaceThreshold(beliefs.noise, beliefs.core!.precision) : weight / 2) : 0;
  const penaltyTimes = (cells: Float64Array): Float64Array => addScaled(spread.times(cells), ridge, cells);
  const dataSlope = await coreSlope(job, model, part);
  const slope = addScaled(dataSlope.slice(), -1, penaltyTimes(core));
  const problem = {
    core,
    slope,
    ridge,
    threshold,
    passes,
    nonnegative: job.options.nonnegative,
    pruned: fit.pruned?.core,
  };

  let found: CoreStep;
  if (formsCoreGram(model.ranks)) {
    const pairs = addScaled(await corePairs(job, model, part), 1, spread.pairs());
    found = stepFromMatrix(addDiagonal(unpackPairs(pairs, model.ranks), ridge), problem);
  } else {
    const dataTimes = coreProduct(job, model, part);
    const times: Product = async (direction) => addScaled(await dataTimes(direction), 1, penaltyTimes(direction));
    const diagonal = addScaled(await coreDiagonal(job, model, part), 1, spread.diagonal()).map(
      (value) => value + ridge,
    );
    found = await stepFromProducts(times, diagonal, kroneckerInverse(fit), problem);
  }

  const { step, image, diagonal } = found;
  const next = addScaled(core.slice(), 1, step);
  const dataImage = addScaled(image, -1, penaltyTimes(step));
  const dataDiagonal = addScaled(
    diagonal.map((value) => value - ridge),
    -1,
    spread.diagonal(),
  );
  const errorDrop = 2 * dot(step, dataSlope) - dot(step, dataImage);
  const scores = coreResponsibilities(next, addScaled(dataSlope, -1, dataImage), dataDiagonal);
  const moved = { ...fit, model: { ...model, core: next }, assessedCore: { part, scores } };
  if (!beliefs) return { fit: moved, errorDrop, uncertainty: 0 };
  const variance = diagonal.map((value, cell) => (problem.pruned?.[cell] ? 0 : beliefs.noise / value));
  const precision = learning && !fit.pruned ? corePrecision(next, variance) : beliefs.core!.precision;
  return {
    fit: { ...moved, beliefs: { ...beliefs, core: { ...beliefs.core!, precision, variance } } },
    errorDrop,
    uncertainty: dot(variance, dataDiagonal),
  };
}
