import { z } from 'zod';
import { completionAbilities } from '../../model/completion/abilities.js';
import type { SparseData } from '../../tensor/entries.js';
import type { Method } from '../method.js';
import { WARM_UP } from './beliefs.js';
import { score, squaredError } from './errors.js';
import { loadProblem } from './problem.js';
import { resultOf } from './result.js';
import { advance, begin, isHoldingOut, measure, type Progress } from './schedule.js';
import { sweep, type Fit } from './sweep.js';
import { givenRanks, startTucker, tuckerFields, tuckerMemory, tuckerSteps, type TuckerOptions } from './tucker.js';

export const tuckerAls: Method<TuckerOptions, SparseData, { readonly fit: Fit; readonly progress: Progress }> = {
  name: 'tucker-als',
  task: 'completion',
  summary: 'Tucker by alternating least squares: a rank for each mode, and a core that joins them',
  example: 'readings.csv --method tucker-als --rank 6,6,2 --out model',
  options: z.strictObject(tuckerFields),
  steps: tuckerSteps,

  load: (source, options, blocks, notify) =>
    loadProblem(source, options, blocks, notify, { kind: 'rows', checkOrder: (order) => givenRanks(options, order) }),
  memory: tuckerMemory,

  start: (job) => ({ fit: startTucker(job), progress: begin('refine') }),

  async iterate(job, state, iteration) {
    const holdingOut = isHoldingOut(job, state.progress);
    const swept = await sweep(job, state.fit, { holdingOut, learning: iteration > WARM_UP });
    const metrics = await measure(job, holdingOut, swept.squaredError, () =>
      squaredError(job, swept.fit.model, 'validation'),
    );
    const { progress, done } = advance(job, state.progress, metrics, iteration);
    return { state: { fit: swept.fit, progress }, metrics, done };
  },

  finish: async (job, { fit, progress }) => resultOf(job, fit.model, progress, await score(job, fit.model)),
  abilities: completionAbilities,
};
