// CCD++: one component at a time, so that an iteration is linear in the rank. Without --lambda each cell is a Gaussian
// whose prior, like the noise, is re-estimated as the fit goes.
import { z } from 'zod';
import { LANES } from '../../kernels/completion/ccd.js';
import { coordinateMinimum } from '../../kernels/completion/row-solver.js';
import { completionAbilities } from '../../model/completion/abilities.js';
import { rowGroup, type RowPartition } from '../../tensor/entries.js';
import type { Factors, Method } from '../method.js';
import { MAX_RANK } from '../options.js';
import { diagonalMatrix, SMALLEST_VARIANCE, WARM_UP, type Beliefs } from './beliefs.js';
import { columnName, lanesName, sumComponent, type ColumnSums, type ComponentArgs } from './ccd-step.js';
import { concludeCp, cpMemory, cpFields, givenCpRanks, startCp, type CpState } from './cp.js';
import { scoreEntries, squaredError, sumSquaredError } from './errors.js';
import { allocateFactor, rowsOf, type Multilinear } from './multilinear.js';
import type { CompletionOptions } from './options.js';
import { loadProblem, type CompletionData, trainingEntries, unitsOf, type CompletionJob } from './problem.js';
import { finishRows } from './result.js';
import { isHoldingOut, measure } from './schedule.js';
import { fittedPart, modelArgs, modelFactors } from './shard-design.js';
import { checkTest } from './test-file.js';

interface State extends CpState {
  readonly tick: number;
}

/** Residuals up to 128 times the largest value fit in 32 bits, and are still as fine as float32. */
function residualUnit(job: CompletionJob): number {
  const { offset, scale } = unitsOf(job);
  const largest = Math.max(job.data.values.max - offset, offset - job.data.values.min) / scale || 1;
  return 2 ** (24 - Math.ceil(Math.log2(largest)));
}

/** The lanes of a component that has not been refitted yet. The biases come before the first component. */
function openLanes(
  lanes: Float32Array,
  model: Multilinear,
  mode: number,
  component: number,
  previous?: Float32Array,
  squares?: Float32Array,
): Float32Array {
  const width = model.ranks[mode] + 1;
  const factor = model.factors[mode];
  const rows = rowsOf(model, mode);

  for (let row = 0, cell = component; row < rows; row++, cell += width) {
    lanes[LANES * row] = previous ? previous[row] : factor[cell + width - 1];
    lanes[LANES * row + 1] = lanes[LANES * row + 2] = factor[cell];
    lanes[LANES * row + 3] = squares ? squares[cell] : factor[cell] ** 2;
  }
  return lanes.subarray();
}

async function sumRows(
  job: CompletionJob,
  mode: number,
  factors: Factors,
  args: ComponentArgs,
  sums: Float64Array,
): Promise<ColumnSums> {
  sums.fill(0);
  const partitions = job.partitions<RowPartition>(rowGroup(mode));
  const results = await job.map(sumComponent, { group: rowGroup(mode), factors, args });
  results.forEach(({ sums: part }, partition) => {
    const { firstRow, split } = partitions[partition];
    sums.set(split ? part.map((sum, cell) => sum + sums[2 * firstRow + cell]) : part, 2 * firstRow);
  });
  return { sums, squaredTargets: results.reduce((total, { squaredTargets }) => total + squaredTargets, 0) };
}

interface ColumnPrior {
  readonly mean: number;
  /** The penalty's weight, and the noise that turns it into a variance. */
  readonly ridge: number;
  readonly noise: number;
}

interface ColumnFit {
  readonly cells: Float32Array;
  readonly meanSquares: Float32Array;
  /** The prior that these cells suggest. */
  readonly mean: number;
  readonly width: number;
  readonly uncertainty: number;
  /** Known for the biases only. */
  readonly squaredError: number;
}

/** Also writes the new cells into `lanes`. */
function solveColumn(
  job: CompletionJob,
  { sums, squaredTargets }: ColumnSums,
  lanes: Float32Array,
  prior: ColumnPrior,
  isBias: boolean,
): ColumnFit {
  const rows = sums.length / 2;
  const [cells, meanSquares] = [new Float32Array(rows), new Float32Array(rows)];
  const fixed = isBias && !unitsOf(job).bias;
  const nonnegative = job.options.nonnegative && !isBias;
  const { ridge, noise } = prior;
  const pull = ridge * prior.mean;
  let sum = 0;
  let squares = 0;
  let uncertainty = 0;
  let squaredError = squaredTargets;
  for (let row = 0; row < rows; row++) {
    const cross = sums[2 * row];
    const energy = sums[2 * row + 1];
    const diagonal = fixed ? 0 : energy + ridge;
    const cell = coordinateMinimum(cross + pull, diagonal, 0, nonnegative);
    const variance = diagonal > 0 ? noise / diagonal : 0;
    cells[row] = lanes[LANES * row + 2] = cell;
    meanSquares[row] = lanes[LANES * row + 3] = cell * cell + variance;
    sum += cell;
    squares += cell * cell + variance;
    uncertainty += variance * energy;
    squaredError += cell * (cell * energy - 2 * cross);
  }
  const mean = sum / (rows + 1);
  return {
    cells,
    meanSquares,
    mean,
    width: Math.max((squares - sum * mean) / rows, SMALLEST_VARIANCE),
    uncertainty,
    squaredError,
  };
}

