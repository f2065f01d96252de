import type { Command } from 'commander';
import { z } from 'zod';
import { FitError, InputError } from '../../src/errors.js';
import { isPipe } from '../../src/io/pipes.js';
import { testReading } from '../../src/io/source.js';
import { checkModelTarget } from '../../src/model/store.js';
import { formatNumber, metricTitle } from '../../src/model/summary.js';
import { flagOf } from '../../src/schemas.js';
import { withClient } from '../client/command.js';
import { addFitFlags, type FitArguments } from '../fit-flags.js';
import { addCheckedFlags } from '../flags.js';
import { untilInterrupted } from '../interrupt.js';
import { localFlags } from '../local-fit.js';
import { alignColumns, notify, print, printJson } from '../output.js';
import { bestOf, gridOf, scoresOf, type Options, type Trial } from '../tune/grid.js';
import { clusterVenue, embeddedVenue, type Split, type Venue } from '../tune/venues.js';

const HOLDOUT = 0.1;

const tuneFlags = localFlags.pick({ threads: true }).extend({
  workers: z.int().min(1).max(256).optional().describe('trials at a time on this machine (default: one for each core)'),
  scoreOn: z
    .string()
    .optional()
    .meta({ file: true, description: `score trials on this file (default: as --holdout ${HOLDOUT})` }),
  metric: z.string().optional().describe('the score to choose by, such as mae (default: the first, as a rule rmse)'),
});

type Settings = z.infer<typeof tuneFlags>;

const flagsOf = (options: Options): string =>
  Object.entries(options)
    .map(([name, value]) =>
      typeof value === 'boolean'
        ? flagOf(name).replace('--', value ? '--' : '--no-')
        : `${flagOf(name)} ${String(value)}`,
    )
    .join(' ');

async function runTrials(venue: Venue, split: Split, fixed: Options, grid: readonly Options[]): Promise<Trial[]> {
  const trials: Trial[] = [];
  let [next, finished] = [0, 0];
  async function work(): Promise<void> {
    for (let own = next++; own < grid.length; own = next++) {
      const options = grid[own];
      try {
        trials[own] = {
          options,
          scores: scoresOf(await venue.fit({ ...split, options: { ...fixed, ...options } }, 'trial')),
        };
      } catch (error) {
        if (error instanceof InputError || error instanceof FitError) trials[own] = { options, error: error.message };
        else {
          next = grid.length;
          throw error;
        }
      }
      notify(`trial ${++finished} of ${grid.length}: ${flagsOf(options)}${trials[own].error ? ' failed' : ''}`);
    }
  }
  const outcomes = await Promise.allSettled(Array.from({ length: venue.trialsAtOnce }, work));
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  return trials;
}

function splitOf({ method, source }: FitArguments, scoreOn: string | undefined): Split {
  if (scoreOn !== undefined) return { input: source, test: { ...testReading(source), path: scoreOn } };
  if (method.task === 'completion') return { input: { holdout: HOLDOUT, ...source } };
  throw new InputError(`name held-out data for the trials of ${method.name} with --score-on FILE`);
}

/** The test file is scored once, by the winner refitted on all of DATA, so it never steers the choice. */
async function tune(venue: Venue, fit: FitArguments, grid: readonly Options[], settings: Settings): Promise<void> {
  const { method, options, out, json } = fit;
  const [source, test] = [{ ...fit.source, holdout: undefined }, fit.test];
  const trials = await venue.withSplit(splitOf(fit, settings.scoreOn), (split) =>
    runTrials(venue, split, options, grid),
  );
  const { metric, best } = bestOf(trials, settings.metric);
  const refit = out !== undefined || test !== undefined;
  const metrics = refit
    ? await venue.fit({ options: { ...options, ...best.options }, input: source, test, out }, 'final')
    : {};
  if (out !== undefined) notify(`saved the best, fitted on all the data, in ${out}`);
  if (json) return printJson({ method: method.name, metric, best: best.options, trials, ...metrics });
  const rows = trials.map((trial) => [
    flagsOf(trial.options),
    trial.error ?? formatNumber(trial.scores![metric]),
    trial === best ? 'best' : '',
  ]);
  const final = test ? [['the best, on the test file', formatNumber(scoresOf(metrics)[metric])]] : [];
  return print(alignColumns([['trial', metricTitle(metric)], ...rows, ...final]));
}

export async function define(command: Command, argv: readonly string[]): Promise<void> {
  const collect = (text: string, earlier: string[] = []): string[] => [...earlier, text];
  command.option('--try <OPTION=A,B,…>', 'values of an option; repeat it for a grid (default: rank=2,4,8,16)', collect);
  const givenSettings = addCheckedFlags(command, tuneFlags);
  const givenFit = await addFitFlags(command, argv, { partial: true });
  withClient(command, async ({ client }) => {
    const [fit, settings] = [givenFit(), givenSettings()];
    const { name, task } = fit.method;
    if (task === 'private completion')
      throw new InputError(`${name} cannot be tuned: scores on the data would leak it`);
    if (isPipe(fit.source) || (settings.scoreOn !== undefined && isPipe({ path: settings.scoreOn })))
      throw new InputError('tune reads its data more than once; save it to a file first');
    const grid = gridOf(fit.method, fit.options, command.opts<{ try?: string[] }>().try ?? []);
    if (fit.out !== undefined) await checkModelTarget(fit.out);
    const onCluster = command.getOptionValueSource('server') !== 'default';
    const { workers, threads } = settings;
    await untilInterrupted((signal) =>
      tune(
        onCluster ? clusterVenue(name, client, signal) : embeddedVenue(name, { workers, threads }, signal, notify),
        fit,
        grid,
        settings,
      ),
    );
  });
}
