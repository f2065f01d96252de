// Park, Jang and Sael, "VeST: Very Sparse Tucker Factorization of Large-Scale Tensors": update, prune the least
// responsible cells, and repeat. By default the model is first fitted and rotated.
import { z } from 'zod';
import { completionAbilities } from '../../model/completion/abilities.js';
import type { Metrics } from '../../model/model.js';

import type { Iteration, Method } from '../method.js';
import { reshaped, WARM_UP } from './beliefs.js';

import { pickColumns, type Multilinear } from './multilinear.js';
import { loadProblem, type CompletionData, type CompletionJob } from './problem.js';
import { magnitudes, prune, responsibilities } from './pruning.js';
import { judge, nextShare, prunesFromStart, rotates, startPruning, type Pruning } from './pruning-plan.js';
import { finishRows, sparsityOf } from './result.js';
import { rotated } from './rotation.js';
import { advance, begin, isHoldingOut, lastRefinement, record, type Progress } from './schedule.js';
import { measuredSweep, type Fit } from './sweep.js';
import { checkTest } from './test-file.js';
import { givenRanks, tuckerFields, tuckerMemory, tuckerSteps } from './tucker.js';
import { compress, firstTucker, startTucker } from './tucker-start.js';

const options = z.strictObject({
  ...tuckerFields,
  sparsity: z
    .union([z.literal('auto'), z.number().min(0).max(0.999)])
    .default('auto')
    .describe('share of zeros in the core and factors; auto prunes until the error starts to rise'),
  penalty: z.enum(['frobenius', 'l1']).default('frobenius').describe('penalise squares or absolute values'),
  pruneBy: z
    .enum(['responsibility', 'magnitude'])
    .default('responsibility')
    .describe('what decides which cells go first; magnitude is the baseline of the paper'),
  rotate: z
    .boolean()
    .optional()
    .describe('turn each factor to its sparsest basis before pruning (default: yes, unless by magnitude)'),
});

type Options = z.infer<typeof options>;
type VestJob = CompletionJob<Options>;

interface State {
  readonly fit: Fit;
  readonly progress: Progress;
  /** Absent while the dense model is fitted. */
  readonly pruning?: Pruning;
}

/** The dense fit may use this share of the iterations. */
const DENSE_SHARE = 0.55;

const sparsity = (model: Multilinear): number =>
  sparsityOf([model.core!, ...model.ranks.map((rank, mode) => pickColumns(model, mode, [...Array(rank).keys()]))]);

function sweepOnce(job: VestJob, { fit, progress }: State, iteration: number): Promise<{ fit: Fit; metrics: Metrics }> {
  const { penalty, lambda } = job.options;
  return measuredSweep(job, fit, {
    holdingOut: isHoldingOut(job, progress),
    learning: iteration > WARM_UP,
    // A learnt L1 penalty means nothing until the basis is chosen.
    l1: penalty === 'l1' && (fit.pruned !== undefined || lambda !== undefined),
    passes: prunesFromStart(job.options) ? 1 : undefined,
  });
}

/** The dense fit sees a shorter job, and a looser tolerance because more fitting follows. */
async function fitDense(job: VestJob, state: State, iteration: number): Promise<Iteration<State>> {
  const { maxIterations, tolerance } = job.options;
  const { fit, metrics } = await sweepOnce(job, state, iteration);
  const shorter = { ...job.options, maxIterations: Math.floor(DENSE_SHARE * maxIterations), tolerance: 3 * tolerance };
  const { progress, done } = advance({ ...job, options: shorter }, state.progress, metrics, iteration);
  if (!done && progress.stage !== 'final') {
    const searched = progress.stage !== state.progress.stage;
    return { state: { fit: searched ? await compress(job, fit) : fit, progress }, metrics, done: false };
  }

  return {
    state: {
      fit: rotates(job.options) ? reshaped(job, fit, rotated(fit.model)) : fit,
      progress: begin('refine', progress),
      pruning: startPruning(job.options),
    },
    metrics,
    done: false,
  };
}

async function fitSparse(job: VestJob, state: State, plan: Pruning, iteration: number): Promise<Iteration<State>> {
  const holdingOut = isHoldingOut(job, state.progress);
  const iterationsLeft = lastRefinement(job, state.progress) - iteration;
  let pruning = nextShare(job.options, plan, iterationsLeft);
  let { fit } = state;
  if (pruning.share > plan.share) {
    const scores =
      job.options.pruneBy === 'magnitude' ? magnitudes(fit.model) : await responsibilities(job, fit, holdingOut);
    fit = prune(fit, scores, pruning.share);
  }
  let metrics: Metrics;
  ({ fit, metrics } = await sweepOnce(job, { ...state, fit }, iteration));
  if (pruning.active) ({ pruning, fit, metrics } = judge(job, pruning, { fit, metrics }, iterationsLeft));
  // A batch that is still on trial may be taken back, so the figures are those of the model that stands.
  const onTrial = pruning.active && pruning.strikes > 0;
  metrics = {
    ...(onTrial ? pruning.trail.at(-1) : metrics),
    sparsity: sparsity((onTrial ? pruning.accepted! : fit).model),
  };
  const { progress, done } = pruning.active
    ? { progress: begin('refine', record(job, state.progress, metrics)), done: false }
    : advance(job, state.progress, metrics, iteration);
  return { state: { fit, progress, pruning }, metrics, done };
}

export const vest: Method<Options, CompletionData, State> = {
  name: 'vest',
  task: 'completion',
  summary: 'Tucker whose core and factors are mostly exact zeros, so that a person can read it',
  example: 'ratings.csv --method vest --rank 10 --sparsity 0.8 --modes user,movie --value rating --out model',
  options,
  steps: tuckerSteps,

  load: (source, given, blocks, notify) =>
    loadProblem(source, given, blocks, notify, {
      kind: 'rows',
      tucker: true,
      givenRanks,
      validates: given.sparsity === 'auto',
    }),
  memory(data, given) {
    const { driver, worker } = tuckerMemory(data, given);
    // Scores, their ranking, and the model to go back to.
    return { driver: 2 * driver, worker };
  },

  start(job) {
    const literal = prunesFromStart(job.options);
    if (!literal && job.options.maxIterations > 1) return startTucker(job);
    return { fit: firstTucker(job, literal), progress: begin('refine'), pruning: startPruning(job.options) };
  },

  iterate: (job, state, iteration) =>
    state.pruning ? fitSparse(job, state, state.pruning, iteration) : fitDense(job, state, iteration),

  finish: finishRows,
  checkTest,
  abilities: completionAbilities,
};
