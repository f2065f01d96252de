// Boosted LDA on the best cells of MPCA's core. An iteration is a round of boosting.
import { z } from 'zod';
import { FitError } from '../../../errors.js';
import { accuracy } from '../../../learning/index.js';
import { add, matrix, pick, sliceRows, stackRows, type Matrix } from '../../../linalg/index.js';
import type { Section } from '../../../model/sections.js';
import {
  argMaxRows,
  learntMatrix,
  matrixArray,
  sampleAbilities,
  shards,
  type SampleData,
} from '../../../samples/index.js';
import type { Job, Method } from '../../method.js';
import { maxIterations, seed } from '../../options.js';
import { confusionSections, withConfusion } from '../confusion.js';
import { heldFeatures } from '../held-features.js';
import { defineModelStep, modelRound, vectorArray, withArrays, type Fitted, type SampleModel } from '../model-step.js';
import {
  confusedPairs,
  difficulties,
  evenPairs,
  fitLearner,
  hardestSamples,
  mislabelWeights,
  plausibility,
  pseudoLoss,
  type Learner,
} from './boosting.js';
import { coreSteps, encodeCores, selectCells } from './cores.js';
import { describeCores } from './describe.js';
import { coreMemory, labelledInput, selectedCells, SELECTION } from './index.js';
import { sizeOptions, startProjection, sweepProjection } from './projection.js';

const LEAST_LOSS = 1e-10;

const options = sizeOptions.extend({
  features: selectedCells.default(180).describe(SELECTION),
  perClass: z
    .int()
    .min(1)
    .optional()
    .describe(
      'each learner sees this many samples of every class, the hardest (default: half the mean class, at least 3)',
    ),
  kappa: z
    .number()
    .positive()
    .default(1)
    .describe('added to the scatter within classes, as a multiple of its mean diagonal'),
  directions: z.int().min(1).default(35).describe('the most discriminants of a learner'),
  shards,
  seed,
  maxIterations: maxIterations(60),
});
type BoostingJob = Job<z.infer<typeof options>, SampleData>;

interface State {
  readonly base: SampleModel;
  readonly learners: readonly (Learner & { readonly loss: number })[];
  /** Samples × classes. */
  readonly votes: Matrix;
  readonly pairs: Matrix;
}

const held = heldFeatures(encodeCores);

const judgeShard = defineModelStep('judge', (samples, model: Fitted, learner: Learner) =>
  plausibility(learner, held.of(samples, model)),
);

const voteOf = (loss: number): number => Math.log((1 - loss) / loss);

async function nextLearner(job: BoostingJob, { base, pairs }: State, difficulty: Float64Array): Promise<Learner> {
  const { labels, count } = job.data;
  const { perClass = Math.max(3, Math.floor(count / pairs.rows / 2)), kappa, directions } = job.options;
  const picked = hardestSamples(difficulty, labels, pairs.rows, perClass);
  const features = await held.fetch(job, base, picked);
  const lesson = {
    features,
    pairs,
    labels: picked.map((sample) => labels[sample]),
    difficulty: pick(difficulty, picked),
  };
  return fitLearner(lesson, kappa, Math.min(directions, pairs.rows - 1, features.columns));
}

function classify(model: Fitted, features: Matrix): Uint32Array {
  const [directions, means] = [learntMatrix(model, 'directions'), learntMatrix(model, 'class-means')];
  const [width, classes] = [features.columns, model.parameters.schema.classes.length];
  let votes = matrix(features.rows, classes);
  model.arrays.losses.values.forEach((loss, round) => {
    const learner = {
      directions: sliceRows(directions, round * width, (round + 1) * width),
      means: sliceRows(means, round * classes, (round + 1) * classes),
    };
    votes = add(votes, plausibility(learner, features), voteOf(loss));
  });
  return argMaxRows(votes);
}

export const bLdaMpca: Method<z.infer<typeof options>, SampleData, State> = {
  name: 'b-lda-mpca',
  task: 'classification',
  summary: "Boosted linear discriminants on the best cells of MPCA's core",
  example: 'gaits.npz --method b-lda-mpca',
  options,
  steps: [...coreSteps, held.step, judgeShard],
  ...labelledInput,
  memory(data, options) {
    const { driver, worker } = coreMemory(data, options);
    const [classes, { features, directions, maxIterations }] = [data.classCounts.length, options];
    return {
      driver: driver + 64 * data.count * classes + 24 * maxIterations * features * (classes + directions),
      worker,
    };
  },
  async start(job) {
    const projection = await sweepProjection(job, await startProjection(job));
    const base = await selectCells(job, projection, 'fisher', job.options.features);
    const classes = job.data.classCounts.length;
    return { base, learners: [], votes: matrix(job.data.count, classes), pairs: evenPairs(classes) };
  },
  async iterate(job, state) {
    const { labels } = job.data;
    const weights = mislabelWeights(state.votes, labels);
    const learner = await nextLearner(job, state, difficulties(weights));
    const plausible = stackRows(await job.map(judgeShard, modelRound(state.base, learner)));
    const loss = Math.max(LEAST_LOSS, pseudoLoss(weights, plausible, labels));
    const metricsOf = (votes: Matrix) => ({ pseudoLoss: loss, trainAccuracy: accuracy(labels, argMaxRows(votes)) });
    if (loss >= 0.5) {
      if (state.learners.length > 0) return { state, metrics: metricsOf(state.votes), done: true };
      throw new FitError('the first learner does no better than chance; raise --per-class, or use mpca-lda');
    }
    const votes = add(state.votes, plausible, voteOf(loss));
    const pairs = confusedPairs(plausible, difficulties(mislabelWeights(votes, labels)), labels);
    return {
      state: { ...state, learners: [...state.learners, { ...learner, loss }], votes, pairs },
      metrics: metricsOf(votes),
      done: false,
    };
  },
  finish({ data }, { base, learners, votes }) {
    const model = withArrays(base, {
      directions: matrixArray(stackRows(learners.map(({ directions }) => directions))),
      'class-means': matrixArray(stackRows(learners.map(({ means }) => means))),
      losses: vectorArray(Float64Array.from(learners, ({ loss }) => loss)),
    });
    return withConfusion(
      { ...model, metrics: { ...model.metrics, learners: learners.length } },
      data.labels,
      argMaxRows(votes),
    );
  },
  abilities(data) {
    const model = data as Fitted;
    const encode = encodeCores(model);
    return {
      ...sampleAbilities(data, { transform: ({ x }) => encode(x), classify: ({ x }) => classify(model, encode(x)) }),
      describe: (): Section[] => [...describeCores(model), ...confusionSections(model)],
    };
  },
};
