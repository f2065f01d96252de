// Multilinear PCA: an orthonormal basis for each mode, found by alternating eigenproblems.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { argMax, sliceColumns, sum, symmetricEigen, trace, type Eigen, type Matrix } from '../../../linalg/index.js';
import {
  centered,
  defineSampleStep,
  fromFactors,
  modeGram,
  project,
  ranksWithin,
  SAMPLES,
  scratch,
  sizeOf,
  tensor,
  toFactors,
  type Allocate,
  type Batch,
  type SampleData,
  type SampleSchema,
} from '../../../samples/index.js';
import type { Job } from '../../method.js';
import { modeRanks } from '../../options.js';
import { requireScatter, requireShortModes } from '../scatter.js';

const USUAL_ENERGY = 0.97;
const share = z.number().gt(0).max(1).optional();

export const sizeOptions = z.strictObject({
  rank: modeRanks.optional().describe("the core's length in each mode (default: by --energy)"),
  energy: share.describe(`keep this share of each mode's scatter (default: ${USUAL_ENERGY})`),
  compression: share.describe("truncate one mode at a time until the core has at most this share of a sample's cells"),
});
export type SizeOptions = z.infer<typeof sizeOptions>;
type ProjectionJob = Job<SizeOptions, SampleData>;

export interface Projection {
  readonly factors: readonly Matrix[];
  /** Of each mode's scatter before any truncation. */
  readonly eigenvalues: readonly Float64Array[];
  readonly scatter: number;
  /** The scatter of the cores; 0 before the first sweep. */
  readonly captured: number;
}

export function checkSizes({ rank, energy, compression }: SizeOptions, { shape }: SampleSchema): void {
  if ([rank, energy, compression].filter((given) => given !== undefined).length > 1) {
    throw new InputError('--rank, --energy and --compression each set the size of the core; give one of them');
  }
  if (rank !== undefined) ranksWithin(rank, shape);
  requireShortModes(shape);
}

/** Projects the samples less their mean. It centres last, when there are fewest cells. */
export function projectCentered(
  x: Batch,
  mean: Float64Array,
  factors: readonly Matrix[],
  skip = -1,
  allocate?: Allocate,
): Batch {
  const projected = project(x, factors, skip, allocate);
  return centered(
    projected,
    project(tensor(x.shape, mean), factors, skip).values,
    projected === x ? undefined : projected.values,
  );
}

export const sumModeScatter = defineSampleStep(
  'mode-scatter',
  ({ x }, factors, args: { modes: number[]; projected: boolean }) => {
    const mean = factors.mean0 as Float64Array;
    const whole = args.projected ? undefined : centered(x, mean, scratch()(x.values.length));
    return args.modes.map((mode) =>
      modeGram(whole ?? projectCentered(x, mean, fromFactors(factors, x.shape), mode, scratch()), mode),
    );
  },
);

/** Each mode's scatter, after projecting all the others. */
const scattersOf = (job: ProjectionJob, modes: number[], factors: readonly Matrix[] = []): Promise<Matrix[]> =>
  job.sum(sumModeScatter, {
    group: SAMPLES,
    factors: { mean0: job.data.mean, ...toFactors(factors) },
    args: { modes, projected: factors.length > 0 },
  });

function rankForEnergy(eigenvalues: Float64Array, energy: number): number {
  const wanted = energy * sum(eigenvalues) * (1 - 1e-12);
  let rank = 1;
  for (let kept = eigenvalues[0]; rank < eigenvalues.length && kept < wanted; rank++) kept += eigenvalues[rank];
  return rank;
}

const leading = (eigens: readonly Eigen[], ranks: readonly number[]): Matrix[] =>
  eigens.map(({ vectors }, mode) => sliceColumns(vectors, 0, ranks[mode]));

/** Each time, drops the vector that loses the least scatter for each cell that it saves. */
async function truncateInTurn(job: ProjectionJob, eigens: readonly Eigen[], compression: number): Promise<Matrix[]> {
  const { shape } = job.data;
  const ranks = [...shape];
  while (sizeOf(ranks) > Math.max(1, compression * sizeOf(shape))) {
    const losses = ranks.map((rank, mode) => (rank > 1 ? eigens[mode].values[rank - 1] * rank : Infinity));
    ranks[argMax(losses.map((loss) => -loss))]--;
    eigens = (await scattersOf(job, [...shape.keys()], leading(eigens, ranks))).map((scatter) =>
      symmetricEigen(scatter),
    );
  }
  return leading(eigens, ranks);
}

export async function startProjection(job: ProjectionJob): Promise<Projection> {
  const { shape, count, mean } = job.data;
  const { rank, energy = USUAL_ENERGY, compression } = job.options;
  const scatters = await scattersOf(job, [...shape.keys()]);
  const scatter = requireScatter(trace(scatters[0]), count, mean);
  const eigens = scatters.map((modeScatter) => symmetricEigen(modeScatter));
  const eigenvalues = eigens.map(({ values }) => values.map((value) => Math.max(0, value)));
  const ranks =
    rank === undefined ? eigenvalues.map((values) => rankForEnergy(values, energy)) : ranksWithin(rank, shape);
  const factors = compression === undefined ? leading(eigens, ranks) : await truncateInTurn(job, eigens, compression);
  return { factors, eigenvalues, scatter, captured: 0 };
}

export async function sweepProjection(job: ProjectionJob, projection: Projection): Promise<Projection> {
  const factors = [...projection.factors];
  let captured = 0;
  for (const [mode, { columns }] of factors.entries()) {
    const [scatter] = await scattersOf(job, [mode], factors);
    const { values, vectors } = symmetricEigen(scatter, columns);
    [factors[mode], captured] = [vectors, sum(values)];
  }
  return { ...projection, factors, captured };
}

export function projectionMetrics({ scatter, captured }: Projection): { relativeError: number } {
  return { relativeError: Math.sqrt(Math.max(0, 1 - captured / scatter)) };
}
