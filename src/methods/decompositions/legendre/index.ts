// Legendre decomposition: the log-linear model on the cells' partial order that is nearest in KL divergence.
import { z } from 'zod';
import { numberedModes } from '../../../io/entry-batch.js';
import { addScaled, dot, largestMagnitude, solvePositive, sum, type Matrix } from '../../../linalg/index.js';
import { loadSamples, SAMPLES, shapeOf, shards, type SampleData } from '../../../samples/index.js';
import { checkTest } from '../../completion/test-file.js';
import type { Job, Method } from '../../method.js';
import { maxIterations, seed } from '../../options.js';
import { abilities, type LegendreParameters } from './abilities.js';
import { basisFrom, basisOptions, indicesOf, planBasis } from './basis.js';
import { findLargest, sumData, sumModel, sumMoments } from './steps.js';

const GRADIENT_RATE = 0.1;
const MOST_HALVINGS = 50;
/** Cells that are left out can make parameters redundant, and the Fisher matrix singular. */
const RIDGE = 1e-13;

const options = z.strictObject({
  ...basisOptions,
  skipZeros: z.boolean().default(false).describe('leave zeros out of the fit, as NaN cells are'),
  solver: z
    .enum(['natural', 'gradient'])
    .default('natural')
    .describe("Newton's method, or far slower sweeps of gradient descent"),
  shards,
  seed,
  maxIterations: maxIterations(100),
  tolerance: z
    .number()
    .min(0)
    .default(1e-10)
    .describe("stop once the model's share above each basis cell is this near the data's"),
});
type Options = z.infer<typeof options>;
type LegendreJob = Job<Options, SampleData>;

/** What the fit needs of the data. */
interface Problem {
  readonly indices: Uint32Array;
  readonly target: Float64Array;
  readonly entries: number;
  readonly total: number;
  /** Σ p log p. */
  readonly negativeEntropy: number;
}

interface Point {
  readonly theta: Float64Array;
  readonly psi: number;
  readonly divergence: number;
}

type State = Problem & Point;

async function pointAt(
  job: LegendreJob,
  { indices, target, negativeEntropy }: Problem,
  theta: Float64Array,
): Promise<Point> {
  const parts = await job.map(sumModel, {
    group: SAMPLES,
    factors: { indices, theta },
    args: { skipZeros: job.options.skipZeros },
  });
  const top = Math.max(...parts.map(({ largest }) => largest));
  const psi = top + Math.log(sum(parts.map(({ largest, total }) => total * Math.exp(largest - top))));
  return { theta, psi, divergence: negativeEntropy - dot(theta, target) + psi };
}

async function momentsAt(job: LegendreJob, { indices, theta, psi, total, target }: State, withPairs = false) {
  const args = { skipZeros: job.options.skipZeros, psi, total, withPairs };
  const moments = await job.sum(sumMoments, { group: SAMPLES, factors: { indices, theta }, args });
  return { ...moments, gradient: addScaled(moments.eta.slice(), -1, target) };
}

/** In place, on the lower triangle: from second moments to covariances. */
function fisherMatrix(pairs: Matrix, eta: Float64Array): Matrix {
  for (let u = 0; u < eta.length; u++) {
    for (let v = 0; v <= u; v++) pairs.values[u * eta.length + v] -= eta[u] * eta[v];
    pairs.values[u * eta.length + u] += RIDGE;
  }
  return pairs;
}

async function newtonStep(job: LegendreJob, state: State): Promise<State> {
  const { eta, pairs, gradient } = await momentsAt(job, state, true);
  const direction = solvePositive(fisherMatrix(pairs, eta), gradient);
  // The last steps gain less than the rounding in the divergence, and must still be taken.
  const rounding = 1e-14 * (1 + Math.abs(state.psi) + dot(state.theta.map(Math.abs), state.target));
  for (let halvings = 0; halvings < MOST_HALVINGS; halvings++) {
    const point = await pointAt(job, state, addScaled(state.theta.slice(), -(0.5 ** halvings), direction));
    if (point.divergence <= state.divergence - 0.1 * 0.5 ** halvings * dot(gradient, direction) + rounding)
      return { ...state, ...point };
  }
  return state;
}

async function gradientSweep(job: LegendreJob, state: State): Promise<State> {
  for (const u of state.theta.keys()) {
    const { gradient } = await momentsAt(job, state);
    state = {
      ...state,
      ...(await pointAt(job, state, state.theta.with(u, state.theta[u] - GRADIENT_RATE * gradient[u]))),
    };
  }
  return state;
}

export const legendre: Method<Options, SampleData, State> = {
  name: 'legendre',
  task: 'decomposition',
  summary: 'Summarises a non-negative tensor with ordered indices by a chosen set of parameters, with a unique optimum',
  example: 'counts.npy --method legendre --rank 10',
  options,
  steps: [findLargest, sumData, sumModel, sumMoments],
  load: (source, options, blocks, notify) =>
    loadSamples(source, blocks, notify, {
      missing: true,
      nonNegative: true,
      nonZero: true,
      shards: options.shards,
      check: ({ shape }, count) => void planBasis(options, [count, ...shape]),
    }),
  memory(data, options) {
    const { fixed, largest } = planBasis(options, shapeOf(data));
    const square = 8 * (fixed.length + largest * data.count) ** 2;
    return { driver: 4 * square, worker: 2 * square + 2 * data.shardBytes };
  },
  async start(job) {
    const { skipZeros } = job.options;
    const { fixed, largest } = planBasis(job.options, shapeOf(job.data));
    const found =
      largest > 0 ? await job.map(findLargest, { group: SAMPLES, args: { skipZeros, count: largest } }) : [];
    const indices = indicesOf(basisFrom([...fixed, ...found.flat()]), shapeOf(job.data));
    const { entries, total, weightedLogs, above } = await job.sum(sumData, {
      group: SAMPLES,
      factors: { indices },
      args: { skipZeros },
    });
    const target = above.map((mass) => mass / total);
    const problem = { indices, target, entries, total, negativeEntropy: weightedLogs / total - Math.log(total) };
    return { ...problem, ...(await pointAt(job, problem, new Float64Array(target.length))) };
  },
  async iterate(job, before) {
    const state = await (job.options.solver === 'natural' ? newtonStep : gradientSweep)(job, before);
    const { gradient, squaredError } = await momentsAt(job, state);
    const metrics = {
      trainRmse: Math.sqrt(squaredError / state.entries),
      divergence: Math.max(0, state.divergence),
      gradient: largestMagnitude(gradient),
    };
    return { state, metrics, done: state === before || metrics.gradient < job.options.tolerance };
  },
  async finish(job, state) {
    const { indices, theta, psi, total, entries, divergence } = state;
    const { eta, squaredError } = await momentsAt(job, state);
    const shape = shapeOf(job.data);
    return {
      modes: numberedModes(shape.length),
      shape,
      arrays: {
        basis: { shape: [theta.length, shape.length], values: indices },
        theta: { shape: [theta.length], values: theta },
        eta: { shape: [theta.length], values: eta },
      },
      parameters: { psi, total, mean: total / entries } satisfies LegendreParameters,
      metrics: {
        entries,
        basisCells: theta.length,
        divergence: Math.max(0, divergence),
        trainRmse: Math.sqrt(squaredError / entries),
        relativeError: Math.sqrt(squaredError / job.data.squaredNorm),
      },
    };
  },
  checkTest(test, data) {
    const modes = numberedModes(shapeOf(data).length).map((name) => ({ name, labels: new Float64Array() }));
    return checkTest(test, { modes, valueName: 'value' });
  },
  abilities,
};
