import { completionAbilities } from '../../model/completion/abilities.js';
import type { SparseData } from '../../tensor/entries.js';
import type { Method } from '../method.js';
import { WARM_UP } from './beliefs.js';
import { concludeCp, cpOptions, cpRank, searchRanks, startCp, type CpOptions, type CpState } from './cp.js';
import { score, scoreEntries, squaredError, sumSquaredError } from './errors.js';
import { MAX_SOLVED_RANK } from './options.js';
import { loadProblem, memoryFor } from './problem.js';
import { resultOf } from './result.js';
import { updateRows } from './rows.js';
import { isHoldingOut, measure } from './schedule.js';
import { sweep } from './sweep.js';

export const cpAls: Method<CpOptions, SparseData, CpState> = {
  name: 'cp-als',
  task: 'completion',
  summary: 'CP by alternating least squares: the one to try first',
  example: 'ratings.csv --method cp-als --rank 10 --modes user,movie --value rating --out model',
  options: cpOptions(MAX_SOLVED_RANK),
  steps: [updateRows, sumSquaredError, scoreEntries],

  load: (source, options, blocks, notify) =>
    loadProblem(source, options, blocks, notify, { kind: 'rows', checkOrder: (order) => cpRank(options, order) }),
  memory: (data, options) => memoryFor(data, searchRanks(options, data.modes.length)),

  start: startCp,

  async iterate(job, { fit, progress }, iteration) {
    const holdingOut = isHoldingOut(job, progress);
    const swept = await sweep(job, fit, { holdingOut, learning: iteration > WARM_UP });
    const metrics = await measure(job, holdingOut, swept.squaredError, () =>
      squaredError(job, swept.fit.model, 'validation'),
    );
    return concludeCp(job, progress, swept.fit, metrics, iteration);
  },

  finish: async (job, { fit, progress }) => resultOf(job, fit.model, progress, await score(job, fit.model)),
  abilities: completionAbilities,
};
