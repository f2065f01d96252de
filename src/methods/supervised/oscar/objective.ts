// The objective as a function of the bases alone: the head is solved for at each point. A point is a list of free
// matrices, each of which stands for the Q of its QR factorization, so any step keeps the bases orthonormal.
import type { Evaluation } from '../../../learning/lbfgs.js';
import {
  add,
  addDiagonal,
  fromRows,
  identity,
  joinColumns,
  matrix,
  matrixOf,
  sliceColumns,
  sliceRows,
  subtract,
  transpose,
  type Matrix,
} from '../../../linalg/matrix.js';
import { multiply, transposeTimes } from '../../../linalg/products.js';
import { solvePositive, solveUpper } from '../../../linalg/solve.js';
import { qr } from '../../../linalg/spectral.js';
import { dot, scaled } from '../../../linalg/vector.js';
import { Random } from '../../../random.js';
import { SAMPLES } from '../../../samples/shards.js';
import { batch } from '../../../tensor/dense.js';
import type { Blocks } from '../forms.js';
import { perJob, type SampleJob } from '../jobs.js';
import { cellDeviation } from '../statistics.js';
import type { Layout } from './layout.js';
import { sumCovariance, sumGradients, sumHead, sumTargets, type Subspaces } from './steps.js';

type OscarJob = SampleJob<{ readonly lambda?: number; readonly seed: number }>;

/** The free matrices are the new columns of each mode, if any, then each component's rotations, if any. */
export interface Stage {
  readonly frozen: Blocks;
  readonly sizes: readonly (readonly [rows: number, columns: number])[];
  readonly components: number;
}

const SKETCH_COLUMNS = 32;
/** For cells of unit variance. Unscaled, it would shrink away all of a signal in small units, such as volts. */
export const USUAL_RIDGE = 1e-4;

export const surveyOf = perJob(async (job: OscarJob) => {
  const { count, mean, shape } = job.data;
  const targetMean = scaled(await job.sum(sumTargets, { group: SAMPLES, args: null }), 1 / count);
  const outputs = targetMean.length;
  const random = new Random(job.options.seed);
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
  const { factors, squares } = await surveyOf(job);
  const { count } = job.data;
  const { gram, cross } = await job.sum(sumHead, { group: SAMPLES, factors, args: { bases, selectors } });
  const ridge = count * (job.options.lambda ?? USUAL_RIDGE * cellDeviation(job.data) ** 2);
  const head = solvePositive(addDiagonal(gram, ridge), cross);
  const total = Math.max(0, squares - dot(head.values, cross.values));
  return { head, value: total / count, error: Math.max(0, total - ridge * dot(head.values, head.values)) };
}

export const objectiveOf =
  (job: OscarJob, layout: Layout, stage: Stage) =>
  async (point: Float64Array): Promise<Evaluation> => {
    const { bases, selectors, parts } = unpack(layout, stage, point);
    const { factors } = await surveyOf(job);
    const { head, value } = await solveHead(job, { bases, selectors });
    const args = { bases, selectors, head, rotating: layout.ranks !== undefined };
    const sums = await job.sum(sumGradients, { group: SAMPLES, factors, args });
    const inColumns = sums.bases.map((all, mode) => {
      const frozen = stage.frozen[mode];
      return apartFrom(frozen, sliceColumns(all, frozen.columns, all.columns));
    });
    const inRotations = sums.selectors.flatMap((own, at) =>
      own.map((all, mode) => {
        const block = layout.components[at][mode];
        const width = layout.widths[mode];
        return sliceRows(all, block * width, (block + 1) * width);
      }),
    );
    const free = [...inColumns, ...inRotations].map((gradient, at) =>
      gradient.columns > 0 ? throughQr(parts[at], gradient) : gradient,
    );
    return { value, gradient: scaled(pointOf(free), 2 / job.data.count) };
  };
