// Orthogonal Tucker models of a fully observed tensor: the truncated higher-order SVD, and the orthogonal iteration.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { nameOf } from '../../../io/source.js';
import { dot, leadingLeftVectors, transposeTimes, type Matrix } from '../../../linalg/index.js';
import { completionAbilities } from '../../../model/completion/abilities.js';
import { toLearnt } from '../../../model/completion/factorization.js';
import { fold, ranksWithin, shards, sizeOf, type Tensor } from '../../../samples/index.js';
import { formatOf } from '../../../samples/open.js';
import { checkTest } from '../../completion/test-file.js';
import type { Job, Method } from '../../method.js';
import { maxIterations, modeRanks, ranksFor, seed, tolerance } from '../../options.js';
import { denseSource, denseSteps, loadDense } from './dense.js';
import { loadSparse, sparseSource, sparseSteps } from './sparse.js';
import type { TuckerData, TuckerJob, TuckerSource } from './tucker-source.js';

const USUAL_RANK = 10;
/** The driver holds one projected unfolding at a time. */
const MOST_PROJECTED_CELLS = 2 ** 28;
const MOST_GRAM_SIDE = 8192;

const rank = modeRanks
  .optional()
  .describe(`the core's length in each mode (default: ${USUAL_RANK}, or the mode's length)`);
const hosvdOptions = z.strictObject({ rank, shards, seed, maxIterations: maxIterations(1) });
const hooiOptions = hosvdOptions.extend({ maxIterations: maxIterations(50), tolerance: tolerance(1e-6) });
type Options = z.infer<typeof hosvdOptions>;

interface State {
  readonly factors: readonly Matrix[];
  readonly core?: Tensor;
}

const ranksOf = ({ rank }: Options, lengths: readonly number[]): number[] =>
  rank === undefined ? lengths.map((length) => Math.min(length, USUAL_RANK)) : ranksWithin(rank, lengths);

const sourceOf = ({ data }: TuckerJob): TuckerSource => (data.storage === 'dense' ? denseSource : sparseSource);

function projectedCells(options: Options, lengths: readonly number[]): number {
  const ranks = ranksOf(options, lengths);
  const sizes = lengths.map((length, mode) => {
    const width = sizeOf(ranks) / ranks[mode];
    if (length * width <= MOST_PROJECTED_CELLS && Math.min(length, width) <= MOST_GRAM_SIDE) return length * width;
    throw new InputError(
      `mode ${mode + 1} would project to ${length} × ${width} cells, which is too large; lower --rank`,
    );
  });
  return Math.max(...sizes);
}

/** With orthonormal factors, the residual is what the core lacks of the tensor's energy. */
function errorsOf({ squaredNorm, modes }: TuckerData, core: Tensor): { relativeError: number; trainRmse: number } {
  const residual = Math.max(0, squaredNorm - dot(core.values, core.values));
  const cells = sizeOf(modes.map(({ length }) => length));
  return { relativeError: Math.sqrt(residual / squaredNorm), trainRmse: Math.sqrt(residual / cells) };
}

function coreOf(factors: readonly Matrix[], projected: Matrix, mode: number): Tensor {
  const ranks = factors.map(({ columns }) => columns);
  return fold(transposeTimes(factors[mode], projected), mode, ranks);
}

async function singularFactors(job: Job<Options, TuckerData>, tolerance: number, maxProducts: number) {
  const found = [];
  for (const [mode, rank] of ranksOf(job.options, job.data.lengths).entries()) {
    found.push(
      await sourceOf(job).singularVectors(job, mode, rank, { seed: job.options.seed, tolerance, maxProducts }),
    );
  }
  return { factors: found.map(({ vectors }) => vectors), converged: found.every(({ converged }) => converged) };
}

const shared: Pick<
  Method<Options, TuckerData, State>,
  'task' | 'steps' | 'load' | 'memory' | 'checkTest' | 'finish' | 'abilities'
> = {
  task: 'decomposition',
  steps: [...denseSteps, ...sparseSteps],
  async load(source, options, blocks, notify) {
    const check = (lengths: readonly number[]): void => void projectedCells(options, lengths);
    const checkOrder = (order: number): void => void ranksFor(options.rank ?? 1, order);
    const format = await formatOf(source.path, nameOf(source)).catch(() => 'other');
    const data =
      format === 'npy' || format === 'npz'
        ? await loadDense(source, blocks, notify, { shards: options.shards, check })
        : await loadSparse(source, blocks, notify, { checkOrder, check });
    if (data.squaredNorm === 0)
      throw new InputError(`every value of ${nameOf(source)} is zero; there is nothing to fit`);
    return data;
  },
  memory({ lengths }, options) {
    const blockCells = ranksOf(options, lengths).reduce((cells, rank, mode) => cells + (rank + 4) * lengths[mode], 0);
    const projected = projectedCells(options, lengths);
    return { driver: 8 * (2 * projected + 25 * blockCells), worker: 8 * (projected + 3 * blockCells) };
  },
  finish({ data }, { factors, core }) {
    const { modes, valueName, reading, entries } = data;
    const narrowed = factors.map(({ values }) => Float32Array.from(values));
    const factorization = {
      modes,
      valueName,
      reading,
      mean: 0,
      factors: narrowed,
      ranks: core!.shape,
      core: core!.values,
    };
    return toLearnt(factorization, { entries, ...errorsOf(data, core!) });
  },
  checkTest,
  abilities: completionAbilities,
};

export const hosvd: Method<Options, TuckerData, State> = {
  ...shared,
  name: 'hosvd',
  summary: "A Tucker model from each mode's leading singular vectors; absent cells are zero",
  example: 'scan.npy --method hosvd --rank 10,10,5',
  options: hosvdOptions,
  start: () => ({ factors: [] }),
  async iterate(job) {
    const { factors, converged } = await singularFactors(job, 1e-7, 100);
    if (!converged) job.notify('Some singular values are too close to tell apart, so their vectors are approximate.');
    const mode = job.data.lengths.indexOf(Math.min(...job.data.lengths));
    const core = coreOf(factors, await sourceOf(job).projected(job, factors, mode), mode);
    return { state: { factors, core }, metrics: errorsOf(job.data, core), done: true };
  },
};

export const hooi: Method<z.infer<typeof hooiOptions>, TuckerData, State> = {
  ...shared,
  name: 'hooi',
  summary: 'The best orthogonal Tucker model of a fully observed tensor; absent cells are zero',
  example: 'counts.tns --method hooi --rank 10,10,5',
  options: hooiOptions,
  // The iteration refines the vectors anyway, so a rough HOSVD will do.
  start: async (job) => ({ factors: (await singularFactors(job, 1e-3, 5)).factors }),
  async iterate(job, state) {
    const factors = [...state.factors];
    let core = state.core!;
    for (const [mode, { columns }] of factors.entries()) {
      const projected = await sourceOf(job).projected(job, factors, mode);
      factors[mode] = await leadingLeftVectors(projected, columns, job.options.seed);
      if (mode === factors.length - 1) core = coreOf(factors, projected, mode);
    }
    const metrics = errorsOf(job.data, core);
    const change = state.core
      ? Math.abs(errorsOf(job.data, state.core).relativeError - metrics.relativeError)
      : Infinity;
    return { state: { factors, core }, metrics, done: change < job.options.tolerance };
  },
};
