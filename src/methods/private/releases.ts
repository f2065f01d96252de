// Every look that the driver takes at the data: a round of exact sums, then noise, once. The rest is post-processing.
import { packedCell, triangle } from '../../kernels/completion/gram.js';
import { normalEquations, type NormalEquations } from '../../kernels/private/clipped-sums.js';
import { NoiseSource, type Schedule } from '../../privacy/noise-source.js';
import { sizeOf } from '../../tensor/dense.js';
import { rowsOf, type Multilinear } from '../completion/multilinear.js';
import { factorName } from '../completion/shard-design.js';
import type { Factors, Job } from '../method.js';
import type { PrivateData } from './load.js';
import { privacyCostOf, type PrivateOptions } from './options.js';
import { copyFor, type GroupPartition } from './partitions.js';
import { hasNamedUnit, scheduleOf, STEPS, sweptModes } from './schedule.js';
import { sumCore, sumMoments, sumRows, type ModelArgs, type RowArgs } from './steps.js';

export type PrivateJob = Job<PrivateOptions, PrivateData>;

/** All that has been released, and so the whole of a checkpoint. */
export interface PrivateModel extends Multilinear {
  readonly offset: number;
  readonly scale: number;
}

/** In units where a group's Gram term is at most 1. */
export interface NoisyEquations extends NormalEquations {
  readonly rows: number;
  readonly size: number;
  /** The deviation of the noise on a diagonal cell, and on a cell of a right-hand side. */
  readonly gramNoise: number;
  readonly sideNoise: number;
}

/** How far neighbouring data can move a step's sums, in grid units. */
export interface Sensitivity {
  readonly gram: number;
  readonly side: number;
}

/**
 * Usually a neighbour has one term more. Where a unit is a record within a group, the group's term turns into another:
 * two right-hand sides may be opposed, but two Gram matrices are at worst orthogonal. Cutting both to the grid moves
 * their difference by less than a unit in each of their `cells`.
 */
function sensitivityOf(term: 'added' | 'replaced', grid: number, cells: number): Sensitivity {
  return term === 'added' ? { gram: grid, side: grid } : { gram: Math.SQRT2 * grid + Math.sqrt(cells), side: 2 * grid };
}

function rescale(cells: Float64Array, by: number): Float64Array {
  for (let cell = 0; cell < cells.length; cell++) cells[cell] *= by;
  return cells;
}

/** Turns exact sums, in place, into noisy ones. */
export async function releaseEquations(
  noise: NoiseSource,
  step: string,
  { diagonals, offDiagonals, sides }: NormalEquations,
  { size, clip, term }: { size: number; clip: number; term: 'added' | 'replaced' },
): Promise<NoisyEquations> {
  const grid = noise.gridOf(step);
  const sensitivity = sensitivityOf(term, grid, diagonals.length * size);
  const deviations = await noise.release(step, {
    gram: { cells: diagonals, mirrored: offDiagonals, sensitivity: sensitivity.gram },
    side: { cells: sides, sensitivity: sensitivity.side },
  });
  return {
    rows: diagonals.length / size,
    size,
    diagonals: rescale(diagonals, 1 / grid),
    offDiagonals: rescale(offDiagonals, 1 / grid),
    sides: rescale(sides, clip / grid),
    gramNoise: deviations.gram / grid,
    sideNoise: (deviations.side * clip) / grid,
  };
}

/** The core's equations as one system, whose unknowns are the core unfolded along the groups' mode. */
export function coreEquations(
  { products, sides }: { products: Float64Array; sides: Float64Array },
  groupRank: number,
): NormalEquations {
  const rest = sides.length / groupRank;
  const cellOf = (first: number, second: number): number =>
    products[
      packedCell(Math.floor(first / rest), Math.floor(second / rest)) * triangle(rest) +
        packedCell(first % rest, second % rest)
    ];
  const equations = { ...normalEquations(1, sides.length), sides };
  for (let first = 0, below = 0; first < sides.length; first++) {
    for (let second = 0; second < first; second++) equations.offDiagonals[below++] = cellOf(first, second);
    equations.diagonals[first] = cellOf(first, first);
  }
  return equations;
}

const clamp = (value: number, lowest: number, highest: number): number => Math.min(Math.max(value, lowest), highest);

const namedFactors = ({ factors }: Multilinear): Factors =>
  Object.fromEntries(factors.map((factor, mode) => [factorName(mode), factor]));