function priorOf(job: CompletionJob, beliefs: Beliefs | undefined, mode: number, component: number): ColumnPrior {
  if (!beliefs) return { mean: 0, ridge: job.options.lambda!, noise: 0 };
  const { mean, precision } = beliefs.modes[mode];
  return {
    mean: mean[component],
    ridge: beliefs.noise * precision.values[component * (precision.rows + 1)],
    noise: beliefs.noise,
  };
}

function interleaved(columns: readonly Float32Array[]): Float32Array {
  const factor = allocateFactor(columns[0].length, columns.length - 1);
  columns.forEach((column, component) => {
    for (let row = 0; row < column.length; row++) factor[row * columns.length + component] = column[row];
  });
  return factor;
}

async function sweepComponents(job: CompletionJob, { fit, tick }: State, holdingOut: boolean): Promise<ColumnFit[][]> {
  const { model, beliefs } = fit;
  const [rank] = model.ranks;
  const shared = { ...modelArgs(job, model, fittedPart(holdingOut)), unit: residualUnit(job) };
  const factors = { ...modelFactors(job, model, 0) };
  const fitted = model.ranks.map((): ColumnFit[] => []);
  // Fresh arrays for each of a sweep's many rounds would cost more in garbage collection than the sums themselves.
  const lanes = shared.rows.map((rows) => allocateFactor(rows, LANES - 1));
  const rowSums = shared.rows.map((rows) => new Float64Array(2 * rows));
  for (let component = 0; component <= rank; component++) {
    fitted.forEach((columns, mode) => {
      factors[lanesName(mode)] = openLanes(
        lanes[mode],
        model,
        mode,
        component,
        columns.at(-1)?.cells,
        beliefs?.modes[mode].squares,
      );
    });
    for (const [mode, columns] of fitted.entries()) {
      const args = { ...shared, component, tick: tick + component };
      const sums = await sumRows(job, mode, { ...factors }, args, rowSums[mode]);
      columns.push(solveColumn(job, sums, lanes[mode], priorOf(job, beliefs, mode, component), component === rank));
      factors[lanesName(mode)] = lanes[mode].subarray();
    }
    fitted.forEach((columns, mode) => (factors[columnName(mode, component)] = columns[component].cells));
  }
  return fitted;
}

function learn(beliefs: Beliefs, fitted: readonly ColumnFit[][], error: number, entries: number): Beliefs {
  const expectedError = fitted.flat().reduce((sum, { uncertainty }) => sum + uncertainty, error);
  const modes = fitted.map((columns, mode) => ({
    ...beliefs.modes[mode],
    mean: Float64Array.from(columns, ({ mean }) => mean),
    precision: diagonalMatrix(columns.map(({ width }) => 1 / width)),
  }));
  return { modes, noise: Math.max(expectedError / entries, SMALLEST_VARIANCE) };
}

export const cpCcd: Method<CompletionOptions, CompletionData, State> = {
  name: 'cp-ccd',
  task: 'completion',
  summary: 'CP by coordinate descent (CCD++): linear in the rank, so the choice for large ranks',
  example: 'ratings.csv --method cp-ccd --rank 100 --modes user,movie --value rating --out model',
  options: z.strictObject(cpFields(MAX_RANK)),
  steps: [sumComponent, sumSquaredError, scoreEntries],

  load: (source, options, blocks, notify) =>
    loadProblem(source, options, blocks, notify, { kind: 'rows', givenRanks: givenCpRanks }),
  memory(data, options) {
    const { driver, worker } = cpMemory(data, options);
    return { driver: 2 * driver, worker: 2 * worker };
  },

  start: (job) => ({ ...startCp(job), tick: 0 }),

  async iterate(job, state, iteration) {
    const holdingOut = isHoldingOut(job, state.progress);
    const fitted = await sweepComponents(job, state, holdingOut);
    const { ranks } = state.fit.model;
    const model = { ranks, factors: fitted.map((columns) => interleaved(columns.map(({ cells }) => cells))) };
    const error = Math.max(0, fitted.at(-1)!.at(-1)!.squaredError);
    let { beliefs } = state.fit;
    const squares = (mode: number): Float32Array => interleaved(fitted[mode].map(({ meanSquares }) => meanSquares));
    beliefs &&= { ...beliefs, modes: beliefs.modes.map((belief, mode) => ({ ...belief, squares: squares(mode) })) };
    if (beliefs && iteration > WARM_UP) beliefs = learn(beliefs, fitted, error, trainingEntries(job.data, holdingOut));
    const metrics = await measure(job, holdingOut, error, () => squaredError(job, model, 'validation'));

    const concluded = await concludeCp(job, state.progress, { fit: { model, beliefs }, metrics }, iteration);
    const changed = concluded.state.progress.stage !== state.progress.stage;
    return { ...concluded, state: { ...concluded.state, tick: state.tick + ranks[0] + (changed ? 2 : 1) } };
  },

  finish: finishRows,
  checkTest,
  abilities: completionAbilities,
};
