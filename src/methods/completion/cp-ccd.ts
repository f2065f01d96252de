// CCD++: one component at a time, so that an iteration is linear in the rank. Without --lambda each cell is a Gaussian
// whose prior, like the noise, is re-estimated as the fit goes.
import { z } from 'zod';
import { completionAbilities } from '../../model/completion/abilities.js';
import type { Method } from '../method.js';
import { MAX_RANK } from '../options.js';
import { diagonalMatrix, SMALLEST_VARIANCE, WARM_UP, type Beliefs } from './beliefs.js';
import { sumComponent } from './ccd-step.js';
import { sweepComponents, type ModeSweep } from './ccd-sweep.js';
import { concludeCp, cpMemory, cpFields, givenCpRanks, startCp, type CpState } from './cp.js';
import { scoreEntries, squaredError, sumSquaredError } from './errors.js';
import type { CompletionOptions } from './options.js';
import { loadProblem, type CompletionData, trainingEntries } from './problem.js';
import { finishRows } from './result.js';
import { isHoldingOut, measure } from './schedule.js';
import { checkTest } from './test-file.js';

interface State extends CpState {
  readonly tick: number;
}

/** A round spends a nanosecond or two on an entry, so a smaller partition would cost more to hand out than to sum. */
const PARTITION_ENTRIES = 2 ** 19;

function learn(beliefs: Beliefs, sweeps: readonly ModeSweep[], error: number, entries: number): Beliefs {
  const expectedError = sweeps.reduce((sum, { uncertainty }) => sum + uncertainty, error);
  const modes = sweeps.map(({ priors }, mode) => ({
    ...beliefs.modes[mode],
    mean: Float64Array.from(priors, ({ mean }) => mean),
    precision: diagonalMatrix(priors.map(({ width }) => 1 / width)),
  }));
  return { modes, noise: Math.max(expectedError / entries, SMALLEST_VARIANCE) };
}

export const cpCcd: Method<CompletionOptions, CompletionData, State> = {
  name: 'cp-ccd',
  task: 'completion',
  summary: 'CP by coordinate descent (CCD++): linear in the rank, so the choice for large ranks',
  example: 'ratings.csv --method cp-ccd --rank 100 --modes user,movie --value rating --out model',
  options: z.strictObject(cpFields(MAX_RANK)),
  steps: [sumComponent, sumSquaredError, scoreEntries],

  load: (source, options, blocks, notify) =>
    loadProblem(source, options, blocks, notify, {
      kind: 'rows',
      givenRanks: givenCpRanks,
      partitionEntries: PARTITION_ENTRIES,
    }),
  memory(data, options) {
    const { driver, worker } = cpMemory(data, options);
    return { driver: 2 * driver, worker: 2 * worker };
  },

  start: (job) => ({ ...startCp(job), tick: 0 }),

  async iterate(job, state, iteration) {
    const holdingOut = isHoldingOut(job, state.progress);
    const sweeps = await sweepComponents(job, state.fit, state.tick, holdingOut);
    const { ranks } = state.fit.model;
    const model = { ranks, factors: sweeps.map((sweep) => sweep.factor()) };
    const error = sweeps.at(-1)!.squaredError;
    let { beliefs } = state.fit;
    beliefs &&= {
      ...beliefs,
      modes: beliefs.modes.map((belief, mode) => ({ ...belief, squares: sweeps[mode].squares() })),
    };
    if (beliefs && iteration > WARM_UP) beliefs = learn(beliefs, sweeps, error, trainingEntries(job.data, holdingOut));
    const metrics = await measure(job, holdingOut, error, () => squaredError(job, model, 'validation'));

    const concluded = await concludeCp(job, state.progress, { fit: { model, beliefs }, metrics }, iteration);
    const changed = concluded.state.progress.stage !== state.progress.stage;
    return { ...concluded, state: { ...concluded.state, tick: state.tick + ranks[0] + (changed ? 2 : 1) } };
  },

  finish: finishRows,
  checkTest,
  abilities: completionAbilities,
};
