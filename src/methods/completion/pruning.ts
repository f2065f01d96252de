// Which cells of a Tucker model matter least, and their removal.
import { sizeOf } from '../../tensor/dense.js';
import { coreDiagonal, coreResponsibilities, coreSlope } from './core-sums.js';
import { rowsOf, type Multilinear } from './multilinear.js';
import type { CompletionJob } from './problem.js';
import { refitMode } from './rows.js';
import { fittedPart } from './shard-design.js';
import { rowPenalty, type Fit } from './sweep.js';

/** A number for each cell, laid out like the model. */
export interface CellScores {
  readonly factors: readonly Float32Array[];
  readonly core: Float64Array;
}

/** How much the squared error would rise without each cell. The paper's responsibility ranks cells alike. */
export async function responsibilities(job: CompletionJob, fit: Fit, holdingOut: boolean): Promise<CellScores> {
  const { model } = fit;
  const part = fittedPart(holdingOut);
  const factors: Float32Array[] = [];
  for (const mode of model.ranks.keys()) {
    const penalty = { ...rowPenalty(job, fit, mode, { holdingOut, learning: false }), assess: true, moments: false };
    const { factor } = await refitMode(job, model, { mode, part, penalty });
    const width = model.ranks[mode] + 1;
    // A gap in a smooth mode has no entries to speak for its cells, yet filling it is what the user asked for.
    job.data.modes[mode].counts.forEach(
      (count, row) => count === 0 && factor.fill(Infinity, row * width, (row + 1) * width),
    );
    factors.push(factor);
  }
  if (fit.assessedCore?.part === part) return { factors, core: fit.assessedCore.scores };
  const slope = await coreSlope(job, model, part);
  return { factors, core: coreResponsibilities(model.core!, slope, await coreDiagonal(job, model, part)) };
}

export const magnitudes = ({ factors, core }: Multilinear): CellScores => ({
  factors: factors.map((factor) => factor.map(Math.abs)),
  core: core!.map(Math.abs),
});

/** The zeros due in each factor and, last, in the core. The largest array takes what rounding down leaves over. */
function quotas(model: Multilinear, share: number): number[] {
  const sizes = [...model.ranks.map((rank, mode) => rank * rowsOf(model, mode)), sizeOf(model.ranks)];
  const due = sizes.map((size) => Math.floor(share * size));
  let short = Math.ceil(share * sizes.reduce((a, b) => a + b)) - due.reduce((a, b) => a + b);
  for (const array of [...sizes.keys()].sort((a, b) => sizes[b] - sizes[a])) {
    const extra = Math.min(short, sizes[array] - due[array]);
    due[array] += extra;
    short -= extra;
  }
  return due;
}

/** Zeroes the lowest-scoring cells, the earlier of equals first, until `quota` are zero, and marks every zero. */
function pruneArray<Cells extends Float32Array | Float64Array>(
  original: Cells,
  scores: ArrayLike<number>,
  quota: number,
  { rows, columns, stride }: { rows: number; columns: number; stride: number },
): { cells: Cells; marks: Uint8Array } {
  const cells = original.slice() as Cells;
  const forEachCell = (visit: (cell: number) => void): void => {
    for (let row = 0; row < rows; row++)
      for (let cell = row * stride; cell < row * stride + columns; cell++) visit(cell);
  };
  const ranked = new Float64Array(rows * columns);
  let living = 0;
  forEachCell((cell) => {
    if (cells[cell] !== 0) ranked[living++] = scores[cell];
  });
  const doomed = ranked
    .subarray(0, living)
    .sort()
    .subarray(0, Math.max(0, quota - (ranked.length - living)));
  const limit = doomed.at(-1) ?? -Infinity;
  let ties = doomed.length - doomed.indexOf(limit);
  const marks = new Uint8Array(cells.length);
  forEachCell((cell) => {
    if (cells[cell] !== 0 && scores[cell] <= limit && (scores[cell] < limit || ties-- > 0)) cells[cell] = 0;
    if (cells[cell] === 0) marks[cell] = 1;
  });
  return { cells, marks };
}

/** Brings the share of zeros in the core and in each factor up to `share`. */
export function prune(fit: Fit, scores: CellScores, share: number): Fit {
  const { model } = fit;
  const due = quotas(model, share);
  const factors = model.ranks.map((rank, mode) =>
    pruneArray(model.factors[mode], scores.factors[mode], due[mode], {
      rows: rowsOf(model, mode),
      columns: rank,
      stride: rank + 1,
    }),
  );
  const core = pruneArray(model.core!, scores.core, due.at(-1)!, { rows: 1, columns: model.core!.length, stride: 0 });
  return {
    beliefs: fit.beliefs,
    model: { ranks: model.ranks, factors: factors.map(({ cells }) => cells), core: core.cells },
    pruned: { factors: factors.map(({ marks }) => marks), core: core.marks },
  };
}
