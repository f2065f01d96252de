// The options that each trial gets, and which trial wins.
import { InputError } from '../../src/errors.js';
import type { Method } from '../../src/methods/method.js';
import { parseOptions } from '../../src/methods/options.js';
import type { Metrics } from '../../src/model/model.js';
import { didYouMean } from '../../src/nearest.js';
import { flagOf } from '../../src/schemas.js';
import { fieldsOf, parseFlag } from '../flags.js';

const MAX_TRIALS = 500;
const DEFAULT_TRY = 'rank=2,4,8,16';
const HIGHER_IS_BETTER = /accuracy|auc|nmi|r2|f1|recall|ndcg|purity|psnr|correlation|explained|^fit$/i;

export type Options = Record<string, unknown>;

export interface Trial {
  readonly options: Options;
  /** On the held-out data. A trial that failed has an `error` instead. */
  readonly scores?: Metrics;
  readonly error?: string;
}

/** `rank=5,10` tries two ranks. Where a value is itself a list, slashes part the values: `rank=2,2,4/4,4,8`. */
function parseTry(method: Method, text: string): [string, unknown[]] {
  const [, flag, list] = /^(?:--)?([^=]+)=(.+)$/.exec(text) ?? [];
  if (!list) throw new InputError(`--try takes OPTION=A,B,…, as in --try ${DEFAULT_TRY}; not "${text}"`);
  const fields = fieldsOf(method.options);
  const name = Object.keys(fields).find((field) => field === flag || flagOf(field) === `--${flag}`);
  if (!name)
    throw new InputError(`${method.name} has no option "${flag}" to try${didYouMean(flag, Object.keys(fields))}`);
  return [name, list.split(list.includes('/') ? '/' : ',').map((value) => parseFlag(name, fields[name], value))];
}

/** Every combination of the values to try, each checked together with the fixed options. */
export function gridOf(method: Method, fixed: Options, tries: readonly string[]): Options[] {
  if (tries.length === 0 && ('rank' in fixed || !('rank' in method.options.shape))) {
    throw new InputError('there is nothing to tune; say what to vary with --try OPTION=A,B,…');
  }
  const axes = (tries.length > 0 ? tries : [DEFAULT_TRY]).map((text) => parseTry(method, text));
  const size = axes.reduce((trials, [, values]) => trials * values.length, 1);
  if (size > MAX_TRIALS)
    throw new InputError(`that is ${size} trials, and the limit is ${MAX_TRIALS}; try fewer values`);
  const grid = axes.reduce<Options[]>(
    (points, [name, values]) => points.flatMap((point) => values.map((value) => ({ ...point, [name]: value }))),
    [{}],
  );
  for (const point of grid) parseOptions(method, { ...fixed, ...point });
  return grid;
}

/** `testRmse` among a fit's metrics is the score `rmse`. */
export function scoresOf(metrics: Metrics): Metrics {
  const tested = Object.entries(metrics).filter(([name]) => /^test[A-Z]/.test(name));
  return Object.fromEntries(tested.map(([name, value]) => [name[4].toLowerCase() + name.slice(5), value]));
}

/** By the named score, or else the first that the method reports. Of equals, the earlier trial wins. */
export function bestOf(trials: readonly Trial[], wanted: string | undefined): { metric: string; best: Trial } {
  const scored = trials.filter(({ scores }) => scores);
  if (scored.length === 0) throw new InputError(`every trial failed; the first said: ${trials[0].error}`);
  const names = Object.keys(scored[0].scores!);
  const metric = wanted === undefined ? names[0] : names.find((name) => name.toLowerCase() === wanted.toLowerCase());
  if (names.length === 0) throw new InputError('this method gives no score on held-out data, so it cannot be tuned');
  if (metric === undefined) throw new InputError(`there is no score "${wanted}"; --metric takes ${names.join(', ')}`);
  const lossOf = ({ scores }: Trial): number => (HIGHER_IS_BETTER.test(metric) ? -1 : 1) * scores![metric];
  return { metric, best: scored.reduce((best, trial) => (lossOf(trial) < lossOf(best) ? trial : best)) };
}
