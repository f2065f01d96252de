// Which budget a file belongs to, where a cap names the places that hold its records.
import { realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { BudgetError, type Cap } from './budget.js';

/** With every link resolved, as far as the path exists. */
function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return dirname(path) === path ? path : join(realPath(dirname(path)), basename(path));
  }
}

/** One spelling for each path, file:/PATH and s3://BUCKET/KEY. It ends with a slash, as its contents begin. */
const canonical = (place: string): string =>
  (place.startsWith('s3://') ? place : realPath(resolve(place.replace(/^file:\/+/, '/')))).replace(/\/?$/, '/');

function overlap(first: string, second: string): boolean {
  const [one, other] = [canonical(first), canonical(second)];
  return one.startsWith(other) || other.startsWith(one);
}

/** The names of the caps that cover a place, lie within it or are around it. */
export const coveringNames = (caps: ReadonlyMap<string, Cap>, place: string): string[] =>
  [...caps].filter(([, { covers = [] }]) => covers.some((covered) => overlap(covered, place))).map(([name]) => name);

/** A job is charged to one ledger. */
export function onlyName(names: readonly string[]): string | undefined {
  const distinct = [...new Set(names)];
  if (distinct.length <= 1) return distinct[0];
  throw new BudgetError(
    `the input falls under the privacy budgets ${distinct.join(' and ')}; fit each one's data apart`,
  );
}
