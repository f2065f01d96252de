// Probabilistic PCA with rank-one bases, after Zhou, Lu and Cheung, "Probabilistic Rank-One Tensor Analysis with
// Concurrent Regularizations".
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { argMax, gram, trace } from '../../../linalg/index.js';
import type { Metrics } from '../../../model/model.js';
import { Random } from '../../../random.js';
import { sampleInput, shards, sizeOf, type SampleData, type SampleSchema } from '../../../samples/index.js';
import type { Job, Method } from '../../method.js';
import { maxIterations, seed, singleRank, tolerance } from '../../options.js';
import { recognitionOptions } from '../features.js';
import { sumScatter, totalScatter } from '../scatter.js';
import { cellsOf, gainOf, startChain, stepChain, type Chain, type Regularisation } from './ecm.js';
import { productOf, sumMoments } from './expectation.js';
import { finishWith, latent, latentAbilities } from './model.js';
import { posteriorGain, startPosterior, stepPosterior, type Posterior } from './variational.js';

const USUAL_RANK = 50;
const USUAL_GAMMA = 100;
/** Faces, objects and digits are all recognised better at this multiple of the paper's fixed variance. */
const VARIANCE_MULTIPLE = 5;
/** Each shard replies with cells × components. */
const MOST_BASIS_CELLS = 2 ** 26;

const common = z.strictObject({
  rank: singleRank
    .optional()
    .describe(
      `the number of components, which may exceed a mode's length (default: ${USUAL_RANK}, or half a sample's cells)`,
    ),
  ...recognitionOptions,
  tolerance: tolerance(1e-5),
  shards,
  seed,
  maxIterations: maxIterations(500),
});
type Options = z.infer<typeof common>;
type ProtaJob<Own = Options> = Job<Own, SampleData>;

const gamma = z
  .number()
  .min(0)
  .optional()
  .describe(`the weight of the prior, in samples (default: ${USUAL_GAMMA}, or the number of samples if fewer)`);
const plainOptions = common.extend({
  starts: z.int().min(1).max(100).default(1).describe('keep the best of this many random starts'),
});
const momentOptions = plainOptions.extend({ gamma });
const varianceOptions = plainOptions.extend({
  gamma: z
    .number()
    .positive()
    .optional()
    .describe(`the fixed noise variance (default: 1 to ${VARIANCE_MULTIPLE} times what one component leaves)`),
});
const bayesianOptions = common.extend({ gamma });

const rankOf = ({ rank }: Options, { shape }: Pick<SampleSchema, 'shape'>): number =>
  rank ?? Math.min(USUAL_RANK, Math.ceil(sizeOf(shape) / 2));

const gammaOf = ({ options, data }: ProtaJob<{ gamma?: number }>): number =>
  options.gamma ?? Math.min(USUAL_GAMMA, data.count);

function checkRank(options: Options, schema: SampleSchema): void {
  const [rank, cells] = [rankOf(options, schema), sizeOf(schema.shape)];
  if (rank > cells) throw new InputError(`--rank ${rank} is above ${cells}, the number of cells of a sample; lower it`);
  if (rank * cells > MOST_BASIS_CELLS)
    throw new InputError(
      `--rank ${rank} times the ${cells} cells of a sample is above the limit of ${MOST_BASIS_CELLS}; lower it`,
    );
}

const shared: Pick<
  Method<Options & { starts?: number }, SampleData>,
  'task' | 'steps' | 'load' | 'checkTest' | 'memory' | 'abilities'
> = {
  task: 'features',
  steps: [sumScatter, sumMoments, ...latent.steps],
  ...sampleInput({ targets: 'optional classes' }, checkRank),
  memory(data, options) {
    const rank = rankOf(options, data);
    const sums = 8 * rank * (3 * sizeOf(data.shape) + 12 * rank);
    return { driver: sums + 24 * data.labels.length * rank, worker: sums + 3 * data.shardBytes };
  },
  abilities: latentAbilities,
};

interface Chains {
  readonly scatter: number;
  readonly chains: readonly (Chain & { readonly settled?: boolean })[];
}

/** The change is taken for each cell, since the size of a log-likelihood depends on the data's unit. */
const settles = (job: ProtaJob, before: Chain, after: Chain): boolean =>
  Math.abs(after.objective - before.objective) < job.options.tolerance * cellsOf(job.data);

const bestOf = ({ chains }: Chains): Chain => chains[argMax(chains.map(({ objective }) => objective))];

const metricsOf = ({ objective, variance }: Chain): Metrics => ({ objective, noiseVariance: variance });

