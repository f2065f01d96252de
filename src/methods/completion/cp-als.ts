import { z } from 'zod';
import { completionAbilities } from '../../model/completion/abilities.js';
import type { Method } from '../method.js';
import { WARM_UP } from './beliefs.js';
import { finishZero, iterateZero, mttkrp, startZero, type ZeroState } from './cp-zero.js';
import { concludeCp, cpMemory, cpFields, givenCpRanks, startCp } from './cp.js';
import { scoreEntries, sumSquaredError } from './errors.js';
import { MAX_SOLVED_RANK, smooth, type CompletionOptions } from './options.js';
import { loadProblem, type CompletionData } from './problem.js';
import { finishRows } from './result.js';
import { updateRows } from './rows.js';
import { isHoldingOut } from './schedule.js';
import { measuredSweep } from './sweep.js';
import { checkTest } from './test-file.js';

const missing = z.enum(['unknown', 'zero']).default('unknown').describe('what a cell with no entry holds');

export const cpAls: Method<CompletionOptions, CompletionData, ZeroState> = {
  name: 'cp-als',
  task: 'completion',
  summary: 'CP by alternating least squares: the one to try first',
  example: 'ratings.csv --method cp-als --rank 10 --modes user,movie --value rating --out model',
  options: z.strictObject({ ...cpFields(MAX_SOLVED_RANK), smooth, missing }),
  steps: [updateRows, sumSquaredError, scoreEntries, mttkrp],

  load: (source, options, blocks, notify) =>
    loadProblem(source, options, blocks, notify, { kind: 'rows', givenRanks: givenCpRanks }),
  memory: cpMemory,

  start: (job) => (job.options.missing === 'zero' ? startZero(job) : startCp(job)),

  async iterate(job, state, iteration) {
    if (job.options.missing === 'zero') return iterateZero(job, state, iteration);
    const rules = { holdingOut: isHoldingOut(job, state.progress), learning: iteration > WARM_UP };
    return concludeCp(job, state.progress, await measuredSweep(job, state.fit, rules), iteration);
  },

  finish: (job, state) => (job.options.missing === 'zero' ? finishZero(job, state) : finishRows(job, state)),
  checkTest,
  abilities: completionAbilities,
};
