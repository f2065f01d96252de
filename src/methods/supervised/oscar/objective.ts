// The objective as a function of the bases alone: the head is solved for at each point. A point is a list of free
// matrices, each of which stands for the Q of its QR factorization, so any step keeps the bases orthonormal.
import type { Evaluation } from '../../../learning/index.js';
import {
  add,
  addDiagonal,
  dot,
  fromRows,
  identity,
  joinColumns,
  matrix,
  matrixOf,
  multiply,
  qr,
} from '../../../linalg/index.js';
import {
  scaled,
  sliceColumns,
  sliceRows,
  solvePositive,
  solveUpper,
  subtract,
  sum,
  transpose,
} from '../../../linalg/index.js';
import { transposeTimes, type Matrix } from '../../../linalg/index.js';
import { Random } from '../../../random.js';
import { batch, indexOf, SAMPLES, sizeOf, type SampleData } from '../../../samples/index.js';
import type { Job } from '../../method.js';
import type { Blocks } from '../forms.js';
import { perJob, range } from '../search.js';
import { sumCovariance, sumGradients, sumHead, sumTargets, type Subspaces } from './steps.js';

export type OscarJob = Job<{ readonly lambda: number; readonly seed: number }, SampleData>;

export interface Layout {
  /** For each mode, the columns of a block and the number of blocks. */
  readonly widths: readonly number[];
  readonly counts: readonly number[];
  /** Where components rotate within their blocks, the columns that each keeps. */
  readonly ranks?: readonly number[];
  /** Each component's block in each mode, in the order of their stages. */
  readonly components: readonly (readonly number[])[];
}

/** The free matrices are the new columns of each mode, if any, then each component's rotations, if any. */
export interface Stage {
  readonly frozen: Blocks;
  readonly sizes: readonly (readonly [rows: number, columns: number])[];
  readonly components: number;
}

const SKETCH_COLUMNS = 32;

/** The tuples within `band` of the grid's diagonal. */
export function componentsWithin(counts: readonly number[], band: number): number[][] {
  const diagonal = Float64Array.from(counts, (count) => count - 1);
  const isNear = (tuple: number[]): boolean => {
    const point = Float64Array.from(tuple);
    return dot(point, point) - dot(point, diagonal) ** 2 / (dot(diagonal, diagonal) || 1) <= band * band + 1e-9;
  };
  const tuples = range(sizeOf(counts)).map((at) => indexOf(counts, at));
  return tuples.filter(isNear).sort((a, b) => Math.max(...a) - Math.max(...b));
}

export const surveyOf = perJob(async (job: OscarJob) => {
  const { count, mean, shape } = job.data;
  const targetMean = scaled(await job.sum(sumTargets, { group: SAMPLES, args: null }), 1 / count);
  const [outputs, random] = [targetMean.length, new Random(job.options.seed)];
  const sketch =
    outputs > SKETCH_COLUMNS ? matrixOf(outputs, SKETCH_COLUMNS, () => random.normal()) : identity(outputs);
  const factors = { mean, targetMean };
  const { covariance, squares } = await job.sum(sumCovariance, { group: SAMPLES, factors, args: sketch });
  return { factors, squares, covariance: batch(covariance.rows, shape, covariance.values) };
});

export function pointOf(free: Blocks): Float64Array {
  return joinColumns(free.map(({ values }) => fromRows([values]))).values;
}

const apartFrom = (frozen: Matrix, a: Matrix): Matrix => subtract(a, multiply(frozen, transposeTimes(frozen, a)));

/** The gradient in a = q r, from the gradient in q. */
function throughQr({ q, r }: { q: Matrix; r: Matrix }, gradient: Matrix): Matrix {
  const inner = transposeTimes(q, gradient);
  const at = (row: number, column: number): number => inner.values[row * inner.columns + column];
  const turn = matrixOf(inner.rows, inner.columns, (row, column) =>
    row > column ? -at(column, row) : -at(row, column),
  );
  return transpose(solveUpper(r, transpose(add(gradient, multiply(q, turn)))));
}

