// A tensor subspace for each class, after Itoh, "Computational Methods for Multilinear Forms in Pattern Recognition of
// Multiway Data". The first iteration is its marginal eigenvector method; later ones are MPCA's sweeps.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { add, selectRows, stackRows, sum, symmetricEigen, type Matrix } from '../../../linalg/index.js';
import {
  argMaxRows,
  asRows,
  batch,
  formatShape,
  learntMatrices,
  matrixArrays,
  modeGram,
  project,
  ranksWithin,
  sampleAbilities,
  sampleInput,
  shards,
  tensor,
  type SampleData,
  type SampleInputs,
} from '../../../samples/index.js';
import type { Iteration, Job, Method } from '../../method.js';
import { maxIterations, modeRanks, seed, tolerance } from '../../options.js';
import { trainingScorer } from '../confusion.js';
import { cosineBasis } from '../fixed/matrices.js';
import { setSize } from '../gallery.js';
import { defineModelStep, modelRound, sampleModel, withArrays, type Fitted, type SampleModel } from '../model-step.js';
import { argMinRows } from '../rows.js';
import { requireShortModes } from '../scatter.js';
import { describe } from './describe.js';
import { classBases, dissimilarities, similarities, unitSamples } from './scores.js';

const USUAL_RANK = 3;

const plainOptions = z.strictObject({
  rank: modeRanks
    .optional()
    .describe(`each class's rank in each mode (default: ${USUAL_RANK}, or one below the mode's length)`),
  reduce: modeRanks.optional().describe('first keep only this many of the lowest frequencies in each mode'),
  center: z.boolean().default(false).describe('subtract the mean of all training samples'),
  tolerance: tolerance(1e-6),
  shards,
  seed,
  maxIterations: maxIterations(1),
});
const mutualOptions = plainOptions.extend({
  queryRank: modeRanks.optional().describe("the rank of a set's own subspace (default: --rank)"),
  setSize,
});
type Options = z.infer<typeof plainOptions> & Partial<z.infer<typeof mutualOptions>>;

interface Mutual {
  readonly queryRanks: readonly number[];
  readonly setSize: number;
}

interface State {
  readonly model: SampleModel;
  /** The mean squared norm of the samples' projections. */
  readonly captured: number;
}

function sizesOf({ rank, reduce, queryRank }: Options, given: readonly number[]) {
  const shape = reduce === undefined ? given : ranksWithin(reduce, given, '--reduce');
  const ranks =
    rank === undefined
      ? shape.map((length) => Math.max(1, Math.min(USUAL_RANK, length - 1)))
      : ranksWithin(rank, shape);
  requireShortModes(shape);
  if (ranks.every((value, mode) => value === shape[mode]))
    throw new InputError(`--rank fills all of ${formatShape(shape)}, so every class would hold every sample; lower it`);
  return { shape, ranks, queryRanks: queryRank === undefined ? ranks : ranksWithin(queryRank, shape, '--query-rank') };
}

/** For each class and each mode asked for, the scatter after projecting the other modes, if the model has bases yet. */
const sumClassScatters = defineModelStep('class-scatters', (samples, model: Fitted, modes: number[]) => {
  const bases = classBases(model);
  const members = samples.memo('classes', () => {
    const x = unitSamples(model, samples);
    const positions = bases.map((): number[] => []);
    samples.labels.forEach((label, sample) => positions[label].push(sample));
    return positions.map((own) => batch(own.length, x.shape, selectRows(asRows(x), own).values));
  });
  // Most shards of sorted data lack most classes, so those are left out of the reply.
  return members.flatMap((x, label) =>
    x.count === 0
      ? []
      : {
          label,
          scatters: modes.map((mode) => modeGram(bases[label].length > 0 ? project(x, bases[label], mode) : x, mode)),
        },
  );
});