export class Releases {
  readonly schedule: Schedule;
  private readonly noise: NoiseSource;
  private readonly named: boolean;
  /** Any copy of the records serves a step that does not sum by a swept mode. */
  private readonly anyCopy: string;

  /** `coreRanks` are those of a Tucker model. */
  constructor(
    readonly job: PrivateJob,
    coreRanks?: readonly number[],
  ) {
    const { options, data, vault } = job;
    const { muSquared } = privacyCostOf(options, {});
    this.schedule = scheduleOf(options, data, muSquared, coreRanks && sizeOf(coreRanks));
    this.noise = new NoiseSource(vault!, this.schedule, muSquared);
    this.named = hasNamedUnit(data);
    this.anyCopy = copyFor(sweptModes(data)[0]);
  }

  /** The values' mean and spread, where their range is −1 to 1. */
  async moments(): Promise<Pick<PrivateModel, 'offset' | 'scale'>> {
    const { count, total } = await this.moment(STEPS.mean, 0, ['count', 'total']);
    const offset = clamp(total / Math.max(count, 1), -1, 1);
    const { squares } = await this.moment(STEPS.spread, offset, ['squares']);
    return { offset, scale: Math.sqrt(clamp(squares / Math.max(count, 1), 0.01, 1)) };
  }

  async rows(
    step: string,
    model: PrivateModel,
    given: Pick<RowArgs, 'mode' | 'groupRows' | 'perRecord' | 'ridge' | 'clip'>,
  ): Promise<NoisyEquations> {
    const { mode, perRecord, clip } = given;
    const round = { factors: namedFactors(model), args: { ...this.modelArgs(step, model), ...given } };
    const sums =
      mode === this.job.data.groupMode
        ? this.joined(await this.job.map(sumRows, { ...round, group: this.anyCopy }), model, mode)
        : await this.job.sum(sumRows, { ...round, group: copyFor(mode) });
    const term = this.named || perRecord ? 'added' : 'replaced';
    return releaseEquations(this.noise, step, sums, { size: model.ranks[mode], clip, term });
  }

  async core(step: string, model: PrivateModel, given: Pick<ModelArgs, 'ridge' | 'clip'>): Promise<NoisyEquations> {
    const args = { ...this.modelArgs(step, model), ...given };
    const sums = await this.job.sum(sumCore, { group: this.anyCopy, factors: namedFactors(model), args });
    const equations = coreEquations(sums, model.ranks[args.groupMode]);
    const term = this.named ? 'added' : 'replaced';
    return releaseEquations(this.noise, step, equations, { size: sizeOf(model.ranks), clip: given.clip, term });
  }

  private modelArgs(step: string, { ranks, core, offset, scale }: PrivateModel): Omit<ModelArgs, 'ridge' | 'clip'> {
    const fitBias = this.named && this.job.options.biasShare > 0;
    return { groupMode: this.job.data.groupMode, ranks, core, offset, scale, fitBias, grid: this.noise.gridOf(step) };
  }

  /** Each partition has summed the rows of its own groups. */
  private joined(parts: readonly NormalEquations[], model: PrivateModel, mode: number): NormalEquations {
    const rank = model.ranks[mode];
    const whole = normalEquations(rowsOf(model, mode), rank);
    this.job.partitions<GroupPartition>(this.anyCopy).forEach(({ firstGroup }, partition) => {
      whole.diagonals.set(parts[partition].diagonals, firstGroup * rank);
      whole.offDiagonals.set(parts[partition].offDiagonals, firstGroup * triangle(rank - 1));
      whole.sides.set(parts[partition].sides, firstGroup * rank);
    });
    return whole;
  }

  private async moment<Name extends 'count' | 'total' | 'squares'>(
    step: string,
    centre: number,
    names: readonly Name[],
  ): Promise<Record<Name, number>> {
    const grid = this.noise.gridOf(step);
    const sums = await this.job.sum(sumMoments, {
      group: this.anyCopy,
      args: { centre, perRecord: !this.named, grid },
    });
    const statistics = names.map((name) => [name, { cells: Float64Array.of(sums[name]), sensitivity: grid }] as const);
    await this.noise.release(step, Object.fromEntries(statistics));
    return Object.fromEntries(statistics.map(([name, { cells }]) => [name, cells[0] / grid])) as Record<Name, number>;
  }
}
