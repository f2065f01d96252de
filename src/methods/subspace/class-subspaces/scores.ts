// How well each class's tensor subspace holds a sample, or a set of samples.
import { InputError } from '../../../errors.js';
import { squaredRowNorms } from '../../../learning/index.js';
import { dot, fromColumns, matrix, scaleRows, sliceRows, symmetricEigen, type Matrix } from '../../../linalg/index.js';
import {
  asRows,
  centered,
  expand,
  learntMatrices,
  modeGram,
  project,
  sliceBatch,
  type Batch,
  type SampleInputs,
} from '../../../samples/index.js';
import type { Fitted } from '../model-step.js';

/** Samples as the subspaces see them: less the model's `mean` and through its `cosines`, if it has those, at unit norm. */
export function unitSamples(model: Fitted, { x, first }: SampleInputs): Batch {
  const [mean, cosines] = [model.arrays.mean?.values as Float64Array | undefined, learntMatrices(model, 'cosines')];
  if (mean) x = centered(x, mean);
  if (cosines.length > 0) x = project(x, cosines);
  const squares = squaredRowNorms(asRows(x));
  const zero = squares.indexOf(0);
  if (zero >= 0)
    throw new InputError(
      `sample ${first + zero} is ${mean ? 'the mean' : 'all zero'}, so it has no direction; drop it`,
    );
  return {
    ...x,
    values: scaleRows(
      asRows(x),
      squares.map((square) => square ** -0.5),
    ).values,
  };
}

/** For each class, a basis of each mode. The model keeps one mode's bases one below the other. */
export function classBases(model: Fitted): Matrix[][] {
  const [stacks, { classes }] = [learntMatrices(model), model.parameters.schema];
  return classes.map((_, label) =>
    stacks.map((stack) =>
      sliceRows(stack, (label * stack.rows) / classes.length, ((label + 1) * stack.rows) / classes.length),
    ),
  );
}

/** Samples × classes: the norm of the projection, from 0 to 1. */
export const similarities = (bases: readonly Matrix[][], x: Batch): Matrix =>
  fromColumns(
    bases.map((factors) =>
      squaredRowNorms(asRows(project(x, factors))).map((square) => Math.min(1, Math.sqrt(square))),
    ),
  );

/** For each class, the mean squared gap between the samples' projections on its subspace and on their own. */
export function setDissimilarities(bases: readonly Matrix[][], set: Batch, ranks: readonly number[]): number[] {
  const own = ranks.map((rank, mode) => symmetricEigen(modeGram(set, mode), rank).vectors);
  const projected = expand(project(set, own), own);
  const kept = dot(projected.values, projected.values);
  return bases.map((factors) => {
    // ‖A − B‖² = ‖A‖² + ‖B‖² − 2 ⟨A, B⟩, and A lies in the class's subspace.
    const [cores, ownCores] = [project(set, factors).values, project(projected, factors).values];
    return Math.max(0, dot(cores, cores) + kept - 2 * dot(cores, ownCores)) / set.count;
  });
}

/** Samples × classes, where each run of `setSize` samples shares a row. */
export function dissimilarities(
  bases: readonly Matrix[][],
  x: Batch,
  ranks: readonly number[],
  setSize: number,
): Matrix {
  const result = matrix(x.count, bases.length);
  for (let first = 0; first < x.count; first += setSize) {
    const end = Math.min(x.count, first + setSize);
    const row = setDissimilarities(bases, sliceBatch(x, first, end), ranks);
    for (let sample = first; sample < end; sample++) result.values.set(row, sample * bases.length);
  }
  return result;
}
