import { completionAbilities } from '../../model/completion/abilities.js';
import type { SparseData } from '../../tensor/entries.js';
import type { Method } from '../method.js';
import { WARM_UP } from './beliefs.js';
import { concludeCp, cpMemory, cpOptions, cpRank, startCp, type CpOptions, type CpState } from './cp.js';
import { score, scoreEntries, sumSquaredError } from './errors.js';
import { MAX_SOLVED_RANK } from './options.js';
import { loadProblem } from './problem.js';
import { resultOf } from './result.js';
import { updateRows } from './rows.js';
import { isHoldingOut } from './schedule.js';
import { measuredSweep } from './sweep.js';

export const cpAls: Method<CpOptions, SparseData, CpState> = {
  name: 'cp-als',
  task: 'completion',
  summary: 'CP by alternating least squares: the one to try first',
  example: 'ratings.csv --method cp-als --rank 10 --modes user,movie --value rating --out model',
  options: cpOptions(MAX_SOLVED_RANK),
  steps: [updateRows, sumSquaredError, scoreEntries],

  load: (source, options, blocks, notify) =>
    loadProblem(source, options, blocks, notify, { kind: 'rows', checkOrder: (order) => cpRank(options, order) }),
  memory: cpMemory,

  start: startCp,

  async iterate(job, { fit, progress }, iteration) {
    const swept = await measuredSweep(job, fit, {
      holdingOut: isHoldingOut(job, progress),
      learning: iteration > WARM_UP,
    });
    return concludeCp(job, progress, swept.fit, swept.metrics, iteration);
  },

  finish: async (job, { fit, progress }) => resultOf(job, fit.model, progress, await score(job, fit.model)),
  abilities: completionAbilities,
};
