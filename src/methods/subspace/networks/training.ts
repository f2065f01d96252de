// Data-parallel gradient descent with momentum. The driver picks each batch, and its shards add up the gradient.
import { z } from 'zod';
import { FitError } from '../../../errors.js';
import { addScaled, scaled, selectRows } from '../../../linalg/index.js';
import { Random } from '../../../random.js';
import {
  asRows,
  batch,
  centered,
  defineSampleStep,
  SAMPLES,
  shards,
  sizeOf,
  type Batch,
  type SampleData,
} from '../../../samples/index.js';
import type { Iteration, Job } from '../../method.js';
import { maxIterations, seed, tolerance } from '../../options.js';
import { totalScatter } from '../scatter.js';
import { Network, type Architecture, type Outcome } from './network.js';

const USUAL_BATCH = 100;
const LEAST_BATCHES = 20;
/** Inputs are scaled to about the deviation of pixels between 0 and 1, for which the paper set its rate. */
const INPUT_DEVIATION = 0.25;
/** Samples go through the network in runs of about this many activations. */
const RUN_CELLS = 1 << 18;

export const trainingOptions = z.strictObject({
  batch: z
    .int()
    .min(1)
    .optional()
    .describe(`the samples in each step (default: ${USUAL_BATCH}, or enough for ${LEAST_BATCHES} steps an epoch)`),
  rate: z
    .number()
    .positive()
    .default(0.01)
    .describe('the first learning rate; it halves after two epochs without a better validation loss'),
  momentum: z.number().min(0).lt(1).default(0.9).describe('the share of the last step that the next one keeps'),
  decay: z.number().min(0).default(1e-4).describe('weight decay'),
  validation: z
    .number()
    .min(0)
    .max(0.5)
    .default(0.1)
    .describe('hold out this share of the samples, to set the rate and pick the best epoch'),
  patience: z
    .int()
    .min(0)
    .default(10)
    .describe('stop after this many epochs without a better validation loss; 0 never stops early'),
  tolerance: tolerance(0.005).describe('a validation loss is better if it is lower by this share'),
  shards,
  seed,
  maxIterations: maxIterations(100).describe('stop after this many epochs'),
});
export type TrainingOptions = z.infer<typeof trainingOptions>;
type TrainingJob = Job<TrainingOptions, SampleData>;

export interface Setting {
  readonly architecture: Architecture;
  /** Centred samples are multiplied by this. */
  readonly inputScale: number;
}

export interface Training extends Setting {
  readonly weights: Float64Array;
  readonly velocity: Float64Array;
  readonly rate: number;
  readonly best: { readonly epoch: number; readonly loss: number; readonly weights: Float64Array };
}

export function standardized(x: Batch, mean: Float64Array, inputScale: number): Batch {
  return { ...x, values: scaled(centered(x, mean).values, inputScale) };
}

export const runLength = (network: Network): number => Math.ceil(RUN_CELLS / network.activations);

interface Assignment extends Setting {
  /** Positions in the shard. */
  readonly picked: Uint32Array;
  readonly learn: boolean;
}

export const assessSamples = defineSampleStep(
  'assess',
  ({ x, labels, memo }, factors, { architecture, inputScale, picked, learn }: Assignment) => {
    const network = memo('network', () => new Network(architecture));
    const inputs = asRows(memo('inputs', () => standardized(x, factors.mean0 as Float64Array, inputScale)));
    const total = { loss: 0, hits: 0, gradient: new Float64Array(learn ? network.weightCount : 0) };
    for (let first = 0; first < picked.length; first += runLength(network)) {
      const run = picked.subarray(first, first + runLength(network));
      const gradient = !learn ? undefined : first === 0 ? total.gradient : new Float64Array(network.weightCount);
      const samples = batch(run.length, x.shape, selectRows(inputs, run).values);
      const { loss, hits } = network.assess(
        samples,
        run.map((sample) => labels[sample]),
        factors.weights as Float64Array,
        gradient,
      );
      if (gradient && first > 0) addScaled(total.gradient, 1, gradient);
      total.loss += loss;
      total.hits += hits;
    }
    return total;
  },
);

