// The driver's half of CCD++: one sweep over the components, and within each over the modes.
import { LANES } from '../../kernels/completion/ccd.js';
import { joinColumns, openColumn, solveColumn } from '../../kernels/completion/ccd-columns.js';
import { rowGroup, type RowPartition } from '../../tensor/entries.js';
import type { Factors } from '../method.js';
import { SMALLEST_VARIANCE } from './beliefs.js';
import { columnName, lanesName, sumComponent, type ComponentArgs } from './ccd-step.js';
import { allocateFactor, rowsOf } from './multilinear.js';
import { unitsOf, type CompletionJob } from './problem.js';
import { fittedPart, modelArgs, modelFactors } from './shard-design.js';
import type { Fit } from './sweep.js';

/** Residuals up to 128 times the largest value fit in 32 bits, and are still as fine as float32. */
function residualUnit(job: CompletionJob): number {
  const { offset, scale } = unitsOf(job);
  const largest = Math.max(job.data.values.max - offset, offset - job.data.values.min) / scale || 1;
  return 2 ** (24 - Math.ceil(Math.log2(largest)));
}

/** One mode's factor, while a sweep refits it a column at a time. */
export class ModeSweep {
  /** The prior that each new column suggests. */
  readonly priors: { readonly mean: number; readonly width: number }[] = [];
  uncertainty = 0;
  /** Of the whole model, once the biases are refitted. */
  squaredError = 0;
  private readonly rows: number;
  private readonly rank: number;
  // Fresh arrays for each of a sweep's many rounds would cost more in garbage collection than the sums themselves.
  private readonly lanes: Float32Array;
  private readonly sums: Float32Array;
  private readonly columns: Float32Array;
  private readonly meanSquares?: Float32Array;

  constructor(
    private readonly job: CompletionJob,
    private readonly fit: Fit,
    private readonly mode: number,
  ) {
    this.rows = rowsOf(fit.model, mode);
    this.rank = fit.model.ranks[mode];
    this.lanes = allocateFactor(this.rows, LANES - 1);
    this.sums = new Float32Array(2 * this.rows);
    this.columns = new Float32Array(this.rows * (this.rank + 1));
    this.meanSquares = fit.beliefs && new Float32Array(this.columns.length);
  }

  /** Returns the lanes, as a view that workers take for a new version. */
  open(component: number): Float32Array {
    const { rows, rank, lanes, mode, fit } = this;
    openColumn({
      rows,
      rank,
      component,
      lanes,
      factor: fit.model.factors[mode],
      squares: fit.beliefs?.modes[mode].squares,
    });
    return lanes.subarray();
  }

  /** Returns the lanes, as `open` does. */
  async refit(factors: Factors, args: ComponentArgs): Promise<Float32Array> {
    const { job, rows, lanes, sums } = this;
    const { component } = args;
    const squaredTargets = await this.sumRows(factors, args);
    const isBias = component === this.rank;
    const totals = new Float64Array(4);
    const { ridge, pull, noise } = this.penaltyOf(component);
    solveColumn({
      rows,
      sums,
      ridge,
      pull,
      noise,
      nonnegative: job.options.nonnegative && !isBias,
      fixed: isBias && !args.bias,
      lanes,
      cells: this.column(component),
      meanSquares: this.meanSquares?.subarray(component * rows),
      totals,
    });
    const [sum, squares, uncertainty, errorChange] = totals;
    const mean = sum / (rows + 1);
    this.priors.push({ mean, width: Math.max((squares - sum * mean) / rows, SMALLEST_VARIANCE) });
    this.uncertainty += uncertainty;
    this.squaredError = Math.max(0, squaredTargets + errorChange);
    return lanes.subarray();
  }

  column(component: number): Float32Array {
    return this.columns.subarray(component * this.rows, (component + 1) * this.rows);
  }

  factor(): Float32Array {
    return this.joined(this.columns);
  }

  /** Under a learnt penalty only. */
  squares(): Float32Array {
    return this.joined(this.meanSquares!);
  }

  private joined(columns: Float32Array): Float32Array {
    const factor = allocateFactor(this.rows, this.rank);
    joinColumns({ rows: this.rows, width: this.rank + 1, columns, factor });
    return factor;
  }

  private penaltyOf(component: number): { ridge: number; pull: number; noise: number } {
    const { beliefs } = this.fit;
    if (!beliefs) return { ridge: this.job.options.lambda!, pull: 0, noise: 0 };
    const { mean, precision } = beliefs.modes[this.mode];
    const ridge = beliefs.noise * precision.values[component * (precision.rows + 1)];
    return { ridge, pull: ridge * mean[component], noise: beliefs.noise };
  }

  /** Fills `sums`, and returns Σ target². */
  private async sumRows(factors: Factors, args: ComponentArgs): Promise<number> {
    const group = rowGroup(this.mode);
    const partitions = this.job.partitions<RowPartition>(group);
    const results = await this.job.map(sumComponent, { group, factors, args });
    results.forEach(({ sums }, partition) => {
      const { firstRow } = partitions[partition];
      const continues = partitions[partition - 1]?.firstRow === firstRow;
      this.sums.set(continues ? sums.map((sum, cell) => sum + this.sums[2 * firstRow + cell]) : sums, 2 * firstRow);
    });
    return results.reduce((total, { squaredTargets }) => total + squaredTargets, 0);
  }
}

export async function sweepComponents(
  job: CompletionJob,
  fit: Fit,
  tick: number,
  holdingOut: boolean,
): Promise<ModeSweep[]> {
  const { model } = fit;
  const shared = { ...modelArgs(job, model, fittedPart(holdingOut)), unit: residualUnit(job) };
  const factors = { ...modelFactors(job, model, 0) };
  const sweeps = model.ranks.map((_, mode) => new ModeSweep(job, fit, mode));
  for (let component = 0; component <= model.ranks[0]; component++) {
    const args = { ...shared, component, tick: tick + component };
    sweeps.forEach((sweep, mode) => (factors[lanesName(mode)] = sweep.open(component)));
    for (const [mode, sweep] of sweeps.entries()) factors[lanesName(mode)] = await sweep.refit(factors, args);
    sweeps.forEach((sweep, mode) => (factors[columnName(mode, component)] = sweep.column(component)));
  }
  return sweeps;
}
