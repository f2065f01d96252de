// Stratified stochastic gradient descent. The cells of a stratum share no rows, so they run at once and still give one
// result.
import { z } from 'zod';
import { SLACK } from '../../kernels/completion/design.js';
import { diagonalOf } from '../../linalg/matrix.js';
import { completionAbilities } from '../../model/completion/abilities.js';
import { Random } from '../../random.js';
import { GRID_GROUP, type GridPartition } from '../../tensor/entries.js';
import type { Method } from '../method.js';
import { MAX_RANK } from '../options.js';
import { diagonalMatrix, SMALLEST_VARIANCE, WARM_UP, type Beliefs } from './beliefs.js';
import { concludeCp, cpMemory, cpFields, givenCpRanks, startCp, type CpState } from './cp.js';
import { scoreArgs } from './errors.js';
import { columnSquares, type Multilinear } from './multilinear.js';
import type { CompletionOptions } from './options.js';
import { loadProblem, type CompletionData, trainingEntries, type CompletionJob } from './problem.js';
import type { ErrorOf } from './rank-choice.js';
import { resultOf } from './result.js';
import { isHoldingOut, measure } from './schedule.js';
import { countsName, descendCell, scoreCell, sumCellErrors, type DescentArgs } from './sgd-steps.js';
import { fittedPart, modelArgs, modelFactors } from './shard-design.js';
import type { Fit } from './sweep.js';
import { checkTest } from './test-file.js';

const FIRST_RATE = 4;
const LAST_RATE = 0.5;

/** Each cell joins the first stratum in which its rows are free. */
export function strataOf(cells: readonly GridPartition[]): number[][] {
  const strata: number[][] = [];
  const clash = (a: number, b: number): boolean =>
    cells[a].ranges.some(([first], mode) => first === cells[b].ranges[mode][0]);
  for (const cell of cells.keys()) {
    const free = strata.find((stratum) => !stratum.some((other) => clash(cell, other)));
    if (free) free.push(cell);
    else strata.push([cell]);
  }
  return strata;
}

/** For each mode and column, the product of the other modes' moments; `bias` in the last column. */
function overOthers(moments: readonly Float64Array[], bias: number): Float64Array[] {
  return moments.map((own, mode) =>
    own.map((_, column) =>
      column === own.length - 1
        ? bias
        : moments.reduce((product, moment, other) => (other === mode ? product : product * moment[column]), 1),
    ),
  );
}

interface Scaling {
  readonly ridges: Float64Array[];
  readonly spreads: Float64Array[];
  readonly curvatures: Float64Array[];
}

function scalingOf({ data, options }: CompletionJob, { model, beliefs }: Fit): Scaling {
  const observed = data.modes.map(({ counts }, mode) =>
    columnSquares(model, mode, counts).map((sum) => sum / data.entries),
  );
  const expected = observed.map((squares, mode) =>
    squares.map((square, column) => square + (beliefs?.modes[mode].variance[column] ?? 0)),
  );
  const [plain, curvatures] = [overOthers(observed, 1), overOthers(expected, 1)];
  return {
    ridges: observed.map((columns, mode) =>
      beliefs
        ? diagonalOf(beliefs.modes[mode].precision).map((precision) => precision * beliefs.noise)
        : columns.map(() => options.lambda!),
    ),
    spreads: curvatures.map((columns, mode) => columns.map((curvature, column) => curvature - plain[mode][column])),
    curvatures: curvatures.map((columns) => columns.map((curvature) => Math.max(curvature, 1e-30))),
  };
}

/** As for ALS, but each row's variance follows from its entry count alone. */
function learn(
  { data }: CompletionJob,
  model: Multilinear,
  beliefs: Beliefs,
  scaling: Scaling,
  meanSquaredError: number,
): Beliefs {
  let noise = meanSquaredError;
  const modes = data.modes.map(({ counts }, mode) => {
    const widths = columnSquares(model, mode);
    const variance = widths.map((_, column) => {
      const [curvature, ridge] = [scaling.curvatures[mode][column], scaling.ridges[mode][column]];
      let weighted = 0;
      for (const count of counts) {
        const rowVariance = beliefs.noise / (count * curvature + ridge);
        widths[column] += rowVariance;
        weighted += (count * rowVariance) / data.entries;
      }
      noise += weighted * (curvature - scaling.spreads[mode][column]);
      return weighted;
    });
    const precision = diagonalMatrix(widths.map((width) => counts.length / Math.max(width, SMALLEST_VARIANCE)));
    return { ...beliefs.modes[mode], precision, variance: variance.slice(0, -1) };
  });
  return { modes, noise: Math.max(noise, SMALLEST_VARIANCE) };
}