function assess(
  job: TrainingJob,
  { architecture, inputScale }: Setting,
  weights: Float64Array,
  samples: Uint32Array,
  learn: boolean,
): Promise<Outcome & { gradient: Float64Array }> {
  const { shardSamples, mean } = job.data;
  const byShard = new Map<number, number[]>();
  for (const sample of samples.toSorted()) {
    const shard = Math.floor(sample / shardSamples);
    if (!byShard.has(shard)) byShard.set(shard, []);
    byShard.get(shard)!.push(sample % shardSamples);
  }
  return job.sum(assessSamples, {
    group: SAMPLES,
    partitions: [...byShard.keys()],
    factors: { mean0: mean, weights },
    args: (shard) => ({ architecture, inputScale, learn, picked: Uint32Array.from(byShard.get(shard)!) }),
  });
}

/** Each class gives up the same share of its samples, and never its last. */
function splitSamples({ data, options }: TrainingJob): { training: Uint32Array; validation: Uint32Array } {
  const owed = data.classCounts.map((count) => Math.min(count - 1, Math.round(count * options.validation)));
  const [training, validation]: number[][] = [[], []];
  for (const sample of new Random(options.seed, 1).permutation(data.count))
    (owed[data.labels[sample]]-- > 0 ? validation : training).push(sample);
  return { training: Uint32Array.from(training), validation: Uint32Array.from(validation) };
}

export async function startTraining(job: TrainingJob, architecture: Architecture): Promise<Training> {
  const deviation = Math.sqrt((await totalScatter(job)) / job.data.count / sizeOf(job.data.shape));
  const weights = new Network(architecture).randomWeights(new Random(job.options.seed, 0));
  return {
    architecture,
    inputScale: INPUT_DEVIATION / deviation,
    weights,
    velocity: new Float64Array(weights.length),
    rate: job.options.rate,
    best: { epoch: 0, loss: Infinity, weights },
  };
}

export async function trainEpoch(job: TrainingJob, state: Training, epoch: number): Promise<Iteration<Training>> {
  const { training, validation } = splitSamples(job);
  const {
    batch: size = Math.min(USUAL_BATCH, Math.ceil(training.length / LEAST_BATCHES)),
    momentum,
    decay,
    patience,
    seed,
  } = job.options;
  const order = new Random(seed, 2, epoch).permutation(training.length).map((at) => training[at]);
  const velocity = state.velocity.slice();
  let [weights, trainLoss] = [state.weights, 0];
  for (let first = 0; first < order.length; first += size) {
    const { loss, gradient } = await assess(job, state, weights, order.subarray(first, first + size), true);
    if (!Number.isFinite(loss)) throw new FitError(`the network diverged in epoch ${epoch}; lower --rate`);
    // A short last batch takes a short step.
    const share = 1 / Math.min(size, order.length);
    for (let at = 0; at < velocity.length; at++)
      velocity[at] = momentum * velocity[at] - state.rate * (share * gradient[at] + decay * weights[at]);
    weights = addScaled(weights.slice(), 1, velocity);
    trainLoss += loss / order.length;
  }
  const held = validation.length > 0 ? await assess(job, state, weights, validation, false) : undefined;
  const loss = held ? held.loss / validation.length : trainLoss;
  const best = loss < (1 - job.options.tolerance) * state.best.loss ? { epoch, loss, weights } : state.best;
  const stale = epoch - best.epoch;
  return {
    state: { ...state, weights, velocity, best, rate: stale > 0 && stale % 2 === 0 ? state.rate / 2 : state.rate },
    metrics: { trainLoss, ...(held && { validationLoss: loss, validationAccuracy: held.hits / validation.length }) },
    done: patience > 0 && stale >= patience,
  };
}