async function updateModes(job: Job<Options, SampleData>, { model }: State, modes: number[]): Promise<State> {
  const { ranks } = sizesOf(job.options, job.data.shape);
  const totals: Matrix[][] = [];
  for (const { label, scatters } of (await job.map(sumClassScatters, modelRound(model, modes))).flat()) {
    totals[label] = totals[label]?.map((total, at) => add(total, scatters[at])) ?? scatters;
  }
  const eigens = modes.map((mode, at) => totals.map((scatters) => symmetricEigen(scatters[at], ranks[mode])));
  const stacks = learntMatrices(model);
  modes.forEach((mode, at) => (stacks[mode] = stackRows(eigens[at].map(({ vectors }) => vectors))));
  return {
    model: withArrays(model, matrixArrays(stacks)),
    captured: sum(eigens[0].map(({ values }) => sum(values))) / job.data.count,
  };
}

const scorer = trainingScorer(
  (model: Fitted) => (samples) => argMaxRows(similarities(classBases(model), unitSamples(model, samples))),
);

const shared: Pick<
  Method<Options, SampleData, State>,
  'task' | 'steps' | 'load' | 'checkTest' | 'memory' | 'start' | 'iterate'
> = {
  task: 'classification',
  steps: [sumClassScatters, scorer.step],
  ...sampleInput<Options>({ targets: 'classes' }, (options, { shape }) => sizesOf(options, shape)),
  memory({ shape, classCounts, count, shardSamples, shardBytes }, options) {
    const each = 8 * sum(sizesOf(options, shape).shape.map((length) => length ** 2));
    const present = Math.min(classCounts.length, shardSamples);
    return {
      driver: each * (classCounts.length + present * Math.ceil(count / shardSamples)),
      worker: each * present + 4 * shardBytes,
    };
  },
  start({ data, options }) {
    const cosines =
      options.reduce === undefined
        ? []
        : sizesOf(options, data.shape).shape.map((kept, mode) => cosineBasis(data.shape[mode], kept));
    const arrays = {
      ...matrixArrays(cosines, 'cosines'),
      ...(options.center && { mean: tensor(data.shape, data.mean) }),
    };
    return { model: sampleModel(data, arrays, {}), captured: 0 };
  },
  async iterate(job, before, iteration): Promise<Iteration<State>> {
    const modes = [...job.data.shape.keys()];
    // Marginal eigenvalues are not what the subspaces capture together, so the first iteration reports nothing.
    if (iteration === 1)
      return { state: { ...(await updateModes(job, before, modes)), captured: 0 }, metrics: {}, done: false };
    let state = before;
    for (const mode of modes) state = await updateModes(job, state, [mode]);
    return {
      state,
      metrics: { captured: state.captured },
      done: Math.abs(state.captured - before.captured) < job.options.tolerance * state.captured,
    };
  },
};

export const tensorSubspace: Method<z.infer<typeof plainOptions>, SampleData, State> = {
  ...shared,
  name: 'tensor-subspace',
  summary: 'Classifies a sample by the class whose subspace holds most of it',
  example: 'faces.npz --method tensor-subspace --rank 3',
  options: plainOptions,
  finish: (job, { model }) => scorer.score(job, model),
  abilities(data) {
    const model = data as Fitted;
    const transform = (samples: SampleInputs): Matrix => similarities(classBases(model), unitSamples(model, samples));
    return {
      ...sampleAbilities(data, { transform, classify: (samples) => argMaxRows(transform(samples)) }),
      describe: () => describe(model),
    };
  },
};

export const mutualTensorSubspace: Method<z.infer<typeof mutualOptions>, SampleData, State> = {
  ...shared,
  name: 'mutual-tensor-subspace',
  summary: 'Classifies a set of samples that share a class, such as the frames of one subject',
  example: 'frames.npz --method mutual-tensor-subspace --set-size 3',
  options: mutualOptions,
  finish(job, { model }) {
    const mutual: Mutual = {
      queryRanks: sizesOf(job.options, job.data.shape).queryRanks,
      setSize: job.options.setSize,
    };
    return scorer.score(job, { ...model, parameters: { ...model.parameters, ...mutual } });
  },
  abilities(data) {
    const model = data as Fitted<Mutual>;
    const { queryRanks, setSize } = model.parameters;
    const transform = (samples: SampleInputs): Matrix =>
      dissimilarities(classBases(model), unitSamples(model, samples), queryRanks, setSize);
    return {
      ...sampleAbilities(data, {
        transform,
        setSize,
        classify: (samples) => argMinRows(transform(samples)),
      }),
      describe: () => describe(model, 'Single training samples, each given the class that holds most of it.'),
    };
  },
};