async function descend(job: CompletionJob, start: Multilinear, args: DescentArgs): Promise<Multilinear> {
  const cells = job.partitions<GridPartition>(GRID_GROUP);
  const strata = strataOf(cells);
  const counts = Object.fromEntries(
    job.data.modes.map((mode, index) => [countsName(index), Float32Array.from(mode.counts)]),
  );
  let model = start;
  for (const stratum of new Random(args.seed, args.iteration).permutation(strata.length)) {
    const partitions = strata[stratum];
    const results = await job.map(descendCell, {
      group: GRID_GROUP,
      partitions,
      factors: { ...modelFactors(job, model, 0), ...counts },
      args,
    });
    const factors = model.factors.map((factor) => factor.slice());
    results.forEach((rows, at) => {
      cells[partitions[at]].ranges.forEach(([first], mode) =>
        factors[mode].set(rows[mode], first * (model.ranks[mode] + 1)),
      );
    });
    model = { ...model, factors };
  }
  return model;
}

const cellErrors = (job: CompletionJob, model: Multilinear): Promise<{ training: number; validation: number }> =>
  job.sum(sumCellErrors, {
    group: GRID_GROUP,
    factors: modelFactors(job, model, 0),
    args: modelArgs(job, model, 'all'),
  });

const errorOf: ErrorOf = async (job, model, part) => {
  const { training, validation } = await cellErrors(job, model);
  return (part === 'validation' ? 0 : training) + (part === 'training' ? 0 : validation);
};

const padded = (lists: readonly Float64Array[]): Float32Array[] =>
  lists.map((columns) => Float32Array.from({ length: columns.length + SLACK }, (_, column) => columns[column] ?? 0));

export const cpSgd: Method<CompletionOptions, CompletionData, CpState> = {
  name: 'cp-sgd',
  task: 'completion',
  summary: 'CP by stochastic gradient descent: keeps one copy of the entries instead of one for each mode',
  example: 'ratings.csv --method cp-sgd --rank 10 --modes user,movie --value rating --out model',
  options: z.strictObject(cpFields(MAX_RANK)),
  steps: [descendCell, sumCellErrors, scoreCell],

  load: (source, options, blocks, notify) =>
    loadProblem(source, options, blocks, notify, { kind: 'grid', givenRanks: givenCpRanks }),
  memory: cpMemory,

  start: startCp,

  async iterate(job, { fit, progress }, iteration) {
    const { seed, nonnegative, maxIterations } = job.options;
    const holdingOut = isHoldingOut(job, progress);
    const scaling = scalingOf(job, fit);
    const args = modelArgs(job, fit.model, fittedPart(holdingOut));
    const model = await descend(job, fit.model, {
      ...args,
      ridges: padded(scaling.ridges),
      spreads: padded(scaling.spreads),
      curvatures: padded(scaling.curvatures),
      rate: FIRST_RATE * (LAST_RATE / FIRST_RATE) ** (iteration / maxIterations),
      nonnegative,
      seed,
      iteration,
    });
    const errors = await cellErrors(job, model);
    const error = errors.training + (holdingOut ? 0 : errors.validation);
    const learning = fit.beliefs && iteration > WARM_UP;
    const beliefs = learning
      ? learn(job, model, fit.beliefs, scaling, error / trainingEntries(job.data, holdingOut))
      : fit.beliefs;
    const metrics = await measure(job, holdingOut, error, () => Promise.resolve(errors.validation));
    return concludeCp(job, progress, { fit: { model, beliefs }, metrics }, iteration, errorOf);
  },

  async finish(job, { fit: { model }, progress }) {
    const round = {
      group: GRID_GROUP,
      factors: modelFactors(job, model, 0),
      args: scoreArgs(job, modelArgs(job, model, 'all')),
    };
    return resultOf(job, { model }, progress, await job.sum(scoreCell, round));
  },
  checkTest,
  abilities: completionAbilities,
};
