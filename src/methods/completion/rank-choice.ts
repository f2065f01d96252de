// --rank auto: a wide CP fit, whose prior switches off what it does not need, is cut down as far as costs nothing.
import { reducer } from './components.js';
import type { Multilinear } from './multilinear.js';
import type { CompletionJob } from './problem.js';
import type { Part } from './shard-design.js';

export const AUTOMATIC_RANK_LIMIT = 32;
/** A rank serves if its squared error is within this factor of the best. */
const AS_GOOD = 1.01;

export type ErrorOf = (job: CompletionJob, model: Multilinear, part: Part) => Promise<number>;

export async function chooseRank(job: CompletionJob, model: Multilinear, errorOf: ErrorOf): Promise<number> {
  const reduce = reducer(job.data, model, job.options.nonnegative);
  const part = job.data.validationEntries > 0 ? 'validation' : 'all';
  const errors: number[] = [];
  for (let rank = 1; rank <= model.ranks[0]; rank++) errors.push(await errorOf(job, reduce(rank), part));
  // The floor keeps an exact fit from choosing among rounding errors.
  const enough = AS_GOOD * Math.min(...errors) + 1e-6 * errors[0];
  const rank = errors.findIndex((error) => error <= enough) + 1;
  const crowded = rank > model.ranks[0] - 3 ? ', near the most that is tried; a larger --rank may fit better' : '';
  job.notify(`chose rank ${rank}${crowded}`);
  return rank;
}
