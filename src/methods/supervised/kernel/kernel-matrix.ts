// Workers decompose their samples and compute their rows of the kernel; the driver holds all of it.
import { diagonalOf, scale, sliceRows, stackRows, type Matrix } from '../../../linalg/matrix.js';
import { symmetricEigen } from '../../../linalg/spectral.js';
import { fromFactors, toFactors } from '../../../samples/matrices.js';
import { defineSampleStep, SAMPLES } from '../../../samples/shards.js';
import { batch, type Batch } from '../../../tensor/dense.js';
import { modeGram } from '../../../tensor/mode-products.js';
import type { Blocks } from '../forms.js';
import { perJob } from '../jobs.js';
import { trainRanks } from '../ranks.js';
import type { Setting } from '../search.js';
import { meanOf } from '../statistics.js';
import { coreFibres, cpFibres, lastCores, pastCores } from './fibres.js';
import type { KernelJob, Options } from './options.js';
import {
  evenWeights,
  kernelBetween,
  sharedWeights,
  typicalDistance,
  type TensorKernel,
  type VectorKernel,
} from './tensor-kernels.js';

/** How a sample becomes fibres: by its own CP model of this rank, or by the shared cores of a train. */
type Reduction = { readonly rank: number } | { readonly cores: Blocks };

export const fibresOf = (x: Batch, reduction: Reduction): Matrix[] =>
  'cores' in reduction ? [lastCores(x, reduction.cores)] : cpFibres(x, reduction.rank);

const sumUnfolding = defineSampleStep('sum-unfolding', ({ x }, _, cores: Blocks) => {
  const { shape, values } = pastCores(x, cores);
  const length = x.shape[cores.length];
  return modeGram(batch(x.count, [shape[0] * length, shape[1] / length], values), 0);
});

const reduceSamples = defineSampleStep<Reduction, Matrix[]>('reduce-samples', ({ x }, _, reduction) =>
  fibresOf(x, reduction),
);

const kernelRows = defineSampleStep(
  'kernel-rows',
  ({ first, x }, factors, args: { kernel: TensorKernel; count: number }) => {
    const { kernel, count } = args;
    const rank = kernel.weights.rows;
    const all = fromFactors(
      factors,
      kernel.modes.map(() => count * rank),
      'fibres',
    );
    return kernelBetween(
      kernel,
      all.map((fibres) => sliceRows(fibres, first * rank, (first + x.count) * rank)),
      all,
    );
  },
);

const reduce = perJob(async (job: KernelJob, rank: NonNullable<Options['rank']>) => {
  const cores: Matrix[] = [];
  for (const kept of job.options.combine ? trainRanks(rank, job.data.shape) : []) {
    cores.push(symmetricEigen(await job.sum(sumUnfolding, { group: SAMPLES, args: [...cores] }), kept).vectors);
  }
  const reduction: Reduction = job.options.combine ? { cores } : { rank: rank as number };
  const parts = await job.map(reduceSamples, { group: SAMPLES, args: reduction });
  return { cores, fibres: parts[0].map((_, mode) => stackRows(parts.map((part) => part[mode]))) };
});

/** The kernel, scaled so that the samples have unit variance in its space, and its values among them. */
const kernelAt = perJob(async (job: KernelJob, rank: NonNullable<Options['rank']>, bandwidth: number) => {
  const { shape, count } = job.data;
  const { kernel: names, degree, combine } = job.options;
  const { cores, fibres } = await reduce(job, rank);
  const kernels = [...cores.map((core, mode) => coreFibres(core, shape[mode])), ...fibres].map(
    (own, mode): VectorKernel => ({
      name: [names].flat()[mode] ?? [names].flat()[0],
      scale: bandwidth * typicalDistance(own),
      degree,
    }),
  );
  // In a sum, the shared cores add a constant, which the bias absorbs.
  const weights = combine === 'product' ? sharedWeights(cores, shape, kernels) : evenWeights(fibres[0].rows / count);
  const kernel = { modes: kernels.slice(cores.length), weights };
  const among = stackRows(
    await job.map(kernelRows, { group: SAMPLES, factors: toFactors(fibres, 'fibres'), args: { kernel, count } }),
  );
  const size = meanOf(diagonalOf(among));
  const variance = size - meanOf(among.values);
  const unit = variance > 1e-12 * size ? 1 / variance : 1;
  return { cores, fibres, kernel: { ...kernel, weights: scale(weights, unit) }, among: scale(among, unit) };
});

export const kernelOf = (job: KernelJob, setting: Setting): ReturnType<typeof kernelAt> =>
  kernelAt(job, job.options.rank ?? setting.rank, job.options.bandwidth ?? setting.bandwidth ?? 1);

export const kernelSteps = [sumUnfolding, reduceSamples, kernelRows];
