import type { Notify } from '../model/model.js';
import type { Vault } from '../privacy/vault.js';
import type { Executor, Job, Round, Step } from './method.js';

/** Adds two results of the same form. The first is the job's own, so it is reused. */
function add(total: unknown, term: unknown): unknown {
  if (typeof total === 'number') return total + (term as number);
  if (total instanceof Float64Array) {
    for (let cell = 0; cell < total.length; cell++) total[cell] += (term as Float64Array)[cell];
  } else if (ArrayBuffer.isView(total)) {
    throw new TypeError('a summed result holds numbers and Float64Arrays only');
  } else if (typeof total === 'object' && total !== null) {
    const fields = total as Record<string, unknown>;
    // The size of a matrix or a tensor is not a term of the sum.
    const sized = fields.values instanceof Float64Array && ('columns' in fields || 'shape' in fields);
    for (const key of sized ? ['values'] : Object.keys(fields))
      fields[key] = add(fields[key], (term as Record<string, unknown>)[key]);
  }
  return total;
}

export function createJob<Options, Data>(
  executor: Executor,
  options: Options,
  data: Data,
  notify: Notify,
  vault?: Vault,
): Job<Options, Data> {
  return {
    options,
    data,
    notify,
    vault,
    partitions: <Meta>(group: string) => executor.partitions(group) as readonly Meta[],
    async map<Args, Result>(step: Step<Args, Result>, round: Round<Args>) {
      const results: Result[] = [];
      await executor.execute(step, round, (result) => results.push(result as Result));
      return results;
    },
    async sum<Args, Result>(step: Step<Args, Result>, round: Round<Args>) {
      let total: unknown;
      await executor.execute(step, round, (result) => (total = total === undefined ? result : add(total, result)));
      return total as Result;
    },
  };
}