function byEcm<Own extends z.infer<typeof plainOptions>>(
  regularisation: (job: ProtaJob<Own>) => Regularisation,
  fixedVariance?: (job: ProtaJob<Own>, scatter: number) => number | Promise<number>,
): Pick<Method<Own, SampleData, Chains>, 'start' | 'iterate' | 'finish'> {
  return {
    async start(job) {
      const { data, options } = job;
      const scatter = await totalScatter(job);
      const variance = await fixedVariance?.(job, scatter);
      const chainOf = (at: number): Chain =>
        startChain(data, scatter, rankOf(options, data), new Random(options.seed, at));
      return {
        scatter,
        chains: Array.from({ length: options.starts }, (_, at) => ({ ...chainOf(at), ...(variance && { variance }) })),
      };
    },
    async iterate(job, { scatter, chains: before }) {
      const chains = [];
      for (const chain of before) {
        const next = chain.settled ? chain : await stepChain(job, scatter, chain, regularisation(job));
        chains.push({ ...next, settled: settles(job, chain, next) });
      }
      const state = { scatter, chains };
      return { state, metrics: metricsOf(bestOf(state)), done: chains.every(({ settled }) => settled) };
    },
    finish: (job, state) => finishWith(job, bestOf(state).factors, gainOf(bestOf(state)), metricsOf(bestOf(state))),
  };
}

/** Components weaker than the fixed variance vanish, so it is raised only as far as a tenth of the first one's. */
async function usualVariance(job: ProtaJob, scatter: number): Promise<number> {
  let chain = startChain(job.data, scatter, 1, new Random(job.options.seed));
  for (let step = 0, settled = false; step < 100 && !settled; step++) {
    const next = await stepChain(job, scatter, chain, {});
    [chain, settled] = [next, settles(job, chain, next)];
  }
  const { variance, factors } = chain;
  const strength = trace(productOf(factors.map(gram)));
  return Math.max(variance, Math.min(VARIANCE_MULTIPLE * variance, strength / 10));
}

export const prota: Method<z.infer<typeof plainOptions>, SampleData, Chains> = {
  ...shared,
  ...byEcm(() => ({})),
  name: 'prota',
  summary: 'Probabilistic PCA whose bases are rank-one tensors',
  example: 'objects.npz --method prota --rank 50',
  options: plainOptions,
};

export const protaVcr: Method<z.infer<typeof varianceOptions>, SampleData, Chains> = {
  ...shared,
  ...byEcm<z.infer<typeof varianceOptions>>(
    () => ({ fixedVariance: true }),
    (job, scatter) => job.options.gamma ?? usualVariance(job, scatter),
  ),
  name: 'prota-vcr',
  summary: 'prota for few samples, regularised by a fixed noise variance',
  example: 'objects.npz --method prota-vcr --rank 100',
  options: varianceOptions,
};

export const protaMcr: Method<z.infer<typeof momentOptions>, SampleData, Chains> = {
  ...shared,
  ...byEcm<z.infer<typeof momentOptions>>((job) => ({ moments: gammaOf(job) })),
  name: 'prota-mcr',
  summary: 'prota for few samples, regularised through the moments of the features',
  example: 'objects.npz --method prota-mcr --rank 100',
  options: momentOptions,
};

const posteriorMetrics = ({ precision, factors }: Posterior): Metrics => ({
  noiseVariance: 1 / precision,
  features: factors[0].columns,
});

export const protaBcr: Method<
  z.infer<typeof bayesianOptions>,
  SampleData,
  { readonly scatter: number; readonly posterior: Posterior }
> = {
  ...shared,
  name: 'prota-bcr',
  summary: 'Bayesian prota, which discards the components that it does not need',
  example: 'objects.npz --method prota-bcr --rank 100',
  options: bayesianOptions,
  async start(job) {
    const scatter = await totalScatter(job);
    return {
      scatter,
      posterior: startPosterior(job.data, scatter, rankOf(job.options, job.data), new Random(job.options.seed)),
    };
  },
  async iterate(job, { scatter, posterior: before }) {
    const posterior = await stepPosterior(job, scatter, before, gammaOf(job));
    const done = (['precision', 'power'] as const).every(
      (name) => Math.abs(posterior[name] - before[name]) < job.options.tolerance * posterior[name],
    );
    return { state: { scatter, posterior }, metrics: posteriorMetrics(posterior), done };
  },
  finish: (job, { posterior }) =>
    finishWith(job, posterior.factors, posteriorGain(posterior), posteriorMetrics(posterior)),
};
