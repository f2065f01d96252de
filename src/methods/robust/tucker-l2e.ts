// Heng, Chi and Liu, "Robust Low-rank Tensor Decomposition with the L2 Criterion".
import { InputError } from '../../errors.js';
import { sizeOf } from '../../tensor/dense.js';
import { scoreEntries } from '../completion/errors.js';
import { loadProblem, memoryFor, rowCounts, type CompletionData } from '../completion/problem.js';
import { checkTest } from '../completion/test-file.js';
import { givenRanks, tuckerMemory, tuckerRanks } from '../completion/tucker.js';
import type { Method } from '../method.js';
import { sumPulls } from './criterion.js';
import { reached } from './descent.js';
import { courseOf, isSparse, iterate, type State } from './phases.js';
import { problemOf, robustOptions, sweepOptions, type RobustOptions } from './problem.js';
import { noiseScale, tally, tallyResiduals } from './residuals.js';
import { robustAbilities, robustResult } from './result.js';
import { measureSpread, sampleValues } from './spread.js';
import { firstStart, startAround } from './start.js';
import { trimmedSteps } from './trimming.js';

/** L-BFGS holds some thirty float64 vectors, and a checkpoint as many again. */
const DESCENT_BYTES_PER_CELL = 480;

export const tuckerL2e: Method<RobustOptions, CompletionData, State> = {
  name: 'tucker-l2e',
  task: 'completion',
  summary: 'Robust Tucker: ignores entries that are grossly wrong, and points them out',
  example: 'readings.csv --method tucker-l2e --rank 6,6,2 --out model',
  options: robustOptions,
  steps: [sampleValues, tallyResiduals, sumPulls, scoreEntries, ...trimmedSteps.values()],

  async load(source, options, blocks, notify) {
    const cut = { kind: 'rows', tucker: true, givenRanks } as const;
    const data = await loadProblem(source, sweepOptions(options), blocks, notify, cut);
    if (data.values.min === data.values.max)
      throw new InputError(`every value is ${data.values.min}, so there is no scale by which to tell an outlier`);
    if (data.validationEntries === 0 && isSparse(data))
      notify('over 80% of the cells are missing and none is held out, so the fit may be unstable; give --validation');
    return data;
  },

  memory(data, options) {
    const ranks = tuckerRanks(sweepOptions(options), data);
    const cells = rowCounts(data).reduce((total, rows, mode) => total + rows * (ranks[mode] + 1), sizeOf(ranks));
    const { driver, worker } = tuckerMemory(data, sweepOptions(options));
    // A worker also holds the model that the entries are judged by.
    return { driver: driver + DESCENT_BYTES_PER_CELL * cells, worker: worker + memoryFor(data, ranks).worker };
  },

  async start(job) {
    const spread = await measureSpread({ ...job, options: sweepOptions(job.options) });
    return { spread, phase: 'sweeps', start: await firstStart(problemOf(job, spread)) };
  },

  checkTest,
  iterate,

  async finish(job, state) {
    const problem = problemOf(job, state.spread);
    const { start, descent, best } = state;
    const { model } = start.fit;
    const end = descent
      ? reached(courseOf(problem, state), descent)
      : { model, noise: noiseScale(problem, await tally(problem, model, 'all')) };
    if (best?.steps === 0 && !descent)
      job.notify(
        'no step on the L2 criterion helped the held-out entries, so the model is the penalised fit to the inliers',
      );
    return robustResult(problem, state.plain ? await startAround(problem, start, end.model, end.noise) : start, end, {
      ...(best && { validationRmse: best.validationRmse, validationMae: best.validationMae }),
      descentSteps: descent?.steps ?? 0,
    });
  },

  abilities: robustAbilities,
};
