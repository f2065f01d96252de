import { z } from 'zod';
import { completionAbilities } from '../../model/completion/abilities.js';

import type { Method } from '../method.js';
import { WARM_UP } from './beliefs.js';

import type { CompletionOptions } from './options.js';
import { loadProblem, type CompletionData } from './problem.js';
import { finishRows } from './result.js';
import { advance, isHoldingOut, type Progress } from './schedule.js';
import { measuredSweep, type Fit } from './sweep.js';
import { checkTest } from './test-file.js';
import { givenRanks, tuckerFields, tuckerMemory, tuckerSteps } from './tucker.js';
import { compress, startTucker } from './tucker-start.js';

export const tuckerAls: Method<CompletionOptions, CompletionData, { readonly fit: Fit; readonly progress: Progress }> =
  {
    name: 'tucker-als',
    task: 'completion',
    summary: 'Tucker by alternating least squares: a rank for each mode, and a core that joins them',
    example: 'readings.csv --method tucker-als --rank 6,6,2 --out model',
    options: z.strictObject(tuckerFields),
    steps: tuckerSteps,

    load: (source, options, blocks, notify) =>
      loadProblem(source, options, blocks, notify, { kind: 'rows', tucker: true, givenRanks }),
    memory: tuckerMemory,

    start: startTucker,

    async iterate(job, state, iteration) {
      const rules = { holdingOut: isHoldingOut(job, state.progress), learning: iteration > WARM_UP };
      const { fit, metrics } = await measuredSweep(job, state.fit, rules);
      const { progress, done } = advance(job, state.progress, metrics, iteration);
      const searched = state.progress.stage === 'search' && progress.stage !== 'search';
      return { state: { fit: searched ? await compress(job, fit) : fit, progress }, metrics, done };
    },

    finish: finishRows,
    checkTest,
    abilities: completionAbilities,
  };
