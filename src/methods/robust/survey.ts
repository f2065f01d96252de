// The figures of an iteration.
import { sum } from '../../linalg/vector.js';
import type { Metrics } from '../../model/model.js';
import type { Multilinear } from '../completion/multilinear.js';
import { unitsOf } from '../completion/problem.js';
import { fittedPart } from '../completion/shard-design.js';
import type { Problem } from './problem.js';
import { tally, within, type Tally } from './residuals.js';

export interface Survey {
  readonly fitted: Tally;
  readonly heldOut?: Tally;
}

export async function survey(problem: Problem, model: Multilinear, holdingOut: boolean): Promise<Survey> {
  const fitted = await tally(problem, model, fittedPart(holdingOut));
  return holdingOut ? { fitted, heldOut: await tally(problem, model, 'validation') } : { fitted };
}

/** In the units of the values, over the entries within `cutoff` of their predictions. */
export function errorsWithin({ job }: Problem, { fitted, heldOut }: Survey, cutoff: number): Metrics {
  const { scale } = unitsOf(job);
  const trainRmse = scale * within(fitted, cutoff).rmse;
  return heldOut ? { trainRmse, validationRmse: scale * within(heldOut, cutoff).rmse } : { trainRmse };
}

export const absoluteError = ({ absolute, counts }: Tally): number => absolute / sum(counts);

export function metricsOf(problem: Problem, found: Survey, noise: number): Metrics {
  const { scale } = unitsOf(problem.job);
  return {
    ...errorsWithin(problem, found, Infinity),
    ...(found.heldOut && { validationMae: scale * absoluteError(found.heldOut) }),
    noiseScale: scale * noise,
  };
}
