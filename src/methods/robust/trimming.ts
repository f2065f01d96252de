// Lets the least-squares sweeps run on the inliers alone: each of their steps gets a shard without the entries that lie
// far from a reference model.
import { rowGroup, type RowColumns } from '../../tensor/entries.js';
import { sumKronecker } from '../completion/core-sums.js';
import { residualsOf, sumSquaredError } from '../completion/errors.js';
import type { Multilinear } from '../completion/multilinear.js';
import type { CompletionJob } from '../completion/problem.js';
import { updateRows } from '../completion/rows.js';
import { boundsOf, modelArgs, modelFactors, type ModelArgs, type RowShard } from '../completion/shard-design.js';
import { defineStep, type Factors, type Round, type Shard, type Step } from '../method.js';
import type { Problem } from './problem.js';

const REFERENCE = 'reference-';
/** A row of this many entries keeps a third of them, or a row of truly large values could never be learnt. */
const SIZEABLE_ROW = 8;

export interface Trimming {
  /** Entries farther than this from the reference are dropped. */
  readonly cutoff: number;
  /** The others are moved to within this of it, so that a spare component gains little by fitting one. */
  readonly reach: number;
  /** About how many fitted entries are dropped. */
  readonly outliers: number;
}

interface TrimmedArgs extends Trimming {
  readonly reference: ModelArgs;
  readonly fence: number;
  readonly inner: ModelArgs;
}

/** The entries of the round's part that stay, and where each row's then lie. */
function inliersOf(shard: RowShard, residuals: Float32Array, { inner, cutoff, fence }: TrimmedArgs) {
  const { rows, entries } = shard.meta;
  const bounds = boundsOf(shard, inner.part);
  const [kept, starts] = [new Uint32Array(entries), new Uint32Array(rows + 1)];
  for (let row = 0; row < rows; row++) {
    const [first, end] = [bounds.starts[row], bounds.ends[row]];
    const fewest = end - first < SIZEABLE_ROW ? 0 : (end - first) / 3;
    for (let limit = cutoff; ; limit *= 1.5) {
      let next = starts[row];
      for (let entry = first; entry < end; entry++) if (Math.abs(residuals[entry]) <= limit) kept[next++] = entry;
      starts[row + 1] = next;
      if (next - starts[row] >= fewest || limit >= fence) break;
    }
  }
  return { kept: kept.subarray(0, starts[rows]), starts };
}

function gather<Cells extends Float32Array | Uint32Array>(from: Cells, kept: Uint32Array): Cells {
  const cells = from.slice() as Cells;
  for (let at = 0; at < kept.length; at++) cells[at] = from[kept[at]];
  return cells;
}

function winsorized(values: Float32Array, residuals: Float32Array, { reach, reference }: TrimmedArgs): Float32Array {
  const moved = values.slice();
  for (let entry = 0; entry < values.length; entry++) {
    const excess = Math.abs(residuals[entry]) - reach;
    if (excess > 0) moved[entry] -= Math.sign(residuals[entry]) * excess * reference.scale;
  }
  return moved;
}

function trimmedShard(shard: RowShard, factors: Factors, args: TrimmedArgs): RowShard {
  const reference = Object.entries(factors)
    .filter(([name]) => name.startsWith(REFERENCE))
    .map(([name, cells]) => [name.slice(REFERENCE.length), cells] as const);
  const { part } = args.inner;
  const residuals = residualsOf(shard, Object.fromEntries(reference), { ...args.reference, part });
  const { kept, starts } = inliersOf(shard, residuals, args);
  const indices = Object.entries(shard.columns)
    .filter(([name]) => name.startsWith('index'))
    .map(([name, column]) => [name, gather(column, kept)] as const);
  const columns: RowColumns = {
    ...Object.fromEntries(indices),
    values: gather(winsorized(shard.columns.values, residuals, args), kept),
    starts,
    trainingEnds: part === 'validation' ? starts.subarray(0, -1) : starts.subarray(1),
  };
  return { meta: shard.meta, index: shard.index, columns, memo: (_, derive) => derive() };
}

const trimmedStep = (step: Step): Step =>
  defineStep(`trimmed-${step.name}`, (shard: RowShard, factors, args: TrimmedArgs) =>
    step.run(trimmedShard(shard, factors, args) as Shard<never, never>, factors, args.inner as never),
  );

export const trimmedSteps = new Map<Step, Step>(
  [updateRows, sumKronecker, sumSquaredError].map((step) => [step, trimmedStep(step)]),
);

export function trimmedJob({ job, fence }: Problem, reference: Multilinear, trimming: Trimming): CompletionJob {
  const byGroup = new Map(
    reference.ranks.map((_, mode) => {
      const named = Object.entries(modelFactors(job, reference, mode));
      return [rowGroup(mode), Object.fromEntries(named.map(([name, cells]) => [REFERENCE + name, cells]))];
    }),
  );
  const trimmed =
    <Answer>(run: (step: Step<never, never>, round: Round<never>) => Answer) =>
    (step: Step, round: Round<unknown>): Answer =>
      run(trimmedSteps.get(step) as Step<never, never>, {
        ...round,
        factors: { ...round.factors, ...byGroup.get(round.group) },
        args: { ...trimming, reference: modelArgs(job, reference, 'all'), fence, inner: round.args } as never,
      });
  return {
    ...job,
    data: { ...job.data, entries: job.data.entries - trimming.outliers },
    map: trimmed((step, round) => job.map(step, round)),
    sum: trimmed((step, round) => job.sum(step, round)),
  };
}
