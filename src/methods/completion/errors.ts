// Passes over the entries that measure a model.
import type { Reading } from '../../io/source.js';
import { valueTransform } from '../../io/transform.js';
import { entryResiduals } from '../../kernels/completion/design.js';
import { rowGroup } from '../../tensor/entries.js';
import { defineStep, type Factors } from '../method.js';
import type { Multilinear } from './multilinear.js';
import { rowCounts, type CompletionJob } from './problem.js';
import {
  designOf,
  factorName,
  modelArgs,
  modelFactors,
  ownRows,
  type ModelArgs,
  type Part,
  type RowShard,
} from './shard-design.js';

/** Residuals by entry, in the model's units; zero outside the part that was asked for. */
export function residualsOf(shard: RowShard, factors: Factors, args: ModelArgs): Float32Array {
  const residuals = new Float32Array(shard.meta.entries);
  entryResiduals({
    ...designOf(shard, factors, args),
    own: ownRows(shard, factors[factorName(shard.meta.mode)], args),
    residuals,
  });
  return residuals;
}

export const sumSquaredError = defineStep('sum-squared-error', (shard: RowShard, factors, args: ModelArgs) =>
  entryResiduals({
    ...designOf(shard, factors, args),
    own: ownRows(shard, factors[factorName(shard.meta.mode)], args),
  }),
);

export interface WholeRound {
  readonly mode: number;
  readonly group: string;
  readonly factors: Factors;
  readonly args: ModelArgs;
}

/** A round over one copy of the entries. That of the shortest mode has the longest rows, which suits the kernels. */
export function wholeRound(job: CompletionJob, model: Multilinear, part: Part): WholeRound {
  const rows = rowCounts(job.data);
  const mode = rows.indexOf(Math.min(...rows));
  return { mode, group: rowGroup(mode), factors: modelFactors(job, model, mode), args: modelArgs(job, model, part) };
}

export function squaredError(job: CompletionJob, model: Multilinear, part: Part): Promise<number> {
  return job.sum(sumSquaredError, wholeRound(job, model, part));
}

export interface ScoreArgs extends ModelArgs {
  readonly min: number;
  readonly max: number;
  readonly transform: Reading['transform'];
}

/** In the user's units. `below` and `above` are what clamping predictions to that bound would take off the error. */
export interface Score {
  squaredError: number;
  squaredValues: number;
  below: number;
  above: number;
  atMin: number;
  atMax: number;
}

export function scoreOf(values: Float32Array, residuals: Float32Array, args: ScoreArgs): Score {
  const { undo } = valueTransform(args.transform);
  const [min, max] = [undo(args.min), undo(args.max)];
  let [squaredError, squaredValues, below, above, atMin, atMax] = [0, 0, 0, 0, 0, 0];
  for (let entry = 0; entry < values.length; entry++) {
    const value = undo(values[entry]);
    const prediction = undo(values[entry] - residuals[entry] * args.scale);
    const error = (value - prediction) ** 2;
    squaredError += error;
    squaredValues += value * value;
    if (prediction < min) below += error - (value - min) ** 2;
    if (prediction > max) above += error - (value - max) ** 2;
    if (value <= min) atMin++;
    if (value >= max) atMax++;
  }
  return { squaredError, squaredValues, below, above, atMin, atMax };
}

export const scoreEntries = defineStep('score-entries', (shard: RowShard, factors, args: ScoreArgs) =>
  scoreOf(shard.columns.values, residualsOf(shard, factors, args), args),
);

export function scoreArgs({ data }: CompletionJob, args: ModelArgs): ScoreArgs {
  return { ...args, min: data.values.min, max: data.values.max, transform: data.reading.transform };
}

export function score(job: CompletionJob, model: Multilinear): Promise<Score> {
  const round = wholeRound(job, model, 'all');
  return job.sum(scoreEntries, { ...round, args: scoreArgs(job, round.args) });
}
