// The one place where noise is added. Sums arrive as whole numbers on a grid, and leave with whole numbers added: the
// doubles that x + noise can reach in floating point would depend on x.
import { sum } from '../linalg/vector.js';
import { DiscreteGaussian, MAX_DEVIATION, MIN_VARIANCE } from './discrete-gaussian.js';
import { SecretBits } from './secret-bits.js';
import type { Vault } from './vault.js';

/** Grid units in the bound on one term. Sums of 2²⁸ terms, and their noise, are then exact in doubles in any order. */
const FINEST_GRID = 2 ** 24;
const LARGEST_SUM = 2 ** 52;
/** The most, in bounds, that a sensitivity may be. */
const LARGEST_SENSITIVITY = 4;

export interface ScheduledStep {
  readonly step: string;
  /** The μ² of each statistic that the step releases. */
  readonly costs: Readonly<Record<string, number>>;
}

export type Schedule = readonly ScheduledStep[];

export const costOf = (schedule: Schedule): number => sum(schedule.flatMap(({ costs }) => Object.values(costs)));

/** Exact sums, in grid units. */
export interface Statistic {
  readonly cells: Float64Array;
  /** The cells on one side of a symmetric matrix's diagonal. Each counts twice in the norm, so it needs less noise. */
  readonly mirrored?: Float64Array;
  /** The most by which the Euclidean norm of all cells' changes can differ from 0 between neighbouring data. */
  readonly sensitivity: number;
}

/**
 * Noise of this variance is, to a factor of 1 ± 1e-130, continuous Gaussian noise of the variance asked for followed by
 * random rounding, so the accountant's curve holds for it.
 */
const withRounding = (variance: number): number => Math.ceil(variance * (1 + 2 ** -40)) + MIN_VARIANCE;

function requireExact(cells: Float64Array): void {
  for (let cell = 0; cell < cells.length; cell++) {
    const size = Math.abs(cells[cell]);
    if (!(size <= LARGEST_SUM) || Math.floor(size) !== size) throw new RangeError('a private sum is not exact');
  }
}

export class NoiseSource {
  /** Refuses a schedule that costs more than `muSquared`, and later any step that is not in it. */
  constructor(
    private readonly vault: Vault,
    private readonly schedule: Schedule,
    muSquared: number,
  ) {
    if (!(costOf(schedule) <= muSquared)) throw new RangeError('the schedule costs more than the privacy budget');
  }

  /** The grid units in one term's bound: as many as the sampler's range allows. */
  gridOf(step: string): number {
    const mu = Math.sqrt(Math.min(...Object.values(this.costsOf(step))));
    return Math.min(FINEST_GRID, Math.floor((mu * MAX_DEVIATION) / (2 * LARGEST_SENSITIVITY)));
  }

  /**
   * Adds the step's noise to its statistics, in place, and returns the deviation of each one's noise. `subject` is
   * whatever else tells what the cells stand for.
   */
  async release<Name extends string>(
    step: string,
    statistics: Readonly<Record<Name, Statistic>>,
    subject = '',
  ): Promise<Record<Name, number>> {
    const costs = this.costsOf(step);
    const deviations: Record<string, number> = {};
    const parts = Object.entries<Statistic>(statistics).flatMap(([name, { cells, mirrored, sensitivity }]) => {
      if (!Object.hasOwn(costs, name)) throw new RangeError(`the step "${step}" has no budget for ${name}`);
      const variance = sensitivity ** 2 / costs[name];
      deviations[name] = Math.sqrt(withRounding(variance));
      const part = (cells: Float64Array, share: number) => {
        requireExact(cells);
        return { name, cells, sampler: new DiscreteGaussian(withRounding(share * variance)) };
      };
      return mirrored ? [part(cells, 1), part(mirrored, 1 / 2)] : [part(cells, 1)];
    });
    const described = parts.flatMap(({ name, cells, sampler }) => [
      `${name} ${sampler.variance} ${sampler.slotCounts.join()}`,
      cells,
    ]);
    const digest = this.vault.derive('sums', step, subject, ...described);
    // Fresh noise on the same sums would spend the budget twice, so the journal comes first. The same noise on other
    // sums would reveal their exact difference, so the noise is keyed by the digest.
    await this.vault.commit(step, digest.toString('base64url', 0, 18));
    const bits = new SecretBits(this.vault.derive('noise', digest));
    for (const { cells, sampler } of parts) sampler.addTo(cells, bits);
    return deviations;
  }

  private costsOf(step: string): ScheduledStep['costs'] {
    const scheduled = this.schedule.find((entry) => entry.step === step);
    if (!scheduled) throw new RangeError(`the step "${step}" is not in the privacy schedule`);
    return scheduled.costs;
  }
}