/** `rotations` has a matrix for each mode of each component in turn; without any, a component takes its whole block. */
export function selectorsOf({ widths, components }: Layout, bases: Blocks, rotations: Blocks): Blocks[] {
  return components.map((tuple, at) =>
    tuple.map((block, mode) => {
      const rotation = rotations[at * tuple.length + mode] ?? identity(widths[mode]);
      const selector = matrix(bases[mode].columns, rotation.columns);
      selector.values.set(rotation.values, block * rotation.values.length);
      return selector;
    }),
  );
}

interface Unpacked extends Subspaces {
  readonly rotations: Blocks;
  readonly parts: readonly { q: Matrix; r: Matrix }[];
}

export function unpack(layout: Layout, { frozen, sizes, components }: Stage, point: Float64Array): Unpacked {
  let used = 0;
  const parts = sizes.map(([rows, columns], at) => {
    const free = matrix(rows, columns, point.subarray(used, (used += rows * columns)));
    return columns === 0 ? { q: free, r: matrix(0, 0) } : qr(at < frozen.length ? apartFrom(frozen[at], free) : free);
  });
  const bases = frozen.map((old, mode) => joinColumns([old, parts[mode].q]));
  const rotations = parts.slice(frozen.length).map(({ q }) => q);
  const selectors = selectorsOf({ ...layout, components: layout.components.slice(0, components) }, bases, rotations);
  return { bases, selectors, rotations, parts };
}

/** The ridge head, the objective, and the summed squared error. */
export async function solveHead(
  job: OscarJob,
  { bases, selectors }: Subspaces,
): Promise<{ head: Matrix; value: number; error: number }> {
  const [{ factors, squares }, { count }] = [await surveyOf(job), job.data];
  const { gram, cross } = await job.sum(sumHead, { group: SAMPLES, factors, args: { bases, selectors } });
  const ridge = count * job.options.lambda;
  const head = solvePositive(addDiagonal(gram, ridge), cross);
  const total = Math.max(0, squares - dot(head.values, cross.values));
  return { head, value: total / count, error: Math.max(0, total - ridge * dot(head.values, head.values)) };
}

export const objectiveOf =
  (job: OscarJob, layout: Layout, stage: Stage) =>
  async (point: Float64Array): Promise<Evaluation> => {
    const { bases, selectors, parts } = unpack(layout, stage, point);
    const [{ factors }, { head, value }] = [await surveyOf(job), await solveHead(job, { bases, selectors })];
    const args = { bases, selectors, head, rotating: layout.ranks !== undefined };
    const sums = await job.sum(sumGradients, { group: SAMPLES, factors, args });
    const inColumns = sums.bases.map((all, mode) => {
      const frozen = stage.frozen[mode];
      return apartFrom(frozen, sliceColumns(all, frozen.columns, all.columns));
    });
    const inRotations = sums.selectors.flatMap((own, at) =>
      own.map((all, mode) => {
        const [block, width] = [layout.components[at][mode], layout.widths[mode]];
        return sliceRows(all, block * width, (block + 1) * width);
      }),
    );
    const free = [...inColumns, ...inRotations].map((gradient, at) =>
      gradient.columns > 0 ? throughQr(parts[at], gradient) : gradient,
    );
    return { value, gradient: scaled(pointOf(free), 2 / job.data.count) };
  };

export const featureCount = ({ components, widths, ranks = widths }: Layout): number =>
  components.length * sizeOf(ranks);

/** The numbers that a fit is free to set, for BIC. */
export function freeNumbers(layout: Layout, shape: readonly number[], outputs: number): number {
  const { widths, counts, ranks = widths } = layout;
  const inBases = shape.map((length, mode) => counts[mode] * ranks[mode] * (length - ranks[mode]));
  return (featureCount(layout) + 1) * outputs + sum(inBases);
}
